"""Where alerts go, and what became of them."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_http_methods, require_POST

from odcore.forms import AlertChannelForm
from odcore.models import Alert, AlertChannel, AuditEntry
from odcore.runtime.outbound import new_signing_key
from odcore.runtime.work import nudge
from odcore.web.roles import administrators_only

_USUAL = {"topics": ["act", "plans", "site"]}


@administrators_only
@require_http_methods(["GET", "HEAD", "POST"])
def alerts(request: HttpRequest) -> HttpResponse:
    form = AlertChannelForm(request.POST or None, initial=_USUAL)
    if form.is_valid():
        key = new_signing_key() if "://" in form.cleaned_data["destination"] else ""
        channel = AlertChannel.objects.create(signing_key=key, **form.cleaned_data)
        AuditEntry.write("alerts", request.user.get_username(), f"Added {channel}", timezone.now())
        return (
            _page(request, AlertChannelForm(initial=_USUAL), channel) if key else redirect("alerts")
        )
    return _page(request, form)


def _page(
    request: HttpRequest, form: AlertChannelForm, with_new_key: AlertChannel | None = None
) -> HttpResponse:
    """A signing key is shown only in the answer to the request that made it."""
    context = {
        "form": form,
        "with_new_key": with_new_key,
        "channels": AlertChannel.objects.order_by("pk"),
        "alerts": Alert.objects.select_related("channel").order_by("-pk")[:30],
    }
    return render(request, "odcore/alerts.html", context, status=400 if form.errors else 200)


@administrators_only
@require_POST
def change_channel(request: HttpRequest, key: int) -> HttpResponse:
    channel, now = get_object_or_404(AlertChannel, pk=key), timezone.now()
    if "remove" in request.POST:
        AuditEntry.write("alerts", request.user.get_username(), f"Removed {channel}", now)
        channel.delete()
        return redirect("alerts")
    if "new_key" in request.POST:
        if channel.signing_key:
            channel.signing_key = new_signing_key()
            channel.save(update_fields=["signing_key"])
            change = f"Made a new signing key for {channel}"
            AuditEntry.write("alerts", request.user.get_username(), change, now)
            return _page(request, AlertChannelForm(initial=_USUAL), channel)
        return redirect("alerts")
    channel.alerts.get_or_create(
        key=f"test {now}",
        topic="site",
        subject="A test alert from Dovecote",
        text="This is only a test. No action is needed.",
        url=request.build_absolute_uri(reverse("alerts")),
        created_at=now,
        defaults={"due_at": now},
    )
    nudge("odcore.tasks.send_alerts", channel.pk)
    messages.success(request, "A test alert is being sent. Reload this page for the result.")
    return redirect("alerts")
