from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

from django import forms

from ephemerides.delivery.sftp import read_host_key, read_private_key
from ephemerides.delivery.stores import drop_path
from ephemerides.models import Subscription
from ephemerides.publication.files import KINDS
from odcore.forms import check_web_address
from odcore.runtime.outbound import new_signing_key


class SubscriptionForm(forms.ModelForm):
    login = forms.CharField(
        label="SFTP password or private key",
        required=False,
        widget=forms.Textarea({"rows": 2, "autocomplete": "off"}),
        help_text="The secret is never shown again. Leave this blank to keep the stored one.",
    )
    formats = forms.MultipleChoiceField(
        label="Files for each satellite",
        required=False,
        choices=[(name, kind.label) for name, kind in KINDS.items() if kind.expires],
        widget=forms.CheckboxSelectMultiple,
        help_text=(
            "The fleet's TLEs, OMMs and states are always sent. "
            "A webhook gets addresses instead of files."
        ),
    )
    field_order = ["name", "method", "destination", "login", "host_key", "formats", "active"]

    class Meta:
        model = Subscription
        fields = ["name", "method", "destination", "host_key", "formats", "active"]
        labels = {"host_key": "SFTP host key"}
        widgets = {"host_key": forms.TextInput}
        help_texts = {
            "destination": "https://example.org/hook, sftp://user@example.org/path, or a folder.",
            "host_key": "One line of what ssh-keyscan prints. Confirm it with the subscriber.",
        }

    def clean(self) -> dict[str, Any]:
        data, stored = self.cleaned_data, self.instance
        if not {"method", "destination"} <= data.keys():
            return data
        method, destination = data["method"], data["destination"]
        # A stored login must not follow the subscription to another server.
        kept = stored.secret if (stored.method, stored.destination) == (method, destination) else ""
        if method == Subscription.Method.WEBHOOK:
            self._check("destination", check_web_address)
            stored.secret = stored.secret if stored.method == method else new_signing_key()
        elif method == Subscription.Method.SFTP:
            self._check("destination", _check_sftp_address)
            self._check("host_key", read_host_key)
            stored.secret = data.get("login") or kept
            self._check("login", read_private_key)
            if not stored.secret:
                self.add_error("login", "Give the password or the private key for this server.")
        else:
            self._check("destination", drop_path)
            stored.secret = ""
        return data

    def _check(self, field: str, read: Callable[[str], object]) -> None:
        try:
            read(self.cleaned_data.get(field, ""))
        except ValueError as error:
            self.add_error(field, str(error))


def _check_sftp_address(text: str) -> None:
    url = urlsplit(text)
    if url.scheme != "sftp" or not (url.hostname and url.username) or url.password or url.port == 0:
        raise ValueError("Expected an address like sftp://user@example.org:22/path.")
