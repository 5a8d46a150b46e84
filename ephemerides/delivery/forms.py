from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit
from uuid import UUID

from django import forms
from django.db import transaction

from ephemerides.delivery.form_fields import Method, fields_of
from ephemerides.delivery.sftp import read_host_key, read_private_key
from ephemerides.delivery.stores import drop_path
from ephemerides.models import Subscription
from odcore.encryption import is_unreadable
from odcore.forms import check_web_address
from odcore.models import DataMode
from odcore.runtime.outbound import OutboundError, new_signing_key
from odcore.runtime.tls import tls_context

OFFERED = [method for method in Method if method != Method.SIMULATED]
ONLY_SIMULATED = "This database holds simulated data, which is never exchanged with a real service."
# A subscription has these values where its method has no such field.
_UNUSED: dict[str, Any] = {
    "host_key": "",
    "formats": [],
    "account": "",
    "folder_id": None,
    "certificate": "",
    "token_url": "",
    "sends_orbits": True,
    "fetches_cdms": True,
}
_SERVER = ("method", "destination", "token_url")


class SubscriptionForm(forms.ModelForm):
    """The form has only the fields of one method, which its data or `initial` names."""

    class Meta:
        model = Subscription
        fields = ["name", "method", "active"]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        stored = self.instance
        self._before = {name: getattr(stored, name) for name in (*_SERVER, "account", "folder_id")}
        offered = [Method.SIMULATED] if stored.method == Method.SIMULATED else OFFERED
        chosen = (self.data if self.is_bound else self.initial).get("method", "")
        self.chosen = Method(chosen if chosen in offered else stored.method or Method.WEBHOOK)
        self.initial["method"], self.has_new_key = self.chosen, False
        choices = [(one, one.label) for one in offered]
        self.fields["method"] = forms.ChoiceField(choices=choices, widget=forms.HiddenInput)
        self.fields |= fields_of(self.chosen)
        self.order_fields([name for name in self.fields if name != "active"])
        if self.chosen == stored.method:
            names = self.fields.keys() & {"destination", *_UNUSED}
            self.initial.update({name: getattr(stored, name) for name in names})
            if "login" in self.fields:
                self.fields["login"].help_text += " Leave this blank to keep the stored one."
        else:
            self.fields.pop("renews_key", None)

    def clean(self) -> dict[str, Any]:
        data, stored = self.cleaned_data, self.instance
        if "method" not in data:
            raise forms.ValidationError("Choose one of the methods that the page offers.")
        if self.chosen in Subscription.REAL_SERVICES and DataMode.is_simulated():
            raise forms.ValidationError(ONLY_SIMULATED)
        if self.chosen in Subscription.REAL_SERVICES and "destination" in data:
            data["destination"] = data["destination"].rstrip("/")
        for name, unused in (_UNUSED | {"destination": stored.destination}).items():
            setattr(stored, name, data.get(name, unused))
        stored.method = self.chosen
        # A stored secret must not follow the subscription to another server.
        kept = "" if self._has_changed(*_SERVER) else stored.secret
        stored.secret, stored.token, stored.token_expires_at = data.get("login") or kept, "", None
        if self.chosen == Method.WEBHOOK:
            self._check("destination", check_web_address)
            self.has_new_key = bool(data.get("renews_key")) or not kept
            stored.secret = new_signing_key() if self.has_new_key else kept
        elif self.chosen == Method.SFTP:
            self._check("destination", _check_sftp_address)
            self._check("host_key", read_host_key)
            self._check("login", read_private_key)
        elif self.chosen == Method.FOLDER:
            self._check("destination", drop_path)
        else:
            self._check_service()
        if "login" in self.fields and not stored.secret:
            self.add_error("login", f"Give the {self._label('login')} for this server.")
        elif data.get("login") and self.errors:
            self.add_error("login", f"Give the {self._label('login')} again. It was not stored.")
        return data

    @transaction.atomic
    def save(self, commit: bool = True) -> Subscription:
        saved: Subscription = super().save(commit)
        # What another server or account accepted says nothing of what this one holds.
        if commit and self._has_changed("method", "destination", "account", "folder_id"):
            saved.sent_orbits.filter(candidate_for="").delete()
            saved.deliveries.filter(subscription__method__in=Subscription.SERVICES).delete()
        return saved

    def _check_service(self) -> None:
        data, stored = self.cleaned_data, self.instance
        self._check("destination", _check_service_address)
        self._check("token_url", _check_https)
        if not (stored.sends_orbits or stored.fetches_cdms):
            self.add_error(None, "Choose to send orbits, to fetch CDMs, or both.")
        lacks_folder = "folder_id" in data and not stored.folder_id
        if lacks_folder and stored.sends_orbits:
            self.add_error("folder_id", "Give the folder's number, or do not send orbits.")
        if self.chosen != Method.STARLINK:
            return
        self._check("account", _check_uuid)
        stored.account = stored.account.lower()
        if "PRIVATE KEY" in stored.certificate:
            # The certificate is shown again, so a key must not stay in that field.
            self.data = {name: self.data[name] for name in self.data if name != "certificate"}
            self.add_error("certificate", "Give the certificate alone. Its key has its own field.")
        elif "certificate" in data and stored.secret and not is_unreadable(stored.secret):
            try:
                tls_context(stored.certificate, stored.secret)
            except OutboundError as error:
                self.add_error("certificate", f"This cannot be used: {error}.")

    def _check(self, field: str, read: Callable[[str], object]) -> None:
        try:
            if field in self.cleaned_data:
                read(self.cleaned_data[field])
        except ValueError as error:
            self.add_error(field, str(error))

    def _has_changed(self, *names: str) -> bool:
        return any(getattr(self.instance, name) != self._before[name] for name in names)

    def _label(self, field: str) -> str:
        return str(self.fields[field].label).lower()


def _check_sftp_address(text: str) -> None:
    url = urlsplit(text)
    if url.scheme != "sftp" or not (url.hostname and url.username) or url.password or url.port == 0:
        raise ValueError("Expected an address like sftp://user@example.org:22/path.")


def _check_https(text: str) -> None:
    try:
        check_web_address(text)
    except ValueError:
        text = ""
    if urlsplit(text).scheme != "https":
        raise ValueError("Expected an address that begins with https://.")


def _check_service_address(text: str) -> None:
    _check_https(text)
    if any(urlsplit(text)[2:]):
        raise ValueError("Expected only the server's address, with no path after it.")


def _check_uuid(text: str) -> None:
    try:
        is_plain = str(UUID(text)) == text.lower()
    except ValueError:
        is_plain = False
    if not is_plain:
        raise ValueError("Expected an id like 01234567-89ab-4cde-8f01-23456789abcd.")
