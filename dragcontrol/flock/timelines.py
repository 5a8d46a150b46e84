"""What a plan finds in the attitude timeline, and what it would leave there."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from django.db.models import Q, QuerySet

from conjunctions.models import AcceptedAttitude, Event
from dragcontrol.flock.flock_state import Booking
from dragcontrol.models import PHASING, Formation, Plan
from odcore.astro.attitude import Mode, Window
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime
from odcore.models import AttitudeWindow, Satellite, Solution
from odcore.runtime.digests import digest_of

_TOO_LATE_S = 1200.0
_LONGEST_AVOIDANCE = timedelta(days=14)


@dataclass(frozen=True)
class Timelines:
    # `kept` has the windows that stay, by satellite key.
    kept: dict[int, list[Window]]
    # `dropped` has the parts of earlier plans' windows that the plan removes.
    dropped: list[Booking]

    @classmethod
    def before(cls, plan: Plan) -> "Timelines":
        assert plan.cutover is not None
        found, cutover_tt_s = (
            cls({one.pk: [] for one in plan.satellites}, []),
            tt_from_datetime(plan.cutover),
        )
        going = set(replaced_by(plan).values_list("pk", flat=True))
        for row in _coming(plan):
            window = row.as_window()
            if row.pk in going:
                found.dropped.append(
                    (row.satellite_id, max(window.start_tt_s, cutover_tt_s), window.end_tt_s)
                )
                window = replace(window, end_tt_s=cutover_tt_s)
            if window.start_tt_s < window.end_tt_s:
                found.kept[row.satellite_id].append(window)
        for key, start_tt_s, end_tt_s in plan.pauses:
            found.kept[key] = windows_less(found.kept[key], [(start_tt_s, end_tt_s)])
            found.dropped.append((key, start_tt_s, end_tt_s))
        return found

    @property
    def kept_high_drag(self) -> list[Booking]:
        return [
            (key, one.start_tt_s, one.end_tt_s)
            for key, windows in self.kept.items()
            for one in windows
            if one.mode == Mode.HIGH_DRAG
        ]

    def flown_with(
        self, plan: Plan, solution: Solution, bookings: Iterable[Booking]
    ) -> list[Window]:
        """Returns one satellite's windows from its solution's epoch on, with `bookings` added."""
        satellite = solution.satellite
        past = satellite.attitude_windows.filter(end__gt=solution.epoch, end__lte=plan.as_of)
        return [
            *(one.as_window() for one in past),
            *self.kept[satellite.pk],
            *(Window(a, b, Mode.HIGH_DRAG) for key, a, b in bookings if key == satellite.pk),
        ]

    def around_kept(self, bookings: Iterable[Booking], shortest_s: float) -> list[Booking]:
        taken = [
            (key, one.start_tt_s, one.end_tt_s) for key, found in self.kept.items() for one in found
        ]
        return [
            one for one in without(bookings, taken) if one[2] - one[1] > max(shortest_s - 1, 0.5)
        ]


def without(bookings: Iterable[Booking], others: Iterable[Booking]) -> list[Booking]:
    taken = defaultdict(list)
    for key, start, end in others:
        taken[key].append((start, end))
    left = []
    for key, *span in bookings:
        pieces = [tuple(span)]
        for start, end in taken[key]:
            cut = (((a, min(b, start)), (max(a, end), b)) for a, b in pieces)
            pieces = [(a, b) for pair in cut for a, b in pair if b - a > 1e-2]
        left += [(key, a, b) for a, b in pieces]
    return left


def windows_less(windows: Iterable[Window], spans_tt_s: list[tuple[float, float]]) -> list[Window]:
    """Returns one satellite's windows with these spans cut out."""
    cuts = [(0, *span) for span in spans_tt_s]
    return [
        replace(one, start_tt_s=start, end_tt_s=end)
        for one in windows
        for _, start, end in without([(0, one.start_tt_s, one.end_tt_s)], cuts)
    ]


def pausable(event: Event) -> QuerySet[AttitudeWindow]:
    """Returns the commanded high drag before an event, except what avoids another event."""
    others = Plan.objects.filter(event__satellite=event.satellite_id).exclude(event=event)
    booked = event.satellite.attitude_windows.filter(mode=Mode.HIGH_DRAG, start__lt=event.tca)
    references = [str(one) for one in others.filter(finish__gt=event.tca - _LONGEST_AVOIDANCE)]
    return booked.exclude(approved_by="").exclude(reference__in=references)


def first_changes(plan: Plan, timelines: Timelines | None = None) -> dict[int, datetime]:
    """Returns the time of the plan's first change to each timeline that it changes."""
    dropped = (timelines or Timelines.before(plan)).dropped
    changes = without(plan.windows, dropped) + without(dropped, plan.windows)
    latest_first = sorted(changes, key=lambda one: -one[1])
    return {key: datetime_from_tt(start) for key, start, _ in latest_first}


def is_booked_as_planned(plan: Plan) -> bool:
    """Returns whether the timeline has an approved plan's windows, to the second."""
    booked = [_booking(one) for one in AttitudeWindow.objects.filter(reference=str(plan))]
    changes = without(plan.windows, booked) + without(booked, plan.windows)
    return all(end - start <= 1 for _, start, end in changes)


def high_drag_before_approach(plan: Plan) -> list[Booking]:
    """Returns the high drag of an avoidance's satellite, from proposal to closest approach."""
    first, last = tt_from_datetime(plan.as_of), tt_from_datetime(plan.finish or plan.as_of)
    return [
        (one.satellite_id, max(start, first), min(end, last))
        for one in _coming(plan).filter(mode=Mode.HIGH_DRAG)
        for start, end in one.as_window().flown_spans_tt_s
        if start < last and end > first
    ]


def keeps_its_course(plan: Plan) -> bool:
    """Returns whether an avoidance's satellite still has the high drag that it had at approval."""
    if plan.attitude and not AcceptedAttitude.objects.filter(event=plan.event_id or 0).exists():
        return False
    if (approved := plan.review["avoidance"].get("high_drag")) is None:
        return is_booked_as_planned(plan)
    booked = high_drag_before_approach(plan)
    changes = without(approved, booked) + without(booked, approved)
    # A change in the last minutes, as for a minimum-area attitude, no longer moves the satellite.
    last_tt_s = tt_from_datetime(plan.finish or plan.as_of) - _TOO_LATE_S
    return all(end - start <= 1 or start > last_tt_s for _, start, end in changes)


def avoidances_relying_on(window: AttitudeWindow, since: datetime, now: datetime) -> list[Plan]:
    """Returns the coming avoidances whose Pc is void if the window stops at `since`."""
    start = max(window.start, since)
    moves_until = start + timedelta(seconds=_TOO_LATE_S)
    plans = Plan.objects.filter(
        Q(event__satellite=window.satellite_id) | Q(event__other_satellite=window.satellite_id),
        state__in=[Plan.State.APPROVED, Plan.State.CHANGED],
        finish__gt=max(moves_until, now),
    )
    is_lost = window.mode == Mode.HIGH_DRAG and start < window.end
    return list(plans.select_related("event__satellite").order_by("finish")) if is_lost else []


def replaced_by(plan: Plan) -> QuerySet[AttitudeWindow]:
    """Returns the windows that the plan replaces.

    An avoidance neither replaces other windows nor is replaced.
    """
    rows = _coming(plan).filter(reference__startswith=f"{PHASING} ", end__gt=plan.cutover)
    return rows.none() if plan.event_id else rows


def inputs_digest(plan: Plan) -> str:
    """Returns a digest that changes when any input of the plan changes, except the orbits."""
    if plan.event:
        return _avoidance_digest(plan, plan.event.satellite)
    satellites = [(one.pk, one.flock_id, one.active, one.shape) for one in plan.satellites]
    windows = list(_coming(plan).order_by("pk").values_list("satellite", "start", "end", "mode"))
    formation = Formation.objects.filter(flock=plan.flock_id or 0)
    settings = (
        "method",
        "slots_deg",
        "patience_percent",
        "shortest_minutes",
        "dead_band_deg",
        "blackouts",
        "unable",
    )
    return digest_of(satellites, windows, list(formation.order_by("unable").values_list(*settings)))


def _avoidance_digest(plan: Plan, satellite: Satellite) -> str:
    """Nothing after the closest approach concerns an avoidance, nor do the flock's slots."""
    span_tt_s = tt_from_datetime(plan.as_of), tt_from_datetime(plan.finish or plan.as_of)
    # The gaps are the same however the high drag is divided into windows.
    free = without([(satellite.pk, *span_tt_s)], high_drag_before_approach(plan))
    formation = Formation.objects.filter(flock=satellite.flock_id or 0).first()
    blackouts = [one for one in formation.blackouts if one[0] < span_tt_s[1]] if formation else []
    is_unable = bool(formation and formation.unable.contains(satellite))
    gaps = [(round(start), round(end)) for _, start, end in free]
    return digest_of(satellite.active, satellite.shape, gaps, blackouts, is_unable)


def _booking(window: AttitudeWindow) -> Booking:
    return window.satellite_id, tt_from_datetime(window.start), tt_from_datetime(window.end)


def _coming(plan: Plan) -> QuerySet[AttitudeWindow]:
    return AttitudeWindow.objects.filter(satellite__in=plan.satellites, end__gt=plan.as_of)
