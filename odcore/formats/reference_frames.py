"""The frames that CCSDS messages name."""

import re

from odcore.astro.constants import Floats
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.frames import (
    eme2000_states_from_gcrf,
    eme2000_states_from_itrf,
    for_states,
    teme_from_eme2000,
    unrotate,
)
from odcore.formats.kvn import Keywords
from odcore.formats.text import quoted

_FRAMES = re.compile(r"EME2000|J2000|GCRF|ICRF[123]?|TEME|ITRF-?\d*")


def earth_frame_in(keywords: Keywords) -> str:
    keywords.choice("CENTER_NAME", ["EARTH"])
    return frame_in(keywords, "REF_FRAME")


def frame_in(keywords: Keywords, key: str) -> str:
    line, frame = keywords.one(key)
    if not _FRAMES.fullmatch(frame.upper()):
        raise keywords.document.error(
            line, f"expected EME2000, GCRF, TEME or ITRF for {key}, found {quoted(frame)}"
        )
    return frame.upper()


def to_eme2000(frame: str, tt_s: Floats, states: Floats, orientation: EarthOrientation) -> Floats:
    if frame.startswith("ITRF"):
        return eme2000_states_from_itrf(orientation, tt_s, states)
    if frame == "TEME":
        return unrotate(for_states(teme_from_eme2000(tt_s)), states)
    return eme2000_states_from_gcrf(states) if frame[:4] in ("GCRF", "ICRF") else states
