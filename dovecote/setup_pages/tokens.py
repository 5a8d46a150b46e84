from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils import timezone

from dovecote.setup import tokens
from dovecote.setup_pages.forms import BindingForm, TokenForm, refusals_in
from dovecote.setup_pages.shared import form_methods, page, posted, show_secret
from odcore.models import ApiToken
from odcore.web.roles import administrators_only

_BOUND_TO = {ApiToken.Scope.MEASUREMENTS.value: "station", ApiToken.Scope.CDMS.value: "originator"}


@administrators_only
@form_methods
def token_list(request: HttpRequest) -> HttpResponse:
    form = TokenForm(posted(request))
    if form.is_valid():
        with refusals_in(form):
            user, name = request.user.get_username(), form.cleaned_data["name"]
            secret = tokens.create_token(**form.cleaned_data, by=user, now=timezone.now())
            advice = "The program sends this secret in the header Authorization: Bearer <secret>."
            return show_secret(request, f"The token {name}", secret, advice, "tokens")
    context = {
        "form": form,
        "rows": tokens.live_tokens(),
        "revoked": ApiToken.objects.exclude(revoked_at=None).order_by("-revoked_at")[:20],
    }
    return page(request, "tokens", context)


@administrators_only
@form_methods
def edit_token(request: HttpRequest, key: int) -> HttpResponse:
    token = get_object_or_404(tokens.live_tokens(), pk=key)
    user, now = request.user.get_username(), timezone.now()
    if "revoke" in request.POST:
        tokens.revoke_token(token, user, now)
        messages.success(request, f"The token {token} is revoked.")
        return redirect("tokens")
    initial = {"station": token.station, "originator": token.originator}
    form = BindingForm(posted(request), initial=initial)
    form.fields = {k: v for k, v in form.fields.items() if k == _BOUND_TO.get(token.scope)}
    if form.is_valid():
        with refusals_in(form):
            values = form.cleaned_data
            tokens.bind_token(token, values.get("station"), values.get("originator"), user, now)
            messages.success(request, f"The token {token} is saved.")
            return redirect("tokens")
    return page(request, "token", {"token": token, "form": form})
