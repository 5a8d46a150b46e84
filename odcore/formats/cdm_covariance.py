"""The covariance of one object of a CDM."""

import numpy as np

from odcore.astro.constants import Floats
from odcore.formats.bundled import bundled_environment
from odcore.formats.covariance_frames import in_rtn, is_covariance_frame
from odcore.formats.kvn import Keywords
from odcore.formats.reference_frames import to_eme2000
from odcore.formats.text import quoted


def _keys_of(*position_axes: str) -> dict[str, tuple[int, int]]:
    axes = [*position_axes, *(f"{one}DOT" for one in position_axes)]
    return {
        f"C{axes[row]}_{axes[column]}": (row, column)
        for row in range(6)
        for column in range(row + 1)
    }


COVARIANCE_KEYS = _keys_of("R", "T", "N")
# Version 2 allows these terms, in the frame that ALT_COV_REF_FRAME names.
XYZ_KEYS = _keys_of("X", "Y", "Z")


def covariance_rtn_in(keys: Keywords, tca_tt_s: float, frame: str, state: Floats) -> Floats:
    """Returns (6, 6), with NaN for each term that is not given. `state` is in `frame`."""
    covariance = _matrix(keys, COVARIANCE_KEYS)
    if not np.isnan(covariance[0, 0]):
        return covariance
    if "CX_X" not in keys:
        if "CSIG3EIGVEC3" in keys:
            keys.document.note("A covariance is left out, because CSIG3EIGVEC3 is not supported.")
        return covariance
    line, name = keys.one("ALT_COV_REF_FRAME")
    if not is_covariance_frame(name.upper()):
        raise keys.document.error(
            line, f"expected EME2000, GCRF or ITRF for ALT_COV_REF_FRAME, found {quoted(name)}"
        )
    # A covariance needs its axes far less exactly than old Earth orientation gives them.
    orientation, tt_s = bundled_environment().orientation, np.array([tca_tt_s])
    given, states = _matrix(keys, XYZ_KEYS), to_eme2000(frame, tt_s, state[None], orientation)
    [turned] = in_rtn(name.upper(), tt_s, given[None], states, orientation)
    size = 3 if np.isnan(given).any() else 6
    covariance[:size, :size] = turned[:size, :size]
    return covariance


def _matrix(keys: Keywords, places: dict[str, tuple[int, int]]) -> Floats:
    covariance = np.full((6, 6), np.nan)
    for key, (row, column) in places.items():
        if key in keys:
            # Real messages get the seconds in these unit tags wrong, so only the length unit is
            # read.
            line, value = keys.one(key)
            digits, _, tag = value.partition("[")
            term = keys.document.number(line, key, digits) * (1e6 if "km" in tag.lower() else 1)
            covariance[row, column] = covariance[column, row] = term
    if 0 < np.isnan(covariance[:3, :3]).sum() < 9:
        raise keys.document.error(
            keys.first_line, "this object's position covariance is incomplete"
        )
    return covariance
