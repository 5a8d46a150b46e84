"""The site's state for Prometheus."""

import math

from django.http import HttpResponse
from django.utils import timezone
from prometheus_client import CollectorRegistry, Gauge, generate_latest
from rest_framework.authentication import SessionAuthentication
from rest_framework.request import Request

from conjunctions.models import Event, Feed, Level
from conjunctions.screening.coverage import coverage_warnings
from dovecote.pipeline.freshness import stages
from dovecote.pipeline.health import health_problems
from dragcontrol.models import Plan
from ephemerides.models import Entry, Publication, Subscription
from ephemerides.publication.gate import awaiting_staff
from odcore.models import Alert, ApiToken, EnvironmentTable
from odcore.web.tokens import HasTokenOrIsStaff, TokenAuthentication, TokenView


class MetricsView(TokenView):
    scope, schema = ApiToken.Scope.METRICS, None
    authentication_classes = [TokenAuthentication, SessionAuthentication]
    permission_classes = [HasTokenOrIsStaff]

    def perform_content_negotiation(self, request: Request, force: bool = False) -> tuple:
        return super().perform_content_negotiation(request, force=True)

    def get(self, request: Request) -> HttpResponse:
        now, registry = timezone.now(), CollectorRegistry()
        ages, late = (
            Gauge(f"dovecote_stage_{name}", text, ["stage"], registry=registry)
            for name, text in (
                ("age_seconds", "Age of the stage; infinite if the stage has never happened"),
                ("late", "1 if the stage is older than its limit"),
            )
        )
        for stage in stages():
            ages.labels(stage.name).set(
                math.inf if stage.at is None else (now - stage.at).total_seconds()
            )
            late.labels(stage.name).set(stage.is_late(now))
        entries = Entry.objects.filter(publication=Publication.current() or 0)
        counts = {
            "healthy": not health_problems(now),
            "screening_doubts": len(coverage_warnings(now)[1]),
            "satellites_published": entries.exclude(ephemeris=None).count(),
            "satellites_not_published": entries.filter(ephemeris=None).count(),
            "fits_failed": entries.exclude(fit_problem="").count(),
            "solutions_held": awaiting_staff().count(),
            "events_at_act_level": Event.objects.filter(
                tca__gt=now, level=Level.ACT, closed=False
            ).count(),
            "plans_awaiting_approval": Plan.objects.filter(state=Plan.State.PROPOSED).count(),
            "feeds_failing": sum(
                kind.objects.exclude(problem="").count() for kind in (Feed, EnvironmentTable)
            ),
            "subscriptions_failing": len(Subscription.failing()),
            "alerts_failing": Alert.objects.filter(sent_at=None, failures__gt=0).count(),
        }
        for name, count in counts.items():
            Gauge(f"dovecote_{name}", name.replace("_", " ").capitalize(), registry=registry).set(
                count
            )
        return HttpResponse(
            generate_latest(registry),
            "text/plain; version=0.0.4; charset=utf-8",
            headers={"Cache-Control": "no-store"},
        )
