import pytest

from dragcontrol.models import Plan
from tests.support.fleet import restore_or_build
from tests.support.plans import publish_flock_and_plan


@pytest.fixture
def plan(db, clock):
    restore_or_build(publish_flock_and_plan)
    return Plan.objects.get()
