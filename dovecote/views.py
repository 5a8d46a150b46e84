import gzip
from contextlib import suppress
from datetime import datetime
from functools import cache
from http import HTTPStatus
from importlib.resources import files

from django.conf import settings
from django.contrib import messages
from django.db import Error
from django.db.models import Count, Q, QuerySet
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.cache import cache_control, never_cache
from django.views.decorators.http import require_POST, require_safe

from conjunctions.models import Event, Level
from conjunctions.screening.coverage import coverage_warnings
from conjunctions.triage.actions import possible_owners
from conjunctions.triage.desk import Desk
from conjunctions.triage.filters import Sort, ordered
from conjunctions.triage.rows import rows_of, shown_rows
from dovecote.models import Chore, Cycle, Job
from dovecote.pipeline.cycle import start_cycle
from dovecote.pipeline.freshness import stages
from dovecote.pipeline.health import health_problems, health_warnings, is_being_set_up
from dovecote.pipeline.weather_outlook import weather_outlook
from dovecote.setup import checklist
from dovecote.web import agenda
from dovecote.web.accounts import PasswordChange
from ephemerides.models import Publication, Subscription
from ephemerides.publication.gate import awaiting_staff
from ephemerides.publication.predicting import SPAN_S
from odcore.astro.timescales import tt_from_datetime
from odcore.environment.feed import fetched_kinds
from odcore.environment.store import current_environment
from odcore.models import AuditEntry, DataMode, EnvironmentTable, Satellite, Station
from odcore.models.stored_secrets import missing_key_problem
from odcore.web.http import compressed_response, page_of
from odcore.web.roles import Role, requires, roles_of, staff_only

__all__ = [
    "PasswordChange",
    "audit_log",
    "cycle_detail",
    "healthz",
    "overview",
    "plotly_script",
    "run_cycle",
]
# The operations page shows this many rows of events.
_MOST_ROWS = 8


@never_cache
@require_safe
def healthz(request: HttpRequest) -> HttpResponse:
    now, ages_s, warnings = timezone.now(), {}, []
    reasons = health_problems(now)
    with suppress(Error):
        ages_s = {one.name: one.age_s(now) for one in stages() if one.name != "cdm"}
        warnings = health_warnings(now)
    status = HTTPStatus.SERVICE_UNAVAILABLE if reasons else HTTPStatus.OK
    return JsonResponse(
        {
            "status": "failing" if reasons else "ok",
            "reasons": reasons,
            "warnings": warnings,
            "ages_s": ages_s,
        },
        status=status,
    )


@require_safe
@cache_control(public=True, max_age=365 * 86400, immutable=True)
def plotly_script(request: HttpRequest, release: str) -> HttpResponse:
    """Serves Plotly from its wheel. `release` is in the URL so that browsers fetch an upgrade."""
    return compressed_response(request, _compressed_plotly(), "text/javascript; charset=utf-8")


@staff_only
@require_safe
def overview(request: HttpRequest) -> HttpResponse:
    """The operations page, on which staff land."""
    now, environment = timezone.now(), current_environment()
    feeds = EnvironmentTable.objects.defer("packed").in_bulk()
    tables = {
        EnvironmentTable.Kind.SPACE_WEATHER: environment.weather,
        EnvironmentTable.Kind.EARTH_ORIENTATION: environment.orientation,
    }
    troubled, tle_count = agenda.troubled_satellites(now)
    context = _agenda(request, now) | {
        "troubled": troubled,
        "tle_count": tle_count,
        "weather": weather_outlook(environment.weather, now),
        "problems": health_problems(now),
        "missing_key": missing_key_problem(),
        "coverage": coverage_warnings(now)[1],
        "stages": [(one, one.is_late(now)) for one in stages()],
        "failed_chores": Chore.objects.filter(
            cycle__publication=Publication.current() or 0
        ).exclude(problem=""),
        "held_count": awaiting_staff().count(),
        "failing_subscriptions": Subscription.failing(),
        "input_warnings": environment.quality(
            tt_from_datetime(now), tt_from_datetime(now) + SPAN_S
        ).warnings,
        "cycles": _counted(Cycle.objects.filter(pk__in=Cycle.objects.order_by("-id")[:12])),
        "inputs": [
            (kind.label.capitalize(), table.last_observed_date, feeds.get(kind))
            for kind, table in tables.items()
        ],
        "failing_providers": [
            feeds[kind]
            for kind in fetched_kinds()
            if kind not in tables and kind in feeds and feeds[kind].problem
        ],
        "offline": settings.DOVECOTE_OFFLINE,
        "station_count": Station.objects.filter(active=True).count(),
        "satellite_count": Satellite.objects.filter(active=True).count(),
    }
    context |= _setup(request, now)
    return render(request, "dovecote/operations.html", context)


@staff_only
@require_safe
def cycle_detail(request: HttpRequest, cycle_id: int) -> HttpResponse:
    cycle = get_object_or_404(_counted(Cycle.objects.all()), pk=cycle_id)
    jobs = cycle.jobs.select_related("satellite", "ephemeris__solution")
    jobs = jobs.order_by("-withheld", "-fit_problem", "satellite__hardware_id")
    return render(
        request,
        "dovecote/cycle.html",
        {
            "cycle": cycle,
            "page": page_of(request, jobs),
            "failed_chores": cycle.chores.exclude(problem=""),
        },
    )


@staff_only
@require_POST
def run_cycle(request: HttpRequest) -> HttpResponse:
    cycle = start_cycle(timezone.now())
    messages.success(request, "The cycle has started. Reload this page to follow it.")
    return redirect("cycle", cycle.pk)


@requires()
@require_safe
def audit_log(request: HttpRequest) -> HttpResponse:
    page = page_of(request, AuditEntry.objects.all(), 50)
    return render(request, "dovecote/audit.html", {"page": page})


def _setup(request: HttpRequest, now: datetime) -> dict[str, object]:
    is_real = not DataMode.is_simulated()
    is_shown = is_real and Role.ADMINISTRATOR in roles_of(request.user)
    return {
        "is_new": is_real and is_being_set_up(now),
        "open_steps": [one for one in checklist.steps(now) if one.is_open] if is_shown else [],
        "handovers": agenda.handovers_for(request.user.get_username(), now),
    }


def _agenda(request: HttpRequest, now: datetime) -> dict[str, object]:
    desk, user, roles = Desk(now), request.user.get_username(), roles_of(request.user)
    mine = Event.objects.filter(pk__in=agenda.events_for(desk, user, roles, possible_owners()))
    rows = rows_of(desk, ordered(mine, Sort.URGENCY), Sort.URGENCY)
    plans = agenda.plans_to_approve(now)
    return {
        "rows": shown_rows(desk, rows[:_MOST_ROWS]),
        "more_row_count": len(rows[_MOST_ROWS:]),
        "listed_count": len(desk.listed),
        "act_count": sum(one.event.level == Level.ACT for one in desk.listed),
        "plans": plans,
        "my_plans": agenda.plans_for(plans, user, roles, now),
        "deadlines": agenda.next_deadlines(desk, plans),
    }


def _counted(cycles: QuerySet[Cycle]) -> QuerySet[Cycle]:
    return cycles.order_by("-id").annotate(
        job_count=Count("jobs"),
        done_count=Count("jobs", Q(jobs__finished_at__isnull=False)),
        fitted_count=Count("jobs", Q(jobs__fit=Job.Fit.NEW)),
        failed_count=Count("jobs", Q(jobs__fit=Job.Fit.FAILED)),
        withheld_count=Count("jobs", Q(jobs__withheld__gt="")),
    )


@cache
def _compressed_plotly() -> bytes:
    return gzip.compress((files("plotly") / "package_data" / "plotly.min.js").read_bytes(), 6)
