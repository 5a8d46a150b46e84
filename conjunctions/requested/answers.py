"""An outside operator's request for a screening, whether it came by the API or by the form."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from conjunctions.intake.importing import usable_orbit
from conjunctions.models import RequestedScreening
from conjunctions.screening.on_request import burn_of, screen_on_request
from odcore.astro.timescales import iso_z
from odcore.formats.detect import read_any
from odcore.formats.identity import name_in
from odcore.formats.oem_reader import OrbitEphemeris
from odcore.formats.text import Document
from odcore.models import ApiToken

RADII_M = (0.01, 200.0)
FASTEST_BURN_M_S = 200.0
_BURN_FIELDS = ("radial_m_s", "along_m_s", "cross_m_s")


def answer_request(
    token: ApiToken, document: Document, options: Mapping[str, Any], now: datetime
) -> RequestedScreening:
    """Screens the ephemeris, and stores the answer but not the ephemeris.

    `options` may have `radius_m`, `burn_time` in TT seconds, and the burn's three components.
    Raises InputError for the file, and ScreeningRequestError for anything else.
    """
    burn = burn_of(options.get("burn_time"), [options.get(name) or 0.0 for name in _BURN_FIELDS])
    if not isinstance(contents := read_any(document), OrbitEphemeris):
        raise document.error(
            None, "expected an OEM, an OCM, a modified ITC, an STK or a CPF ephemeris"
        )
    orbit, radius_m = usable_orbit(document, contents), options.get("radius_m") or contents.radius_m
    name = name_in(document, None, contents.segments[0].name)
    result = screen_on_request(orbit, name, contents.catalog_number, radius_m, burn, now)
    result["warnings"] += document.notes
    result["radius_m"], result["burn"] = radius_m, None
    if burn:
        result["burn"] = {"time": iso_z(burn.tt_s), "change_rtn_m_s": burn.change_rtn_m_s.tolist()}
    return RequestedScreening.objects.create(token=token, created_at=now, name=name, result=result)
