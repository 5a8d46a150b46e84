"""Staff pages for who is sent each publication."""

from django.contrib import messages
from django.db.models import Count, Max, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_http_methods, require_POST

from ephemerides.delivery.checking import check_connection
from ephemerides.delivery.forms import OFFERED, ONLY_SIMULATED, SubscriptionForm
from ephemerides.delivery.queue import deliver_now
from ephemerides.models import Publication, Subscription
from odcore.models import DataMode
from odcore.web.http import page_of
from odcore.web.roles import administrators_only


@administrators_only
@require_http_methods(["GET", "HEAD", "POST"])
def subscriptions(request: HttpRequest) -> HttpResponse:
    form = SubscriptionForm(request.POST or None, initial=_chosen(request))
    if form.is_valid():
        return _save(request, form)
    listed = Subscription.objects.order_by("name").annotate(
        last_delivered=Max("deliveries__delivered_at"),
        waiting=Count("deliveries", Q(deliveries__due_at__isnull=False)),
    )
    context = {"subscriptions": listed, "failing": Subscription.failing(), **_form_context(form)}
    status = 400 if form.errors else 200
    return render(request, "ephemerides/subscriptions.html", context, status=status)


@administrators_only
@require_http_methods(["GET", "HEAD", "POST"])
def subscription(request: HttpRequest, key: int) -> HttpResponse:
    found = get_object_or_404(Subscription, pk=key)
    edited = Subscription.objects.get(pk=key)
    form = SubscriptionForm(request.POST or None, initial=_chosen(request), instance=edited)
    if form.is_valid():
        return _save(request, form)
    log = found.deliveries.select_related("publication").prefetch_related("attempts")
    context = {
        "subscription": found,
        **_form_context(form),
        "shows_key": request.session.pop(f"new signing key {key}", False),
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
    elif found.is_service and not found.sends_orbits:
        messages.error(request, "This subscription is set not to send orbits.")
    elif found.is_service and publication != Publication.current():
        messages.error(request, "A screening service is sent only the latest publication.")
    else:
        deliver_now(found, publication, timezone.now())
        messages.success(request, "The publication is being sent. Reload this page for the result.")
    return redirect("subscription", key)


@administrators_only
@require_POST
def check(request: HttpRequest, key: int) -> HttpResponse:
    works, text = check_connection(get_object_or_404(Subscription, pk=key), timezone.now())
    messages.add_message(request, messages.SUCCESS if works else messages.ERROR, text)
    return redirect("subscription", key)


def _chosen(request: HttpRequest) -> dict[str, str]:
    return {"method": request.GET["method"]} if "method" in request.GET else {}


def _form_context(form: SubscriptionForm) -> dict[str, object]:
    is_refused = form.chosen in Subscription.REAL_SERVICES and DataMode.is_simulated()
    return {"form": form, "methods": OFFERED, "refusal": ONLY_SIMULATED if is_refused else ""}


def _save(request: HttpRequest, form: SubscriptionForm) -> HttpResponse:
    form.instance.changed_by = request.user.get_username()
    saved = form.save()
    if form.has_new_key:
        request.session[f"new signing key {saved.pk}"] = True
    messages.success(request, f"{saved} is saved.")
    return redirect("subscription", saved.pk)
