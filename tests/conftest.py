import gc
import os
import shutil
from datetime import timedelta

import pytest
from django.conf import settings
from django.core.cache import caches
from django.db import connections
from playwright.sync_api import sync_playwright

from dovecote.launcher.lease import lease_services
from ephemerides.models import Publication
from odcore.astro.leg_memory import remembering_legs
from odcore.formats.bundled import bundled_environment
from tests.support.fleet import publish_states, restore_or_build
from tests.support.memory import LEGS, REMEMBERED
from tests.support.prepared import copy_cluster, prepared_cluster
from tests.support.site import Site
from validation.cases import DATA, reference_environment
from validation.flights import NOW

_BROWSER_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
    # The rest save the third of the browser's time that goes on its own windows and processes.
    "--disable-gpu-compositing",
    "--disable-site-isolation-trials",
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,WebUIReloadButton,"
    "SpareRendererForSitePerProcess,RenderDocument,PaintHolding,Translate,MediaRouter,"
    "OptimizationHints,NetworkTimeServiceQuerying,HttpsUpgrades",
    # No page lives long enough to repay V8's optimising compilers, or its collecting of garbage.
    "--js-flags=--max-opt=1 --no-flush-bytecode --initial-old-space-size=500 "
    "--min-semi-space-size=64 --max-semi-space-size=64",
]
# The headless shell draws pages with the same engine, and spends no time on windows.
_BROWSERS = ("chromium-headless-shell", "chromium", "chromium-browser")
_WITH_REAL_SITES = {"test_running_site", "test_faults", "test_walkthrough", "test_upgrades"}


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        unavailable("the reference data is not at ../shared/data")
    return DATA


@pytest.fixture(scope="session")
def environment():
    return bundled_environment()


@pytest.fixture(scope="session")
def reference(data):
    return reference_environment()


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    return prepared_cluster(tmp_path_factory)


def _emptying(style, tables, **options):
    """Django's TRUNCATE makes new files for every table and index, which takes half a second."""
    without_triggers = "SET LOCAL session_replication_role = replica"
    return [without_triggers, *(f'DELETE FROM "{name}"' for name in tables)]


@pytest.fixture(scope="session")
def django_db_setup(django_db_blocker, cluster):
    """The embedded PostgreSQL, prepared as `dovecote up` prepares it."""
    copy_cluster(cluster, settings.DOVECOTE_HOME)
    connections["default"].ops.sql_flush = _emptying
    with lease_services(settings.DOVECOTE_HOME):
        yield
        with django_db_blocker.unblock():
            connections.close_all()


@pytest.fixture(autouse=True)
def _empty_cache():
    for cache in caches.all():
        cache.clear()


@pytest.fixture(autouse=True)
def _free_garbage(request):
    """A worker does the same after each task. Fresh memory costs more than the collecting."""
    yield
    if request.node.get_closest_marker("services"):
        gc.collect(generation=1)


@pytest.fixture(autouse=True)
def _repeat_no_prediction(request, monkeypatch):
    if request.node.get_closest_marker("services"):
        for name, function in REMEMBERED.items():
            monkeypatch.setattr(name, function)
    # The propagator's own tests must integrate every leg themselves.
    if request.path.parent.name == "astro":
        yield
        return
    with remembering_legs(LEGS):
        yield


@pytest.fixture
def site(tmp_path, cluster):
    """A new home, in a folder that only its owner can enter and whose name has a space."""
    with Site(tmp_path / "a home") as made:
        copy_cluster(cluster, made.home)
        yield made


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, _BROWSERS)), None)
    if path is None:
        unavailable("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_BROWSER_FLAGS)


@pytest.fixture
def clock(monkeypatch):
    """Django's present, just after the simulated flights end. Call it to move on."""

    def set_to(moment):
        monkeypatch.setattr("django.utils.timezone.now", lambda: moment)

    set_to(NOW + timedelta(minutes=5))
    return set_to


@pytest.fixture
def first(db, clock):
    """A publication of two satellites, and of a third that has no orbit."""
    restore_or_build(publish_states)
    return Publication.current()


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_collection_modifyitems(items):
    """Marks the tests that `make test-quick` leaves out because they need a server or a browser."""
    fixtures = {"db", "transactional_db", "django_db_setup", "cluster", "demo", "browser"}
    for item in items:
        if fixtures & set(item.fixturenames) or item.get_closest_marker("django_db"):
            item.add_marker("services")
            # A file's tests share much set-up, which a process does only once.
            if not (item.get_closest_marker("xdist_group") or item.get_closest_marker("slow")):
                item.add_marker(pytest.mark.xdist_group(item.path.stem))
    yield
    # The longest tests go first, so that no process is left to finish one alone.
    items.sort(
        key=lambda item: (
            "demo" not in item.fixturenames,
            not item.get_closest_marker("slow"),
            item.path.stem not in _WITH_REAL_SITES,
            not item.get_closest_marker("services"),
        )
    )
