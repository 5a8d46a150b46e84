"""The list of accounts, one account's page, and the page that a one-time link opens."""

from http import HTTPStatus

from django.contrib import messages
from django.contrib.auth import login
from django.contrib.auth.forms import SetPasswordForm
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_POST

from dovecote.models import SecondFactor
from dovecote.setup import people
from dovecote.setup_pages.forms import ROLE_RIGHTS, InvitationForm, RolesForm, refusals_in
from dovecote.setup_pages.shared import (
    form_methods,
    page,
    posted,
    refusals_as_messages,
    show_secret,
)
from dovecote.web.agenda import handovers_for
from odcore.models import AuditEntry, Handover
from odcore.web.roles import Role, administrators_only, requires


@requires(Role.ADMINISTRATOR)
@form_methods
def people_list(request: HttpRequest) -> HttpResponse:
    """All staff may read this page, so that no account is made unseen."""
    form, now = InvitationForm(posted(request)), timezone.now()
    if form.is_valid():
        with refusals_in(form):
            name = form.cleaned_data["name"]
            link = people.invite(name, form.cleaned_data["roles"], request.user.get_username(), now)
            return _show_link(request, name, link)
    links = {one.user_id: one for one in people.live_links(now)}
    two_step = set(SecondFactor.objects.values_list("user", flat=True))
    last = {one.user_id: one for one in Handover.objects.order_by("pk")}
    context = {
        "form": form,
        "rights": ROLE_RIGHTS,
        "rows": [
            (
                one,
                people.granted_roles(one),
                links.get(one.pk),
                one.pk in two_step,
                last.get(one.pk),
            )
            for one in User.objects.order_by("-is_active", "username")
        ],
        "handovers": handovers_for(request.user.get_username(), now),
        "trail": AuditEntry.about(people.SUBJECT)[:20],
    }
    return page(request, "people", context)


@administrators_only
@form_methods
def person(request: HttpRequest, key: int) -> HttpResponse:
    account, by, now = get_object_or_404(User, pk=key), request.user.get_username(), timezone.now()
    is_saving = "save" in request.POST
    roles = people.granted_roles(account)
    form = RolesForm(request.POST if is_saving else None, initial={"roles": roles})
    if form.is_valid():
        with refusals_in(form):
            people.change_roles(account, form.cleaned_data["roles"], by, now)
            messages.success(request, f"The roles of {account} are saved.")
            return redirect("people")
    elif request.method == "POST" and not is_saving:
        with refusals_as_messages(request):
            if "link" in request.POST:
                link = people.make_link(account, by, now, "ends_two_step" in request.POST)
                return _show_link(request, account.username, link)
            if "cancel" in request.POST:
                people.cancel_link(account, by, now)
                messages.success(request, "The link no longer works.")
            elif "retire" in request.POST:
                people.change_roles(account, [], by, now)
                messages.success(request, f"The account {account} is retired, and cannot log in.")
                return redirect("people")
        return redirect("person", key)
    context = {
        "account": account,
        "form": form,
        "rights": ROLE_RIGHTS,
        "is_retired": not roles,
        "link": next((one for one in people.live_links(now) if one.user_id == key), None),
        "has_two_step": SecondFactor.objects.filter(user=account).exists(),
    }
    return page(request, "person", context)


@requires(Role.APPROVER)
@require_POST
def confirm_handover(request: HttpRequest, key: int) -> HttpResponse:
    with refusals_as_messages(request):
        people.confirm_handover(key, request.user.get_username(), timezone.now())
        messages.success(request, "The account now counts as a person of its own.")
    return redirect("people")


@never_cache
@sensitive_post_parameters()
@form_methods
def account_link(request: HttpRequest, secret: str) -> HttpResponse:
    """Opening the link does not use it up, because chat programs open links by themselves."""
    now = timezone.now()
    if (link := people.find_link(secret, now)) is None:
        return render(request, "dovecote/setup/link.html", status=HTTPStatus.GONE)
    form = SetPasswordForm(link.user, posted(request))
    if form.is_valid():
        with refusals_in(form):
            user = people.use_link(secret, form.cleaned_data["new_password1"], now)
            # A link must not be a way round two-step login.
            if SecondFactor.objects.filter(user=user).exists():
                messages.success(request, "Your password is set. Log in with it and your code.")
                return redirect("login")
            login(request, user)
            messages.success(request, f"Your password is set, and you are logged in as {user}.")
            return redirect("staff")
    return page(request, "link", {"form": form, "link": link})


def _show_link(request: HttpRequest, name: str, link: people.NewLink) -> HttpResponse:
    advice = (
        f"Send this link to {name} in private. It works once, until "
        f"{link.expires_at:%Y-%m-%d %H:%M} UTC. All staff are told when it is used."
    )
    return show_secret(
        request, f"The link for {name}", request.build_absolute_uri(link.path), advice, "people"
    )
