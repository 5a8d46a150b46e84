"""Sending a plan that awaits approval to a screening service, as a candidate."""

import time
from datetime import datetime, timedelta

from celery.exceptions import SoftTimeLimitExceeded
from django.db import transaction
from django.db.models import QuerySet
from django.urls import reverse

from dragcontrol.effects.review import moved_soon, planned_prediction
from dragcontrol.effects.service_answers import answers_to
from dragcontrol.flock.timelines import Timelines, inputs_digest
from dragcontrol.models import Candidate, Plan
from ephemerides.delivery.candidates import send_candidates
from ephemerides.delivery.copying import UnfinishedError
from ephemerides.models import Subscription
from ephemerides.publication.predicting import SPAN_S
from odcore.astro.propagator import PropagationError
from odcore.astro.timescales import tt_from_datetime
from odcore.astro.trajectory import OutsideSpanError
from odcore.models import SYSTEM, AuditEntry, Solution, Topic
from odcore.runtime.alerts import raise_alert
from odcore.runtime.locks import lock_until_commit, session_lock
from odcore.runtime.outbound import BusyError, OutboundError
from odcore.runtime.work import INTERRUPTED, Outcome, is_due, nudge, retry_time

_TASK = "dragcontrol.tasks.send_candidate"
# An orbit with its covariances takes 3.5 MB, so a large flock goes in batches.
BATCH_SIZE = 20
# No batch starts after this time, which is well inside the task's limit.
TURN_S = 240.0
# An approver is waiting, so the retries end after about a quarter of an hour.
_MOST_FAILURES = 5
_NOT_WAITING = "The plan no longer awaits approval as it was proposed."
_EXPECTED = (OutboundError, PropagationError, OutsideSpanError, SoftTimeLimitExceeded)


class CandidateError(Exception):
    """The plan cannot be sent. The message is shown to the person who asked."""


def services_to_ask(plan: Plan) -> QuerySet[Subscription]:
    """Returns the services that take our orbits, and neither have this plan nor are getting it."""
    is_movable = plan.state == Plan.State.PROPOSED and plan.review["screened"]
    asked = plan.candidates.exclude(due_at=None, sent_at=None).values("subscription")
    services = Subscription.services().filter(sends_orbits=True).exclude(pk__in=asked)
    return services if is_movable else services.none()


@transaction.atomic
def ask(plan_id: int, subscription_id: int, user: str, now: datetime) -> Candidate:
    lock_until_commit("plans")
    plan = Plan.objects.get(pk=plan_id)
    if not _is_waiting(plan):
        raise CandidateError(_NOT_WAITING)
    if (service := services_to_ask(plan).filter(pk=subscription_id).first()) is None:
        raise CandidateError(
            "The plan was not sent. That service has it already or does not take our orbits, or "
            "the plan changes no orbit in the next seven days."
        )
    values = {"asked_at": now, "due_at": now, "failures": 0, "problem": ""}
    candidate = plan.candidates.update_or_create(subscription=service, defaults=values)[0]
    AuditEntry.write(plan, user, f"Asked {service} to screen the plan", now)
    nudge(_TASK, candidate.pk)
    return candidate


def follow_candidates(now: datetime) -> None:
    """Resends lost work, and alerts staff to each alarming answer."""
    for key in Candidate.objects.filter(is_due(now)).values_list("pk", flat=True):
        nudge(_TASK, key)
    recent = Candidate.objects.filter(asked_at__gt=now - timedelta(seconds=SPAN_S))
    states = [Plan.State.PROPOSED, Plan.State.APPROVED]
    for plan in Plan.objects.filter(pk__in=recent.values("plan"), state__in=states):
        if alarming := answers_to(plan, now).alarming:
            worst = alarming[0]
            text = (
                f"{worst.originator} screened the plan, and finds that {worst.satellite} would "
                f"pass {worst.other_name} at {worst.miss_m:,.0f} m at {worst.tca:%Y-%m-%d %H:%M} "
                f"UTC. Alarming conjunctions in all: {len(alarming)}."
            )
            news = f"CDM {max(one.pk for one in alarming)}"
            _alert(plan, news, "a screening service finds a high risk", text, now)


def send_candidate(key: int, now: datetime) -> None:
    row = Candidate.objects.filter(pk=key)
    with session_lock(f"candidate {key}", wait=False) as is_locked:
        if not is_locked or (candidate := row.filter(is_due(now)).first()) is None:
            return
        if not _is_waiting(candidate.plan):
            row.update(due_at=None, problem=_NOT_WAITING)
            return
        if candidate.failures >= _MOST_FAILURES:
            _give_up(candidate, INTERRUPTED, now)
            return
        # The attempt is counted as a failure in advance, in case it kills the worker.
        failures = candidate.failures + 1
        row.update(failures=failures, due_at=retry_time(failures, now), problem="")
        wait_s = None
        with Outcome(str(candidate), *_EXPECTED) as outcome:
            try:
                _send(candidate, now)
            except (BusyError, UnfinishedError) as error:
                wait_s = error.wait_s if isinstance(error, BusyError) else 0.0
        with transaction.atomic():
            if outcome.problem and failures >= _MOST_FAILURES:
                _give_up(candidate, outcome.problem, now)
            elif outcome.problem:
                row.update(problem=outcome.problem)
            elif wait_s is None:
                row.update(due_at=None, sent_at=now)
                AuditEntry.write(candidate.plan, SYSTEM, f"Sent to {candidate.subscription}", now)
                nudge("conjunctions.tasks.fetch_cdms", candidate.subscription_id)
            else:
                row.update(failures=candidate.failures, due_at=now + timedelta(seconds=wait_s))
    if wait_s == 0:
        nudge(_TASK, key)


def _is_waiting(plan: Plan) -> bool:
    return plan.state == Plan.State.PROPOSED and inputs_digest(plan) == plan.inputs_sha256


def _send(candidate: Candidate, now: datetime) -> None:
    """Sends the orbits that the review screened, from the present minute on."""
    plan, service, stop_s = candidate.plan, candidate.subscription, time.monotonic() + TURN_S
    timelines = Timelines.before(plan)
    done = service.sent_orbits.filter(candidate_for=str(plan)).values("satellite")
    solutions = Solution.objects.filter(
        pk__in=plan.survey["solution_ids"], satellite__in=moved_soon(plan, timelines)
    )
    left = list(solutions.exclude(satellite__in=done).order_by("satellite"))
    start_tt_s = tt_from_datetime(now.replace(second=0, microsecond=0))
    for at in range(0, len(left), BATCH_SIZE):
        if at and time.monotonic() > stop_s:
            raise UnfinishedError
        tables = {}
        for solution in left[at : at + BATCH_SIZE]:
            planned = planned_prediction(plan, solution, timelines, start_tt_s)
            table = planned.tt_s, planned.states_eme2000, planned.covariances_rtn
            tables[solution.satellite] = table
        send_candidates(service, str(plan), tables, now)


@transaction.atomic
def _give_up(candidate: Candidate, problem: str, now: datetime) -> None:
    Candidate.objects.filter(pk=candidate.pk).update(due_at=None, problem=problem)
    news = f"could not be sent to {candidate.subscription}"
    AuditEntry.write(candidate.plan, SYSTEM, f"The plan {news}", now, problem)
    _alert(candidate.plan, f"{news} {candidate.asked_at}", f"the plan {news}", problem, now)


def _alert(plan: Plan, occasion: str, news: str, text: str, now: datetime) -> None:
    subject, path = f"{plan} for {plan.aim}: {news}", reverse("plan", args=[plan.pk])
    raise_alert(Topic.PLANS, f"{plan} {occasion}", subject, text, path, now)
