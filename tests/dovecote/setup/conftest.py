import pytest

from dovecote.models import SiteSetting
from dovecote.setup import stored_settings
from tests.support.desk import logged_in


@pytest.fixture
def ada(db, clock):
    """An administrator's browser."""
    return logged_in("ada", "administrator")


@pytest.fixture
def stored(db, settings):
    """Stored settings last in the process, so they are taken out again after the test."""
    yield settings
    SiteSetting.objects.all().delete()
    stored_settings.refresh()
