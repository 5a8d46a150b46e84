"""The checks that a new solution must pass to be published, and staff's release and withdrawal."""

from contextlib import suppress
from datetime import datetime

import numpy as np
from django.conf import settings
from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.urls import reverse
from django.utils import timezone

from ephemerides.models import Entry, Ephemeris, Publication
from ephemerides.publication.amendments import request_amendment
from ephemerides.publication.confirmation import confirmation_of
from odcore.astro.constants import DAY_S
from odcore.astro.propagator import PropagationError
from odcore.astro.trajectory import OutsideSpanError
from odcore.estimation.plausibility import covariance_problem, worst_jump
from odcore.models import SYSTEM, AuditEntry, Satellite, Solution, Topic
from odcore.orbits.solutions import (
    DETERMINED,
    forget_references,
    held_solution,
    last_solution,
    newest_of,
    predict_solution,
    states_of,
)
from odcore.runtime.alerts import raise_alert

_COMPARED_AT_S = np.linspace(0, DAY_S, 9)


class GateError(Exception):
    pass


def vet(satellite: Satellite, as_of: datetime) -> str:
    """Holds the newest solutions until one passes. Returns why a newer one is not in force."""
    while (solution := last_solution(satellite, as_of)) and (reason := _objection(solution)):
        Solution.objects.filter(pk=solution.pk).update(held=reason)
        forget_references(satellite, Solution.objects.filter(pk=solution.pk))
    held = held_solution(satellite, as_of)
    return held.held if held else ""


def awaiting_staff() -> QuerySet[Solution]:
    """Returns the held solutions that no later one has replaced, in the order of `newest_of`."""
    standing = Solution.objects.filter(source__in=DETERMINED, withdrawn="")
    own = standing.filter(satellite=OuterRef("satellite"))
    is_same_kind, epoch_tt_s = Q(source=OuterRef("source")), OuterRef("epoch_tt_s")
    has_later_data = Q(data_end__gt=OuterRef("data_end")) | Q(
        data_end=OuterRef("data_end"), pk__gt=OuterRef("pk")
    )
    later = own.filter(has_later_data, is_same_kind | Q(epoch_tt_s__gte=epoch_tt_s))
    later_of_other_kind = own.filter(~is_same_kind, epoch_tt_s__gt=epoch_tt_s)
    held = standing.filter(
        ~Exists(later), ~Exists(later_of_other_kind), held__gt="", satellite__active=True
    )
    return held.select_related("satellite").order_by("satellite__hardware_id")


@transaction.atomic
def release(solution_id: int, user: str) -> None:
    solution = Solution.objects.select_for_update().get(pk=solution_id)
    if not solution.held or solution.withdrawn:
        raise GateError("That solution is no longer held.")
    if problem := covariance_problem(solution.estimate.covariance):
        raise GateError(f"The solution cannot be published, because its covariance {problem}.")
    Solution.objects.filter(pk=solution_id).update(held="", released_by=user)
    request_amendment([solution.satellite], "a held solution was released")


@transaction.atomic
def withdraw(solution: Solution, reason: str, user: str) -> int:
    """Withdraws the solution and all later ones, which share its data or were started from it."""
    satellite = solution.satellite
    later = _standing(satellite).filter(
        Q(data_end__gt=solution.data_end) | Q(data_end=solution.data_end, pk__gte=solution.pk)
    )
    chosen = satellite.solutions.filter(Q(pk__in=later) | Q(pk=solution.pk), withdrawn="")
    forget_references(satellite, chosen)
    count = chosen.update(withdrawn=reason, withdrawn_by=user)
    if count:
        request_amendment([satellite], "a solution was withdrawn")
    return count


def withdrawn_but_public() -> QuerySet[Entry]:
    return Entry.objects.filter(
        publication=Publication.current(), ephemeris__solution__withdrawn__gt=""
    )


def _standing(satellite: Satellite) -> QuerySet[Solution]:
    found = satellite.solutions.filter(source__in=DETERMINED, withdrawn="")
    return found.order_by("data_end", "id")


def _objection(solution: Solution) -> str:
    if problem := covariance_problem(solution.estimate.covariance):
        return f"Its covariance {problem}."
    if solution.released_by or solution.adopted_by or solution.ephemerides.exists():
        return ""
    refused = solution.satellite.solutions.filter(
        withdrawn_by__gt="", source=Solution.Source.FIT, data_end=solution.data_end
    )
    if solution.source == Solution.Source.FIT and refused.exists():
        return "The fit has no newer measurements than a fit that staff withdrew."
    published = _standing(solution.satellite).filter(
        Exists(Ephemeris.objects.filter(solution=OuterRef("pk"))),
        Q(data_end__lte=solution.data_end) | Q(epoch_tt_s__lt=solution.epoch_tt_s),
        data_end__gte=solution.data_end - settings.DOVECOTE_OLDEST_SOLUTION,
    )
    if (previous := newest_of(published)) is None or not (jump := _jump(previous, solution)):
        return ""
    if confirmation := confirmation_of(solution, previous):
        _overrule(solution, f"{jump} {confirmation}")
        return ""
    return jump


@transaction.atomic
def _overrule(solution: Solution, reason: str) -> None:
    satellite, now = solution.satellite, timezone.now()
    Solution.objects.filter(pk=solution.pk).update(released_by=SYSTEM)
    AuditEntry.write(satellite, SYSTEM, f"Released solution {solution.pk}", now, reason)
    subject = f"The published orbit of {satellite} was wrong, and is replaced"
    text = f"A new solution disagreed with the published orbit. {reason} Look for the cause."
    path = reverse("orbit", args=[satellite.hardware_id])
    raise_alert(Topic.SITE, f"overruled by {solution.pk}", subject, text, path, now)


def _jump(previous: Solution, solution: Solution) -> str:
    tt_s = solution.epoch_tt_s + _COMPARED_AT_S
    with suppress(OutsideSpanError, PropagationError):
        gaps = states_of(solution, tt_s) - states_of(previous, tt_s)
        if np.linalg.norm(gaps[:, :3], axis=1).max() < 0.99e3 * settings.DOVECOTE_GATE_KM:
            return ""
    try:
        old, new = (predict_solution(one, tt_s) for one in (previous, solution))
    except (OutsideSpanError, PropagationError):
        # The old orbit has re-entered, so it could not stay published in place of the new one.
        return ""
    jump = worst_jump(old, new, 1e3 * settings.DOVECOTE_GATE_KM)
    if jump is None or jump.sigmas <= settings.DOVECOTE_GATE_SIGMAS:
        return ""
    return (
        f"Within a day it is {jump.distance_m / 1e3:,.0f} km {jump.direction} from the published "
        f"orbit, which is {jump.sigmas:,.0f} sigma."
    )
