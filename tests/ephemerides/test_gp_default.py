import runpy
from importlib.util import find_spec

import pytest

from dovecote.home import SetupError

SETTINGS = find_spec("dovecote.settings").origin


def test_a_setting_chooses_the_format_of_a_query_that_names_none(first, client, settings):
    def answer(more=""):
        response = client.get(f"/gp.php?GROUP=active{more}")
        assert response.status_code == 200
        return response.text

    tles = answer()
    assert tles == answer("&FORMAT=TLE")
    settings.DOVECOTE_GP_FORMAT = "CSV"
    assert answer() == answer("&FORMAT=CSV") != tles == answer("&FORMAT=TLE")


def test_the_setting_is_checked_at_the_start(monkeypatch):
    monkeypatch.setenv("DOVECOTE_GP_FORMAT", "csv")
    assert runpy.run_path(SETTINGS)["DOVECOTE_GP_FORMAT"] == "CSV"
    monkeypatch.setenv("DOVECOTE_GP_FORMAT", "oem")
    with pytest.raises(SetupError, match="DOVECOTE_GP_FORMAT"):
        runpy.run_path(SETTINGS)
