"""The staff page of what each screening service has accepted."""

from django.conf import settings
from django.db.models import Exists, OuterRef, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.http import require_safe

from ephemerides.delivery.holdings import holdings_of
from ephemerides.models import SentOrbit, Subscription
from odcore.web.roles import staff_only


@staff_only
@require_safe
def service_status(request: HttpRequest) -> HttpResponse:
    # A service that is no longer sent orbits still screens the last ones.
    was_sent = Exists(SentOrbit.objects.filter(subscription=OuterRef("pk")))
    services = list(
        Subscription.objects.filter(
            Q(sends_orbits=True) | was_sent, method__in=Subscription.SERVICES
        )
    )
    holdings, failing = holdings_of(services, timezone.now()), set(Subscription.failing())
    columns = [
        {
            "subscription": one,
            "is_failing": one in failing,
            "good_count": sum(not holding.faults for holding in holdings[one.pk]),
        }
        for one in services
    ]
    # The satellites that have a fault come first.
    rows = sorted(
        zip(*holdings.values(), strict=True), key=lambda row: not any(one.faults for one in row)
    )
    context = {"columns": columns, "rows": rows, "stale_after": settings.DOVECOTE_SERVICE_STALE}
    return render(request, "ephemerides/services.html", context)
