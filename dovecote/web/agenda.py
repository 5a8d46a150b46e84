"""What the operations page puts before one member of staff."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from django.urls import reverse

from conjunctions.models import Event
from conjunctions.response.standing import Need, Standing
from conjunctions.triage.desk import Desk
from dragcontrol.models import Anomaly, Plan
from dragcontrol.workflow.authors import why_not_by
from ephemerides.models import Publication
from ephemerides.publication.trust import HELD, fleet_trust
from odcore.models import Handover, Satellite, Solution
from odcore.quality.fleet_health import fleet_health
from odcore.web.handovers import NOTICE, open_handovers, witnesses_of
from odcore.web.roles import Role

# Fleet health has its own label for each of these faults.
_SAID_BY_HEALTH = (HELD, "Fit failed")


@dataclass(frozen=True)
class Deadline:
    at: datetime
    what: str
    subject: str
    path: str


class Trouble(NamedTuple):
    satellite: Satellite
    # The faults are those of the published orbit, and the findings are those of fleet health.
    faults: list[str]
    findings: list[str]


def plans_to_approve(now: datetime) -> list[Plan]:
    """Returns the plans that can still be approved, with the earliest deadline first."""
    plans = Plan.objects.filter(state=Plan.State.PROPOSED).defer("windows", "survey", "review")
    timely = [
        one for one in plans.select_related("flock", "event__satellite") if now <= one.decide_by
    ]
    return sorted(timely, key=lambda one: one.decide_by)


def plans_for(
    plans: Sequence[Plan], user: str, roles: Collection[Role], now: datetime | None = None
) -> list[Plan]:
    return [one for one in plans if Role.APPROVER in roles and not why_not_by(one, user, now)]


def handovers_for(user: str, now: datetime) -> list[tuple[Handover, bool]]:
    """Returns each open handover, which all staff see, and whether this user may confirm it.

    Retiring an account does not hide a recent handover.
    """
    shown = open_handovers(now).exclude(user__is_active=False, created_at__lt=now - NOTICE)
    return [(one, user in witnesses_of(one, now)) for one in shown]


def events_for(
    desk: Desk, user: str, roles: Collection[Role], owners: Collection[str]
) -> list[int]:
    """Returns the keys of the listed events that wait for this user's decision or follow-up.

    `owners` are the active responders. An event whose owner has left is everyone's again.
    """

    def is_mine(event: Event) -> bool:
        return event.owner == user or (Role.RESPONDER in roles and event.owner not in owners)

    return [
        one.event.pk
        for one in desk.listed
        if one.need in (Need.DECISION, Need.ANSWER) and is_mine(one.event)
    ]


def next_deadlines(desk: Desk, plans: Sequence[Plan]) -> list[Deadline]:
    """Returns everyone's deadlines, with those of snoozed events and of options not yet due."""
    of_events = [
        Deadline(
            one.deadline,
            _to_do(one),
            one.event.title,
            reverse("event", args=[one.event.pk]),
        )
        for one in desk.weighed.values()
        if one.deadline and one.deadline > desk.now and one.need != Need.APPROVAL
    ]
    of_plans = [
        Deadline(plan.decide_by, f"Approve {plan}", plan.aim, reverse("plan", args=[plan.pk]))
        for plan in plans
    ]
    return sorted(of_events + of_plans, key=lambda one: one.at)


def troubled_satellites(now: datetime) -> tuple[list[Trouble], int]:
    """Returns the troubles, and how many satellites have always been published from a TLE.

    A fleet may have no tracking of its own, so those satellites are not in trouble for that alone.
    """
    publication = Publication.current()
    trusts = fleet_trust(publication, now) if publication else []
    published = {one.entry.satellite_id for one in trusts if one.entry.ephemeris}
    faults = {
        trust.entry.satellite_id: [
            one.label
            for one in trust.concerns
            if (one.fault or one.label == "Re-entering") and one.label not in _SAID_BY_HEALTH
        ]
        for trust in trusts
    }
    anomalies = defaultdict[int, dict[str, None]](dict)
    for key, kind in Anomaly.open().values_list("satellite", "kind"):
        anomalies[key][Anomaly.Kind(kind).label] = None
    troubles, tle_count = [], 0
    for health in fleet_health(now):
        key, findings = health.satellite.pk, health.labels
        findings = findings + list(anomalies[key])
        is_untracked = health.solution is None or health.solution.source == Solution.Source.TLE
        if is_untracked and key in published:
            findings, tle_count = [one for one in findings if one != "No solution"], tle_count + 1
        if faults.get(key) or findings:
            troubles.append(Trouble(health.satellite, faults.get(key, []), findings))
    return sorted(troubles, key=lambda one: not one.faults), tle_count


def _to_do(standing: Standing) -> str:
    return "Get an answer" if standing.need == Need.ANSWER else "Decide"
