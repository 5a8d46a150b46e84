"""Staff pages for who is sent each publication."""

from django.contrib import messages
from django.db.models import Count, Max, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_http_methods, require_POST

from ephemerides.delivery.forms import SubscriptionForm
from ephemerides.delivery.queue import deliver_now
from ephemerides.models import Publication, Subscription
from odcore.web.http import page_of
from odcore.web.roles import administrators_only


@administrators_only
@require_http_methods(["GET", "HEAD", "POST"])
def subscriptions(request: HttpRequest) -> HttpResponse:
    form = SubscriptionForm(request.POST or None, initial={"formats": ["oem"]})
    if form.is_valid():
        return _save(request, form)
    listed = Subscription.objects.order_by("name").annotate(
        last_delivered=Max("deliveries__delivered_at"),
        waiting=Count("deliveries", Q(deliveries__due_at__isnull=False)),
    )
    context = {"subscriptions": listed, "form": form, "failing": Subscription.failing()}
    status = 400 if form.errors else 200
    return render(request, "ephemerides/subscriptions.html", context, status=status)


@administrators_only
@require_http_methods(["GET", "HEAD", "POST"])
def subscription(request: HttpRequest, key: int) -> HttpResponse:
    found = get_object_or_404(Subscription, pk=key)
    form = SubscriptionForm(request.POST or None, instance=Subscription.objects.get(pk=key))
    if form.is_valid():
        return _save(request, form)
    log = found.deliveries.select_related("publication").prefetch_related("attempts")
    context = {
        "subscription": found,
        "form": form,
        "page": page_of(request, log.order_by("-publication"), 24),
    }
    status = 400 if form.errors else 200
    return render(request, "ephemerides/subscription.html", context, status=status)


@administrators_only
@require_POST
def send(request: HttpRequest, key: int) -> HttpResponse:
    found, slug = get_object_or_404(Subscription, pk=key), request.POST.get("publication")
    publication = Publication.named(slug) if slug else Publication.current()
    if publication is None or not found.active:
        problem = (
            "There is no such publication." if found.active else "Activate the subscription first."
        )
        messages.error(request, problem)
    else:
        deliver_now(found, publication, timezone.now())
        messages.success(request, "The publication is being sent. Reload this page for the result.")
    return redirect("subscription", key)


def _save(request: HttpRequest, form: SubscriptionForm) -> HttpResponse:
    form.instance.changed_by = request.user.get_username()
    saved = form.save()
    messages.success(request, f"{saved} is saved.")
    return redirect("subscription", saved.pk)
