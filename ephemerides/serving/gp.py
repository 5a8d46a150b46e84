"""CelesTrak's `gp.php` queries, so that a tracking program needs only a new base address."""

import json
import re
from collections.abc import Callable, Sequence
from http import HTTPStatus

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_safe

from ephemerides.models import Entry
from ephemerides.publication.files import KINDS
from ephemerides.serving.numbers import WARNING_HEADER, doubt_of_number
from odcore.formats.identity import catalog_number_of
from odcore.web.http import TEXT, refusal

_NAME_WIDTH = 24
_OMM_KINDS = {
    "JSON": "omm",
    "JSON-PRETTY": "omm",
    "CSV": "omm-csv",
    "KVN": "omm-kvn",
    "XML": "omm-xml",
}
_FORMATS = ("TLE", "3LE", "2LE", *_OMM_KINDS)


def _has_number(entry: Entry, text: str) -> bool:
    """A placeholder counts, because it is what the TLE shows."""
    return catalog_number_of(text) == json.loads(entry.omm)["NORAD_CAT_ID"]


def _is_in_group(entry: Entry, text: str) -> bool:
    flock = entry.satellite.flock
    names = ["active", settings.DOVECOTE_FILE_PREFIX, *([flock.name] if flock else [])]
    return _squeezed(text) in map(_squeezed, names)


def _squeezed(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.upper())


# Each query has the pattern that its value must match, an example, and the test of an entry.
_QUERIES: dict[str, tuple[str, str, Callable[[Entry, str], bool]]] = {
    "CATNR": (r"[0-9]{1,9}", "41609", _has_number),
    "INTDES": (r"\d{4}-\d{3}[A-Z]{0,3}", "2016-040", lambda e, text: e.cospar_id.startswith(text)),
    "NAME": (r".+", "FLOCK", lambda entry, text: text in entry.name.upper()),
    "GROUP": (r".+", "active", _is_in_group),
}


@require_safe
def query(request: HttpRequest) -> HttpResponse:
    given = {key.upper(): str(request.GET[key]).strip().upper() for key in request.GET}
    asked = _QUERIES.keys() & given.keys()
    layout = given.get("FORMAT") or settings.DOVECOTE_GP_FORMAT
    if not asked:
        return _invalid(f"give one of {', '.join(_QUERIES)}.")
    if "AT" in given:
        return _invalid(
            "only the latest orbits are here. Ask for /catalog.omm.json?at=... instead."
        )
    if layout not in _FORMATS:
        return _invalid(f"FORMAT must be one of {', '.join(_FORMATS)}.")
    for key in asked:
        if not re.fullmatch(_QUERIES[key][0], given[key]):
            return _invalid(f"{key} must be like {_QUERIES[key][1]}.")

    published = Entry.public_now()
    entries = [
        entry
        for entry in published.select_related("satellite__flock")
        if all(_QUERIES[key][2](entry, given[key]) for key in asked)
    ]
    if not entries:
        return refusal("No GP data found")
    doubt = doubt_of_number(given["CATNR"], entries[0].publication) if "CATNR" in asked else ""
    headers = {WARNING_HEADER: doubt} if doubt else {}
    if layout not in _OMM_KINDS:
        return HttpResponse(_tles(entries, named=layout != "2LE"), TEXT, headers=headers)
    kind = KINDS[_OMM_KINDS[layout]]
    assert kind.render_fleet is not None
    return HttpResponse(kind.render_fleet(entries), kind.content_type, headers=headers)


def _tles(entries: Sequence[Entry], named: bool) -> str:
    """CelesTrak's name line is the name alone, padded."""
    lines = []
    for entry in entries:
        if named:
            lines.append(f"{entry.name:<{_NAME_WIDTH}}\n")
        lines.append(entry.tle.partition("\n")[2])
    return "".join(lines)


def _invalid(problem: str) -> HttpResponse:
    return refusal(f"Invalid query: {problem}", HTTPStatus.BAD_REQUEST)
