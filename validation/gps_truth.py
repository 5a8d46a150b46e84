"""The truth ephemeris from a precise orbit's points ten minutes apart, against all its others."""

from pathlib import Path

from odcore.astro.environment import Environment
from odcore.astro.frames import itrf_from_eme2000, rotate
from odcore.estimation.gps import Fixes
from odcore.estimation.truth import truth_from
from odcore.formats.sp3 import read_sp3
from odcore.formats.text import read_document
from validation.cases import rms_m

FILES = {
    "Swarm A": "SW_OPER_SP3ACOM_2__20190904T235942_20190905T235942_0201.sp3.gz",
    "GRACE-FO": "GFZOP_RSO_L65_G_20240219_100000_20240220_000000_v03.sp3",
}


def truth_error(path: Path, environment: Environment) -> tuple[float, float]:
    """Returns the share of the file's points that are compared, and their RMS error in metres."""
    table = read_sp3(read_document(path))
    given = (table.tt_s - table.tt_s[0]).round() % 600 == 0
    fixes = Fixes(table.tt_s[given], table.positions_itrf_m[given], table.sigma_m[given])
    truth = truth_from(fixes, environment)
    others = ~given & truth.covers(table.tt_s)
    tt_s = table.tt_s[others]
    ours_m = rotate(itrf_from_eme2000(environment.orientation, tt_s), truth.states(tt_s)[:, :3])
    return float(others.mean()), rms_m(ours_m - table.positions_itrf_m[others])
