"""The time scale of a table's times, which a column, a heading or a title may name."""

import re
from collections.abc import Sequence

import numpy as np

from odcore.astro.constants import Floats
from odcore.formats.text import Document, quoted
from odcore.formats.times import TIME_SCALES, names_another_scale, scale_named, time_in, times_in

SCALE_HEADINGS = ("time_scale", "time_sys", "time_standard", "time_reference", "time_base")
_DECLARED = re.compile(
    r"\btime[ _-]?(?:system|scale|standard)\s*[:=,;\t]\s*\"?(\w+)"
    r"|\b(?:times?|timestamps?|epochs?)\s*(?:are in|is in|are|is|in|[:=])\s*(GPST?|TAI|TT)\b",
    re.IGNORECASE,
)
_MENTIONED = re.compile(r"\b(GPS[ _-]?time|GPST|TAI|TT|TDB|UT1)\b", re.IGNORECASE)


def scale_in_titles(document: Document, header_line: int) -> str:
    """Returns the time scale that the lines above the header declare, as written, or a blank."""
    titles = "\n".join(document.lines[: header_line - 1])
    if declared := _DECLARED.search(titles):
        return declared[1] or declared[2]
    if mentioned := _MENTIONED.search(titles):
        document.note(
            f"The title mentions {quoted(mentioned[1])}, but times that name no scale are taken "
            "as UTC. If they are not, name the scale in the heading, as in 'time (GPS)'."
        )
    return ""


def times_on_scales(
    document: Document,
    lines: Sequence[int],
    texts: Sequence[str],
    for_all: str,
    by_row: Sequence[str],
) -> Floats:
    """`for_all` and `by_row` name scales, or are blank. With no name, a time is in UTC."""
    scales = {}
    for name in dict.fromkeys(by_row):
        line = lines[by_row.index(name)]
        named = {_scale(document, line, one) for one in (name, for_all) if one}
        if len(named) > 1:
            raise document.error(
                line, f"this row's time scale is {name}, but the heading names another"
            )
        scales[name] = named.pop() if named else "UTC"
    if set(scales.values()) == {"UTC"}:
        return times_in(document, lines, texts)
    if "" in scales and not for_all:
        raise document.error(lines[by_row.index("")], "expected a time scale, found nothing")
    tt_s = []
    for line, text, name in zip(lines, texts, by_row, strict=True):
        if names_another_scale(text, scales[name]):
            raise document.error(
                line, f"the table says {scales[name]} time, but {quoted(text)} names another scale"
            )
        tt_s.append(time_in(document, line, text, scales[name]))
    return np.array(tt_s)


def _scale(document: Document, line: int, name: str) -> str:
    if (scale := scale_named(name)) is None:
        expected = " or ".join(TIME_SCALES)
        raise document.error(line, f"expected {expected} for the time scale, found {quoted(name)}")
    return scale
