"""The frames that CCSDS messages name."""

import re

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.frames import (
    ECLIPTIC_FROM_EME2000,
    cirs_from_eme2000,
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
from odcore.formats.times import message_time_in

_FRAMES = re.compile(
    r"EME2000|J2000|GCRF|ICRF[123]?|TEME|TOD|MOD|CIRS|J2000_ECLIPTIC|EFG|ITRF-?\d*"
)
# A name is looked up without its spaces, hyphens and underscores.
_SYNONYMS = {
    "EME2000": r"M?EMEJ?2000|(EARTH)?MJ2000(EQ)?|J2000A?|J2K",
    "GCRF": r"GCRF\d?|GCRS",
    "ICRF": r"ICRF\d?|ICRS",
    "TEME": r"TEME(OFDATE|OFEPOCH)?",
    "TOD": r"TO[DE](EARTH)?|TRUEOF(DATE|EPOCH)",
    "MOD": r"MO[DE](EARTH)?|MEANOF(DATE|EPOCH)",
    "CIRS": r"CIR[SF]",
    "J2000_ECLIPTIC": r"J2000ECLIPTIC|ECLIPJ2000",
    # These frames turn with the Earth, but leave out polar motion.
    "EFG": r"EFG|TDR|GTOD|PEF|TIR[SF]",
    # The realisations differ by centimetres. GRC has polar motion, as it does in Orekit.
    "ITRF": r"ITR[FS]\d*|IG[SB]\d\d|WGS84|ECEF|ECF|GRC|FIXEDEARTH|EARTHFIXED",
}
_OF_EPOCH = re.compile(r"[TM]OE(EARTH)?|\w+OFEPOCH")
_OF_DATE = {
    "TEME": teme_from_eme2000,
    "TOD": tod_from_eme2000,
    "MOD": mod_from_eme2000,
    "CIRS": cirs_from_eme2000,
}


def known_frame(name: str) -> str | None:
    """Returns the name that `to_eme2000` takes for this frame, or None if it is not supported."""
    if _FRAMES.fullmatch(name.upper()):
        return name.upper()
    plain = _plain(name)
    return next((one for one, names in _SYNONYMS.items() if re.fullmatch(names, plain)), None)


def _plain(name: str) -> str:
    return re.sub(r"[ _-]", "", name.upper())


def earth_frame_in(keywords: Keywords) -> str:
    keywords.choice("CENTER_NAME", ["EARTH"])
    return frame_in(keywords, "REF_FRAME", "REF_FRAME_EPOCH")


def frame_in(keywords: Keywords, key: str, epoch_key: str = "") -> str:
    """`epoch_key` is the keyword by which this kind of message can fix a frame at an epoch."""
    line, name = keywords.one(key)
    if (frame := known_frame(name)) is None:
        expected = "EME2000, GCRF, TEME, TOD, MOD, CIRS, ITRF, EFG or TDR"
        raise keywords.document.error(line, f"expected {expected} for {key}, found {quoted(name)}")
    if _OF_EPOCH.fullmatch(_plain(name)) and not keywords.text(epoch_key, ""):
        needed = epoch_key or "a frame that needs no epoch"
        raise keywords.document.error(line, f"expected {needed}, because the frame is {name}")
    return frame


def frame_epoch_in(keywords: Keywords, key: str, frame: str, scale: str) -> float | None:
    """Returns the time at which the message fixes a frame of date, or None if it gives none."""
    if frame not in _OF_DATE or not keywords.text(key, ""):
        return None
    return message_time_in(keywords.document, *keywords.one(key), scale)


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
    if frame == "J2000_ECLIPTIC":
        return unrotate(for_states(ECLIPTIC_FROM_EME2000), states)
    if frame in _OF_DATE:
        dates_tt_s = tt_s if frame_tt_s is None else np.array([frame_tt_s])
        return unrotate(for_states(_OF_DATE[frame](dates_tt_s)), states)
    return eme2000_states_from_gcrf(states) if frame[:4] in ("GCRF", "ICRF") else states
