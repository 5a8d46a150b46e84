"""Logging in, with a limit on guesses and an optional second factor."""

import hmac
import math
from datetime import datetime, timedelta
from typing import Any

import pyotp
import segno
from django import forms
from django.conf import settings
from django.contrib import messages
from django.contrib.auth.forms import AuthenticationForm, PasswordChangeForm
from django.contrib.auth.models import User
from django.contrib.auth.views import LoginView, PasswordChangeView
from django.contrib.messages.views import SuccessMessageMixin
from django.db import transaction
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_http_methods
from rest_framework.throttling import BaseThrottle

from dovecote.models import LoginAttempt, SecondFactor
from dovecote.setup.people import CHANGED_PASSWORD, SUBJECT
from odcore.encryption import PREFIX, decrypt, encrypt, is_unreadable
from odcore.models import AuditEntry
from odcore.runtime.locks import lock_until_commit
from odcore.web.roles import Role, requires

_MEMORY = timedelta(minutes=15)
# A stranger's guesses from one address must not lock the account's owner out.
_FOR_BOTH, _FOR_ADDRESS, _FOR_ACCOUNT = 5, 30, 100
_CODE = forms.TextInput({"autocomplete": "one-time-code", "inputmode": "numeric"})
_NO_KEY = (
    "An encryption key is missing, so some two-step codes cannot be checked. An administrator "
    "must put the key back, or run `dovecote user reset-totp`."
)


@transaction.atomic
def note_attempt(request: Any, username: str, now: datetime) -> LoginAttempt:
    """Records an attempt before it is checked, so that simultaneous guesses all count.

    The caller deletes the attempt if it succeeds.
    """
    lock_until_commit("logins")
    address = BaseThrottle().get_ident(request) or ""
    LoginAttempt.objects.filter(at__lt=now - _MEMORY).delete()
    by_name, by_address = Q(username=username), Q(address=address)
    for same, limit in (
        (by_name & by_address, _FOR_BOTH),
        (by_address, _FOR_ADDRESS),
        (by_name, _FOR_ACCOUNT),
    ):
        times = LoginAttempt.objects.filter(same).order_by("-at").values_list("at", flat=True)
        for at in times[limit - 1 : limit]:
            minutes = math.ceil((at + _MEMORY - now) / timedelta(minutes=1))
            raise forms.ValidationError(
                f"Too many failed attempts. Try again in {minutes} minutes.", "throttled"
            )
    return LoginAttempt.objects.create(username=username, address=address, at=now)


def step_of(secret: str, code: str, now: datetime) -> int | None:
    """Returns the 30-second step that the code belongs to, or None.

    The user's clock may be one step ahead or behind.
    """
    if is_unreadable(secret):
        return None
    totp, code = pyotp.TOTP(secret), code.replace(" ", "")
    steps = (int(now.timestamp()) // totp.interval + offset for offset in (-1, 0, 1))
    return next(
        (
            step
            for step in steps
            if hmac.compare_digest(totp.generate_otp(step).encode(), code.encode())
        ),
        None,
    )


def use_code(factor: SecondFactor, code: str, now: datetime) -> bool:
    """Returns whether the code is valid. Each code is accepted only once."""
    step = step_of(factor.secret, code, now) or 0
    return bool(
        SecondFactor.objects.filter(pk=factor.pk, last_step__lt=step).update(last_step=step)
    )


class LoginForm(AuthenticationForm):
    code = forms.CharField(
        required=False,
        max_length=16,
        widget=_CODE,
        help_text="Enter the code from your authenticator app, if you use one.",
    )

    def clean(self) -> dict[str, Any]:
        now = timezone.now()
        attempt = note_attempt(self.request, self.cleaned_data.get("username", ""), now)
        super().clean()
        if user := self.user_cache:
            factor = SecondFactor.objects.filter(user=user.pk).first()
            if factor and not use_code(factor, self.cleaned_data.get("code", ""), now):
                raise self.get_invalid_login_error()
            LoginAttempt.objects.filter(username=attempt.username, address=attempt.address).delete()
        return self.cleaned_data

    def get_invalid_login_error(self) -> forms.ValidationError:
        problem = "The username, the password or the code is wrong."
        # Every failed login gets this sentence, so that it does not confirm a guessed password.
        if any(map(is_unreadable, SecondFactor.objects.values_list("secret", flat=True))):
            problem += f" {_NO_KEY}"
        return forms.ValidationError(problem, "invalid_login")


class Login(LoginView):
    form_class, template_name = LoginForm, "dovecote/login.html"

    def form_invalid(self, form: AuthenticationForm) -> HttpResponse:
        status = 429 if form.has_error("__all__", "throttled") else 200
        return self.render_to_response(self.get_context_data(form=form), status=status)


class ThrottledPasswordForm(PasswordChangeForm):
    request: HttpRequest

    def clean_old_password(self) -> str:
        attempt = note_attempt(self.request, self.user.get_username(), timezone.now())
        password = super().clean_old_password()
        attempt.delete()
        return password


class PasswordChange(SuccessMessageMixin, PasswordChangeView):
    form_class = ThrottledPasswordForm
    success_message = "Your password has been changed."

    def get_form(self, form_class: Any = None) -> ThrottledPasswordForm:
        form = super().get_form(form_class)
        form.request = self.request
        return form

    def form_valid(self, form: PasswordChangeForm) -> HttpResponse:
        AuditEntry.write(SUBJECT, form.user.get_username(), CHANGED_PASSWORD, timezone.now())
        return super().form_valid(form)

    def get_success_url(self) -> str:
        is_from_checklist = self.request.POST.get("next") == reverse("setup")
        return reverse("setup") if is_from_checklist else super().get_success_url()


class SecondFactorForm(forms.Form):
    password = forms.CharField(
        strip=False, widget=forms.PasswordInput({"autocomplete": "current-password"})
    )
    code = forms.CharField(max_length=16, widget=_CODE)


def _offered_secret(request: HttpRequest) -> str:
    """The key waits in the session, which is in the database, so it is encrypted."""
    stored = request.session.get("totp", "")
    if not stored.startswith(PREFIX) or is_unreadable(decrypt(stored)):
        stored = request.session["totp"] = encrypt(pyotp.random_base32())
    return decrypt(stored)


@requires(Role.VIEWER)
@require_http_methods(["GET", "HEAD", "POST"])
def second_factor(request: HttpRequest) -> HttpResponse:
    """Turns two-step login on if it is off, and off if it is on."""
    user, now = request.user, timezone.now()
    assert isinstance(user, User)
    factor = SecondFactor.objects.filter(user=user).first()
    secret = factor.secret if factor else _offered_secret(request)
    form = SecondFactorForm(request.POST or None)
    if form.is_valid():
        try:
            attempt, step = (
                note_attempt(request, user.username, now),
                step_of(secret, form.cleaned_data["code"], now),
            )
            is_used = factor and step is not None and step <= factor.last_step
            if step is None or is_used or not user.check_password(form.cleaned_data["password"]):
                raise forms.ValidationError("The password or the code is wrong.")
        except forms.ValidationError as error:
            form.add_error(None, error)
        else:
            attempt.delete()
            request.session.pop("totp", None)
            if factor:
                factor.delete()
            else:
                SecondFactor.objects.create(user=user, secret=secret, last_step=step)
            change = f"Two-step login is {'off' if factor else 'on'}"
            AuditEntry.write(SUBJECT, user.username, change, now)
            messages.success(request, f"{change}.")
            return redirect("staff")
    context: dict[str, Any] = {"form": form, "problem": _NO_KEY if is_unreadable(secret) else ""}
    if not factor:
        address = pyotp.TOTP(secret).provisioning_uri(
            name=user.username, issuer_name=settings.DOVECOTE_ORIGINATOR
        )
        context |= {
            "secret": secret,
            "picture": segno.make(address).svg_data_uri(scale=5, light="white"),
        }
    return render(
        request, "dovecote/second_factor.html", context, status=400 if form.errors else 200
    )
