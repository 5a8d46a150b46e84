import json
from datetime import timedelta

import numpy as np
import pytest

from dovecote import api
from dovecote.file_commands import run_file_command
from odcore.astro.frames import itrf_from_eme2000, rotate
from odcore.astro.timescales import iso_z
from odcore.histories.history_fit import fit_history
from tests.support.histories import DOVES, TIME, as_issued, changed, known, tle_text
from validation.tle_histories import histories

pytestmark = pytest.mark.usefixtures("data")
ONE = 58271


@pytest.fixture
def tles(tmp_path):
    (path := tmp_path / "history.tle").write_text(tle_text(ONE, histories(DOVES)[ONE]))
    return path


def test_the_command_fits_the_tles_up_to_its_epoch(tles, tmp_path, capsys):
    out = tmp_path / "orbit.oem"
    options = [f"--epoch={TIME:%FT%TZ}", "--hours=24", "--step=600", f"--out={out}"]

    run_file_command("fit", ["--tles", str(tles), *options])

    summary = json.loads(capsys.readouterr().out)
    assert (summary["satellite"], summary["method"]) == (str(ONE), "TLE history")
    assert summary["last_measurement"].startswith(f"{known(ONE)[-1].epoch:%FT%T}")
    assert "OBJECT_ID = 2023-174A" in out.read_text()
    assert out.read_text().count("COV_REF_FRAME") == 145


def test_the_library_gives_the_orbit_and_the_residual_of_each_tle(tles):
    fit = api.fit(tles=tles, epoch=TIME, environment=as_issued())
    assert fit.drag_m2_kg == pytest.approx(fit_history(known(ONE), as_issued()).estimate.drag_m2_kg)
    assert (set(fit.residuals.source), len(fit.residuals.used)) == ({"TLE"}, fit.used)
    assert fit.reentry is None
    assert api.fit(tles=tles).last_measurement.date() == histories(DOVES)[ONE][-1].epoch.date()


def test_bad_histories_get_a_clear_error(tles, tmp_path):
    (other := tmp_path / "other.tle").write_text(tle_text(58273, known(58273)))
    for arguments, problem in (
        ({"tles": [tles, other]}, "of 2 objects, so choose with `satellite`"),
        ({"tles": tles, "satellite": 25544}, "no orbit of 25544"),
        ({"tles": tles, "epoch": "2025-01-01T00:00Z"}, "no TLE of 58271 up to"),
        ({"tles": other, "epoch": "2026-09-01T00:00Z"}, "more than 60 days before"),
    ):
        with pytest.raises(api.InputError, match=problem):
            api.fit(**arguments)
    old = api.fit(tles=other, epoch=TIME + timedelta(days=5))
    assert any("days old" in text for text in old.warnings)


def test_a_history_gives_a_few_minutes_of_fixes_the_drag_that_they_cannot_show(tles, tmp_path):
    environment, newest = as_issued(), known(ONE)[-1]
    tt_s = newest.epoch_tt_s + np.arange(600.0, 1500.0, 60.0)
    fixed_m = rotate(
        itrf_from_eme2000(environment.orientation, tt_s), newest.states_eme2000(tt_s)[:, :3]
    )
    rows = (f"{iso_z(at)},{x},{y},{z},100\n" for at, (x, y, z) in zip(tt_s, fixed_m, strict=True))
    (gps := tmp_path / "gps.csv").write_text("time,x_m,y_m,z_m,sigma_m\n" + "".join(rows))
    later = next(one for one in histories(DOVES)[ONE] if (one.epoch - newest.epoch).days >= 1)

    def miss_m(**more):
        fit = api.fit(gps=gps, epoch=TIME, environment=environment, **more)
        [position_m, _] = fit.predict(start=later.epoch, hours=1, step_s=3600).position_eme2000_m
        true_m = later.states_eme2000(np.array([later.epoch_tt_s]))[0, :3]
        return np.linalg.norm(position_m - true_m), fit.summary()["drag_prior"]

    (mixed_m, prior), (alone_m, _) = miss_m(tles=tles), miss_m()
    assert prior == "the TLE history"
    assert mixed_m < alone_m / 2


def test_screening_keeps_plain_sgp4_unless_asked(tmp_path):
    twin = [changed(one, node_deg=0.5) for one in known(ONE)]
    (fleet := tmp_path / "fleet.tle").write_text(tle_text(ONE, known(ONE)[-1:]))
    (catalog := tmp_path / "catalog.tle").write_text(tle_text(30001, twin, "TWIN", "2023-174Z"))
    options = {"start": TIME, "days": 3, "radius_m": 300e3, "environment": as_issued()}

    plain = api.screen(fleet, catalog, **options)
    corrected = api.screen(fleet, catalog, correct_drag=True, **options)

    assert (plain.corrected_count, corrected.corrected_count) == (0, 1)
    # With the same B*, the twins stay abreast. The correction moves only the one with a history.
    assert abs(corrected.approaches[-1].miss_m - plain.approaches[-1].miss_m) > 1000
    alone = api.screen(fleet, fleet, correct_drag=True, **options)
    assert any("No object's drag was corrected" in text for text in alone.warnings)
