"""The modified ITC ephemeris that the US Space Force takes, and that Starlink publishes."""

import re
from datetime import date
from functools import lru_cache

import numpy as np

from odcore.astro.constants import EARTH_GM_M3_S2, Floats
from odcore.astro.timescales import iso_utc
from odcore.formats.header import Header
from odcore.formats.kvn import ascii_line
from odcore.formats.state_rows import STATE_LINE, lower_triangles_km, rows, terms_line

NO_COVARIANCE = "There is no covariance. The zeros in its place do not mean an exact orbit."


def write_meme(
    header: Header, tt_s: Floats, states_eme2000: Floats, covariances_rtn: Floats | None = None
) -> str:
    """The third line is the only one with room for the comments."""
    tt_s, states_eme2000 = _on_milliseconds(tt_s, states_eme2000)
    epochs = iso_utc(tt_s)
    start, stop = (f"{epoch[:10]} {epoch[11:19]} UTC" for epoch in (epochs[0], epochs[-1]))
    step_s = np.median(np.diff(tt_s)) if len(tt_s) > 1 else 0
    remarks = [header.originator, *header.comments]
    if covariances_rtn is None:
        covariances_rtn = np.zeros((len(tt_s), 6, 6))
        remarks.append(NO_COVARIANCE)
    values = np.hstack([states_eme2000 / 1e3, lower_triangles_km(covariances_rtn)])
    return (
        f"created:{header.created:%Y-%m-%d %H:%M:%S} UTC\n"
        f"ephemeris_start:{start} ephemeris_stop:{stop} step_size:{step_s:g}\n"
        f"ephemeris_source:{ascii_line(' '.join(remarks))}\n"
        "UVW\n"
    ) + rows(STATE_LINE + 3 * terms_line(7), [_stamp(epoch) for epoch in epochs], values)


def meme_file_name(
    header: Header,
    catalog_number: int,
    start_tt_s: float,
    label: str = "",
    is_special: bool = False,
) -> str:
    """The operator's own field holds the label, or else the time of creation.

    A special ephemeris is one that the satellite may not fly.
    """
    name = re.sub(r"[^A-Za-z0-9]+", "-", ascii_line(header.object_name)).strip("-") or "UNKNOWN"
    day_and_time = _stamp(iso_utc(np.array([start_tt_s]))[0])[4:11]
    kind = "Special" if is_special else "Operational"
    label = label or f"{header.created:%Y%m%d%H%M%S}"
    return f"MEME_{catalog_number:05d}_{name}_{day_and_time}_{kind}_{label}_UNCLASSIFIED.txt"


def _on_milliseconds(tt_s: Floats, states: Floats) -> tuple[Floats, Floats]:
    """Moves states to whole milliseconds, the format's resolution. Half of one is four metres."""
    # TT and UTC differ by whole milliseconds.
    shift_s = (tt_s.round(3) - tt_s)[:, None]
    position_m = states[:, :3]
    gravity = -EARTH_GM_M3_S2 * position_m / np.linalg.norm(position_m, axis=1, keepdims=True) ** 3
    return tt_s.round(3), states + shift_s * np.hstack([states[:, 3:], gravity])


def _stamp(epoch: str) -> str:
    """Returns YYYYDDDHHMMSS.sss, built from the text so that a leap second stays second 60."""
    return _year_and_day(epoch[:10]) + epoch[11:].replace(":", "")


@lru_cache(maxsize=16)
def _year_and_day(day: str) -> str:
    return f"{date.fromisoformat(day):%Y%j}"
