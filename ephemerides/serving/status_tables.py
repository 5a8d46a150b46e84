"""The two tables on Planet's server that say which satellite is which, and which are working."""

from collections.abc import Sequence

from django.db.models import Prefetch
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import conditional_page, require_safe

from ephemerides.models import Entry
from odcore.formats.kvn import ascii_line
from odcore.formats.tle import MAX_ALPHA5_NUMBER
from odcore.models import DataMode, Identification, Satellite
from odcore.web.http import LATEST, TEXT

_MATCH_COLUMNS = (
    "hw_id planet_name 18spcs_name catid rms_km matches correct_name catalogued catid_9digit "
    "catid_supplemental"
)
_SHOWN_MATCHES = 3
# Planet's clients treat a single match within this distance as certain.
_GOOD_MATCH_M = 5e3


@require_safe
@conditional_page
def matches(request: HttpRequest) -> HttpResponse:
    found = Identification.objects.in_bulk()
    rows = [_match_row(one, found.get(one.pk)) for one in Satellite.objects.filter(active=True)]
    rows.insert(0, ("#" + _MATCH_COLUMNS).split())
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    as_of = max((f"{one.as_of:%Y-%m-%dT%H:%M:%S}Z" for one in found.values()), default="never")
    remarks = [
        f"Our orbits were last compared with the outside catalog's TLEs: {as_of}.",
        "catid is the number that we hold. matches lists the nearest TLE, and any other within "
        f"{_GOOD_MATCH_M / 1e3:.0f} km.",
        "correct_name says whether the nearest TLE is that of catid. A dash means not known.",
    ]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return _table(remarks, lines)


@require_safe
@conditional_page
def operational_status(request: HttpRequest) -> HttpResponse:
    entries = Entry.public_now()
    satellites = Satellite.objects.prefetch_related(
        Prefetch("entries", entries.only("satellite"), to_attr="published")
    )
    # Known readers skip five lines, and then find Planet_Name and CATID by their headings.
    remarks = [
        "Active satellites are fitted and published. Inactive ones are not.",
        "Ephemeris says whether the latest publication holds an orbit.",
        "No satellite has propulsion.",
        "A dash means not known.",
    ]
    lines = ["#HWID\tPlanet_Name\tCATID\tStatus\tEphemeris"] + [
        f"{one.hardware_id}\t{ascii_line(one.display_name)}\t{one.norad_id or '-'}\t"
        f"{'Active' if one.active else 'Inactive'}\t{bool(vars(one)['published'])}"
        for one in satellites
    ]
    return _table(remarks, lines)


def _match_row(satellite: Satellite, match: Identification | None) -> list[str]:
    candidates = match.candidates[:_SHOWN_MATCHES] if match and match.number else []
    shown = candidates[:1] + [one for one in candidates[1:] if one["rms_m"] < _GOOD_MATCH_M]
    number = satellite.norad_id
    names = {one["number"]: one["name"] for one in (match.candidates if match else [])}
    cells = [
        satellite.hardware_id,
        satellite.display_name,
        names.get(number),
        number,
        "/".join(f"{one['rms_m'] / 1e3:.1f}" for one in shown),
        "/".join(str(one["number"]) for one in shown),
        str(bool(shown) and shown[0]["number"] == number),
        str(number is not None),
        number if number and number > MAX_ALPHA5_NUMBER else None,
        satellite.tle_number if satellite.tle_number != number else None,
    ]
    # Some readers split on any space.
    return [ascii_line(str(cell or "-")).replace(" ", "_") for cell in cells]


def _table(remarks: Sequence[str], lines: Sequence[str]) -> HttpResponse:
    title = "SIMULATED DATA" if DataMode.is_simulated() else "The fleet as it is now."
    text = "\n".join([*(f"# {one}" for one in (title, *remarks)), *lines, ""])
    return HttpResponse(text, content_type=TEXT, headers={"Cache-Control": LATEST})
