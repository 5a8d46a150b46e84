"""The faults on several "machines" again, with Debian's PostgreSQL and verified TLS."""

import pytest

from tests.dovecote.test_faults import (  # noqa: F401
    site,
    test_a_backup_restores_to_the_same_bytes,
    test_overlapping_cycles_whose_tasks_all_come_twice,
    test_postgresql_runs_out_of_space_and_then_is_killed,
    test_workers_die_and_the_broker_loses_everything,
)
from tests.support.outside_servers import DebianPostgres

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("machines on Debian")]


@pytest.fixture(scope="module")
def server(django_db_setup):
    with DebianPostgres() as running:
        yield running
