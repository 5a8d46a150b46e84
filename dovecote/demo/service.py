"""The demo's screening service, which answers candidates and contacts no other machine."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

from conjunctions.analysis.displacement import with_our_orbit
from conjunctions.assessment.events import HAS_MATTERED
from conjunctions.models import Event
from dovecote.models import DemoCdm
from ephemerides.models import Subscription
from ephemerides.publication.publishing import SIMULATED_NOTICE
from odcore.astro.constants import Floats
from odcore.astro.tabulated import TabulatedOrbit
from odcore.astro.timescales import tt_from_datetime
from odcore.formats.cdm import ConjunctionMessage, Party
from odcore.formats.cdm_writer import write_cdm
from odcore.formats.text import Document
from odcore.services.exchange import CdmPage, FetchedCdm, OutgoingOrbit, Receipt

_NAME = "Simulated agency"
_PAGE_SIZE = 100


def subscribe_to_service() -> None:
    if not Subscription.objects.filter(method=Subscription.Method.SIMULATED).exists():
        values = {"method": Subscription.Method.SIMULATED, "changed_by": "demo"}
        Subscription.objects.get_or_create(name=_NAME, defaults=values)


class SimulatedService:
    """The service knows the same outside objects as the site, and so finds the same events."""

    def check(self, now: datetime, sends_orbits: bool, fetches_cdms: bool) -> str:
        return "This service is simulated, and runs inside the demo."

    def send_orbits(self, orbits: Sequence[OutgoingOrbit], now: datetime) -> list[Receipt]:
        DemoCdm.objects.bulk_create(
            DemoCdm(text=text) for one in orbits if one.is_candidate for text in _cdms(one, now)
        )
        return [Receipt(True, message_id=one.message_id) for one in orbits]

    def cdm_page(self, cursor: str, now: datetime) -> CdmPage:
        rows = list(DemoCdm.objects.filter(pk__gt=int(cursor or 0)).order_by("pk")[:_PAGE_SIZE])
        cdms = [FetchedCdm(Document(str(one), one.text)) for one in rows]
        return CdmPage(cdms, str(rows[-1].pk) if rows else cursor, len(rows) < _PAGE_SIZE)


def _cdms(candidate: OutgoingOrbit, now: datetime) -> Iterator[str]:
    orbit = TabulatedOrbit.of(*candidate.table)
    events = Event.objects.filter(
        HAS_MATTERED,
        satellite__hardware_id=candidate.hardware_id,
        other_number__isnull=False,
        tca__gt=now,
    )
    for event in events.distinct().select_related("governing", "satellite"):
        known = event.governing
        if not (known and (encounter := with_our_orbit(known.encounter, orbit))):
            continue
        states, covariances = encounter.states_eme2000, encounter.covariances_rtn
        number = event.satellite.norad_id or event.satellite.placeholder_number
        ours = _party(number, event.satellite.display_name, states[0], covariances[0])
        theirs = _party(event.other_number, event.other_name, states[1], covariances[1])
        message = ConjunctionMessage(
            _NAME.upper(),
            f"{candidate.message_id}_{event.pk}",
            tt_from_datetime(now),
            encounter.tt_s,
            (replace(ours, radius_m=candidate.radius_m), theirs),
        )
        yield write_cdm(message, [SIMULATED_NOTICE], (candidate.message_id, "NONE"))


def _party(number: int | None, name: str, state: Floats, covariance_rtn: Floats) -> Party:
    return Party(str(number), name, "", "", "", "", "", None, "EME2000", state, covariance_rtn)
