"""What each screening service holds of each satellite, beside what we now publish.

The sending, the status page and the alerts all take their answers from here.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from django.conf import settings
from django.db.models import Max

from ephemerides.delivery.services import TERMS
from ephemerides.delivery.usable import obstacle_to, obstacle_to_publication, trusted_number
from ephemerides.models import Entry, Ephemeris, Publication, SentOrbit, ServiceFault, Subscription
from ephemerides.models.services import as_flown, uncovered
from ephemerides.publication.trust import LatestNews
from odcore.astro.body_size import hard_body_radius_m
from odcore.models import AttitudeWindow, Satellite
from odcore.runtime.clock import CLOCK_SLACK, is_ahead
from odcore.services.exchange import Terms

Kind = ServiceFault.Kind

_BULKY = [
    f"ephemeris__solution__{name}"
    for name in ("values", "covariance", "calibrated_values", "calibrated_covariance", "details")
]


@dataclass(frozen=True)
class Holding:
    subscription: Subscription
    satellite: Satellite
    now: datetime
    # The entry is the satellite's in the current publication.
    entry: Entry | None
    catalog_number: int | None
    # The service answered `last` most recently. It holds `accepted`, which may be the same row.
    last: SentOrbit | None
    accepted: SentOrbit | None
    # The service still screens this orbit, under a number that is no longer the satellite's.
    misnumbered: SentOrbit | None
    # Both lists have the timeline's windows as they are flown.
    windows: Sequence[AttitudeWindow]
    approved_windows: Sequence[AttitudeWindow]

    @property
    def terms(self) -> Terms:
        return TERMS[self.subscription.method]

    @property
    def radius_m(self) -> float:
        return hard_body_radius_m(self.satellite.shape)

    @cached_property
    def obstacle(self) -> str:
        """Returns why the published orbit cannot be sent, or else nothing."""
        if self.entry is None or (ephemeris := self.entry.ephemeris) is None:
            return "No orbit is published."
        publication = self.entry.publication
        if ephemeris.solution.withdrawn:
            return "The published orbit has been withdrawn."
        if ephemeris.stop < self.now:
            return "The published ephemeris has ended."
        as_of = self.accepted.as_of if self.accepted else None
        if as_of and publication.as_of < as_of and not is_ahead(as_of, self.now):
            return "The service already holds the orbit of a later publication."
        return obstacle_to_publication(publication, self.now) or obstacle_to(
            self.terms, self.satellite, self.catalog_number, ephemeris.count
        )

    @cached_property
    def is_urgent(self) -> bool:
        """The published orbit differs materially from the one that the service has."""
        sent, entry = self.accepted or self.last, self.entry
        if not (sent and sent.ephemeris and entry and entry.ephemeris):
            return False
        old, new = sent.ephemeris, entry.ephemeris
        return bool(
            old.solution.withdrawn
            # A solution that needed release is far from the one before it.
            or (new.solution.released_by and new.solution_id != old.solution_id)
            or sent.was_held != bool(entry.held)
            or is_ahead(old.start, self.now)
            or self._has_other_details(sent)
            or _differ(sent.windows, _windows_in(new), new.start, old.stop)
            # The new ephemeris lists no window that ended before its start.
            or _differ(sent.windows, self.windows, old.start, min(new.start, old.stop))
        )

    @property
    def is_due(self) -> bool:
        last, entry = self.last, self.entry
        if self.obstacle or entry is None:
            return False
        if last is None or last.as_of is None:
            return True
        if last.ephemeris_id == entry.ephemeris_id and not self._has_other_details(last):
            return last.is_wanted_again and not last.is_accepted
        # Cycles are not exactly an hour apart, and must not miss their turn by a second.
        is_time = entry.publication.as_of - last.as_of >= self.terms.interval - CLOCK_SLACK
        # An orbit that went under a wrong clock would otherwise hold the next one back.
        is_time = is_time or is_ahead(last.as_of, self.now)
        return is_time or last.is_wanted_again or self.is_urgent

    @cached_property
    def faults(self) -> dict[Kind, str]:
        """Returns a sentence for each fault, with the most serious first."""
        found, held = {}, self.accepted.ephemeris if self.accepted else None
        if self.accepted and held and self.now < held.stop:
            windows, span = self.accepted.windows, (held.start, held.stop)
            if held.solution.withdrawn:
                found[Kind.WITHDRAWN] = "Its solution has been withdrawn."
            if lacking := uncovered(self.approved_windows, windows, *span):
                found[Kind.LACKS_WINDOW] = f"It lacks {lacking[0]}."
            if dropped := uncovered(windows, self.windows, *span):
                found[Kind.EXTRA_WINDOW] = f"It has {dropped[0]}, which is not flown in full."
        if self.misnumbered and self.terms.needs_number:
            found[Kind.WRONG_NUMBER] = (
                f"An earlier orbit was sent as number {self.misnumbered.catalog_number}, which is "
                "no longer this satellite's. Ask the service to remove that orbit."
            )
        if self.last and not self.last.is_accepted:
            found[Kind.REJECTED] = self.last.words or "The service gave no reason."
        if held is None:
            found[Kind.OLD] = "No orbit has been accepted."
        elif self.now > min(held.start + settings.DOVECOTE_SERVICE_STALE, held.stop):
            found[Kind.OLD] = f"It was predicted from {held.start:%Y-%m-%d %H:%M} UTC."
        elif is_ahead(held.start, self.now):
            found[Kind.OLD] = f"It does not begin until {held.start:%Y-%m-%d %H:%M} UTC."
        return found

    def _has_other_details(self, sent: SentOrbit) -> bool:
        has_other_radius = self.terms.takes_radius and sent.radius_m != self.radius_m
        return has_other_radius or sent.catalog_number != self.catalog_number


def holdings_of(subscriptions: Sequence[Subscription], now: datetime) -> dict[int, list[Holding]]:
    """Returns a holding for each active satellite, by the subscriptions' keys.

    The number of queries is fixed.
    """
    if not subscriptions:
        return {}
    publication = Publication.current()
    news, entries = LatestNews.about(publication), {}
    if publication:
        rows = publication.entries.select_related("ephemeris__solution")
        entries = {one.satellite_id: one for one in rows.defer("omm", *_BULKY)}
    last = _newest(subscription__in=subscriptions)
    accepted = _newest(subscription__in=subscriptions, is_accepted=True)
    misnumbered = _misnumbered(subscriptions, now)
    held = [one.ephemeris for one in [*last.values(), *accepted.values()] if one.ephemeris]
    earliest = min((one.start for one in held if one.stop > now), default=now)
    windows: dict[int, list[AttitudeWindow]] = defaultdict(list)
    approved: dict[int, list[AttitudeWindow]] = defaultdict(list)
    for window in AttitudeWindow.objects.filter(end__gt=earliest):
        parts = as_flown([window])
        windows[window.satellite_id] += parts
        approved[window.satellite_id] += parts if window.approved_by else []
    satellites = list(Satellite.objects.filter(active=True).select_related("design"))
    return {
        subscription.pk: [
            Holding(
                subscription,
                satellite,
                now,
                entries.get(satellite.pk),
                trusted_number(satellite, entries.get(satellite.pk), news),
                last.get((subscription.pk, satellite.pk)),
                accepted.get((subscription.pk, satellite.pk)),
                misnumbered.get((subscription.pk, satellite.pk)),
                windows[satellite.pk],
                approved[satellite.pk],
            )
            for satellite in satellites
        ]
        for subscription in subscriptions
    }


def _newest(**conditions: object) -> dict[tuple[int, int], SentOrbit]:
    rows = SentOrbit.newest(**conditions).select_related("ephemeris__solution").defer(*_BULKY)
    return {(row.subscription_id, row.satellite_id): row for row in rows}


def _misnumbered(
    subscriptions: Sequence[Subscription], now: datetime
) -> dict[tuple[int, int], SentOrbit]:
    """A service that files orbits by number keeps the last one under each, until that one ends."""
    accepted = SentOrbit.objects.filter(
        subscription__in=subscriptions, candidate_for="", is_accepted=True
    )
    last = accepted.values("subscription", "catalog_number").annotate(last=Max("pk"))
    rows = accepted.filter(pk__in=last.values("last")).select_related("satellite", "ephemeris")
    return {
        (row.subscription_id, row.satellite_id): row
        for row in rows
        if row.catalog_number != row.satellite.norad_id
        and row.ephemeris
        and now < row.ephemeris.stop
    }


def _windows_in(ephemeris: Ephemeris) -> list[AttitudeWindow]:
    return [AttitudeWindow.from_text(text) for text in ephemeris.attitude_windows]


def _differ(
    one: Sequence[AttitudeWindow], other: Sequence[AttitudeWindow], start: datetime, stop: datetime
) -> bool:
    return bool(uncovered(one, other, start, stop) or uncovered(other, one, start, stop))
