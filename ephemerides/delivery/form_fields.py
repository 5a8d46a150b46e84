"""The fields that each delivery method needs, and where their values come from."""

from typing import Any

from django import forms

from ephemerides.delivery.services import ADDRESSES, TRACSS_TOKEN_URL
from ephemerides.models import Subscription
from ephemerides.publication.files import KINDS

Method = Subscription.Method

_NEVER_SHOWN = "It is stored encrypted and never shown again."


class _SecretArea(forms.Textarea):
    def format_value(self, value: Any) -> None:
        """A form that comes back with errors must not repeat the secret."""


def fields_of(method: str) -> dict[str, forms.Field]:
    """The field `login` is the subscription's secret."""
    if method == Method.WEBHOOK:
        return {
            "destination": _address("For example, https://example.org/hook."),
            "renews_key": forms.BooleanField(label="Make a new signing key", required=False),
        }
    if method == Method.SFTP:
        return {
            "destination": _address("For example, sftp://user@example.org:22/path."),
            "login": _secret("Password or private key", "The subscriber gives you this.", 2),
            "host_key": forms.CharField(
                required=False,
                help_text="One line of what ssh-keyscan prints. Confirm it with the subscriber.",
            ),
            "formats": _formats(),
        }
    if method == Method.FOLDER:
        where = "A folder inside the one that DOVECOTE_DROP_ROOT names."
        return {"destination": _address(where, label="Folder"), "formats": _formats()}
    return _service_fields(method) | {
        "sends_orbits": forms.BooleanField(label="Send our orbits", required=False, initial=True),
        "fetches_cdms": forms.BooleanField(label="Fetch its CDMs", required=False, initial=True),
    }


def _service_fields(method: str) -> dict[str, forms.Field]:
    if method == Method.SPACE_TRACK:
        return {
            "account": _account(
                "User name", "The e-mail address of an account that has your operator's rights."
            ),
            "login": _secret("Password", "That account's password at space-track.org."),
            "folder_id": forms.IntegerField(
                label="Folder number",
                required=False,
                min_value=1,
                max_value=2**31 - 1,
                help_text="The id of your organisation's folder for ephemerides, in Space-Track's "
                "file share. Space-Track's staff make the folder. Only sending needs it.",
            ),
            "destination": _address("Change this only to use a test site.", ADDRESSES[method]),
        }
    if method == Method.TRACSS:
        where = "It is in your account's application settings at tracss.gov."
        return {
            "account": _account("Client id", where),
            "login": _secret("Client secret", where),
            "destination": _address("Change this only to use a test site.", ADDRESSES[method]),
            "token_url": _address(
                "The secret goes to this address. Change it only if TraCSS gives you another.",
                TRACSS_TOKEN_URL,
                "Token address",
            ),
        }
    if method == Method.STARLINK:
        return {
            "account": _account(
                "Operator id", "The UUID of your organisation on Starlink's space-safety site."
            ),
            "certificate": forms.CharField(
                label="Client certificate",
                widget=forms.Textarea({"rows": 3, "spellcheck": "false"}),
                help_text="The text of client.crt, which SpaceX returns for your signing request.",
            ),
            "login": _secret(
                "Private key", "The text of client.key, which you made with that request.", 3
            ),
            "destination": _address(
                "For trials, Starlink offers https://staging.space-safety.starlink.com.",
                ADDRESSES[method],
            ),
        }
    return {}


def _address(help_text: str, initial: str = "", label: str = "Address") -> forms.Field:
    return forms.CharField(label=label, max_length=500, initial=initial, help_text=help_text)


def _account(label: str, help_text: str) -> forms.Field:
    widget = forms.TextInput({"autocomplete": "off"})
    return forms.CharField(label=label, max_length=200, widget=widget, help_text=help_text)


def _secret(label: str, where: str, rows: int = 0) -> forms.Field:
    area = _SecretArea({"rows": rows, "autocomplete": "off", "spellcheck": "false"})
    widget = area if rows else forms.PasswordInput({"autocomplete": "new-password"})
    return forms.CharField(
        label=label, required=False, widget=widget, help_text=f"{where} {_NEVER_SHOWN}"
    )


def _formats() -> forms.Field:
    return forms.MultipleChoiceField(
        label="Files for each satellite",
        required=False,
        initial=["oem"],
        choices=[(name, kind.label) for name, kind in KINDS.items() if kind.expires],
        widget=forms.CheckboxSelectMultiple,
        help_text="The fleet's TLEs, OMMs and states are always sent.",
    )
