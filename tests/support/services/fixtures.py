"""A fixture for each stand-in. It trusts the stand-in's authority, and fails on any violation.

A test that provokes a violation asserts on `violations`, and then clears the list.
"""

import pytest

from tests.support.services.spacetrack import SpaceTrack
from tests.support.services.starlink import Starlink
from tests.support.services.starlink_files import StarlinkFiles
from tests.support.services.tracss import TraCSS


def _serving(stand_in, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", stand_in.ca_file)
    with stand_in:
        yield stand_in
    if stand_in.violations:
        pytest.fail("\n".join(stand_in.violations), pytrace=False)


@pytest.fixture
def tracss(monkeypatch):
    yield from _serving(TraCSS(), monkeypatch)


@pytest.fixture
def starlink(monkeypatch):
    yield from _serving(Starlink(), monkeypatch)


@pytest.fixture
def spacetrack(monkeypatch, tmp_path):
    # The `spacetrack` package keeps each class's columns in the user's cache folder.
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    yield from _serving(SpaceTrack(), monkeypatch)


@pytest.fixture
def starlink_files(monkeypatch):
    yield from _serving(StarlinkFiles(), monkeypatch)
