import pytest

from tests.support.fleet import cycle_at, load_states


@pytest.fixture
def first(db, clock):
    load_states()
    return cycle_at().publication
