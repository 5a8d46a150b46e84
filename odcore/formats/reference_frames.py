"""The frames that CCSDS messages name."""

import re

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.frames import (
    eme2000_states_from_gcrf,
    eme2000_states_from_itrf,
    for_states,
    itrf_from_efg,
    mod_from_eme2000,
    rotate,
    teme_from_eme2000,
    tod_from_eme2000,
    unrotate,
)
from odcore.formats.kvn import Keywords
from odcore.formats.text import quoted
from odcore.formats.times import time_in

_FRAMES = re.compile(r"EME2000|J2000|GCRF|ICRF[123]?|TEME|TOD|MOD|EFG|ITRF-?\d*")
_OTHER_NAMES = {"TOD_EARTH": "TOD", "MOD_EARTH": "MOD", "TEMEOFDATE": "TEME", "FIXED_EARTH": "ITRF"}
_OF_DATE = {"TEME": teme_from_eme2000, "TOD": tod_from_eme2000, "MOD": mod_from_eme2000}


def known_frame(name: str) -> str | None:
    """Returns the name that `to_eme2000` takes for this frame, or None if it is not supported."""
    name = _OTHER_NAMES.get(name.upper(), name.upper())
    return name if _FRAMES.fullmatch(name) else None


def earth_frame_in(keywords: Keywords) -> str:
    keywords.choice("CENTER_NAME", ["EARTH"])
    return frame_in(keywords, "REF_FRAME")


def frame_in(keywords: Keywords, key: str) -> str:
    line, name = keywords.one(key)
    if (frame := known_frame(name)) is None:
        expected = "EME2000, GCRF, TEME, TOD, MOD, ITRF or EFG"
        raise keywords.document.error(line, f"expected {expected} for {key}, found {quoted(name)}")
    return frame


def frame_epoch_in(keywords: Keywords, key: str, frame: str, scale: str) -> float | None:
    """Returns the time at which the message fixes a frame of date, or None if it gives none."""
    if frame not in _OF_DATE or not keywords.text(key, ""):
        return None
    return time_in(keywords.document, *keywords.one(key), scale)


def to_eme2000(
    frame: str,
    tt_s: Floats,
    states: Floats,
    orientation: EarthOrientation,
    frame_tt_s: float | None = None,
) -> Floats:
    if frame == "EFG":
        frame, states = "ITRF", rotate(for_states(itrf_from_efg(orientation, tt_s)), states)
    if frame.startswith("ITRF"):
        return eme2000_states_from_itrf(orientation, tt_s, states)
    if frame in _OF_DATE:
        dates_tt_s = tt_s if frame_tt_s is None else np.array([frame_tt_s])
        return unrotate(for_states(_OF_DATE[frame](dates_tt_s)), states)
    return eme2000_states_from_gcrf(states) if frame[:4] in ("GCRF", "ICRF") else states
