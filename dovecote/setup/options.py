"""The settings that staff can change in the browser, and the rules for each."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any
from urllib.parse import urlsplit

from django.core.exceptions import ValidationError
from django.core.validators import validate_email

from dovecote.home import SetupError
from dovecote.launcher.variables import hour_of_day, positive_number, smtp_url, three_sizes

_LONGEST_TEXT = 200
# A command must still fit inside the seven days that are screened.
_LONGEST_HOURS = 72


@dataclass(frozen=True)
class Option:
    variable: str
    label: str
    # The parser takes a name for its errors and the text. It raises SetupError.
    parse: Callable[[str, str], Any]
    help: str = ""
    # This is the name in Django's settings, if it is not that of the variable.
    setting: str = ""
    is_secret: bool = False

    @property
    def target(self) -> str:
        return self.setting or self.variable

    @property
    def is_fixed(self) -> bool:
        """An environment variable wins. An empty one is unset, except for CelesTrak's groups."""
        text = os.environ.get(self.variable)
        return text is not None and (bool(text.strip()) or self.parse is _groups)


@dataclass(frozen=True)
class Group:
    name: str
    title: str
    text: str
    options: tuple[Option, ...]


def _line(name: str, text: str) -> str:
    if len(text) > _LONGEST_TEXT or not text.isprintable():
        raise SetupError(f"Expected one line of up to {_LONGEST_TEXT} characters for {name}.")
    return text


def _originator(name: str, text: str) -> str:
    if not re.fullmatch(r"[ -~]{1,64}", text):
        raise SetupError(f"Expected up to 64 ASCII characters for {name}, as CCSDS files need.")
    return text


def _email(name: str, text: str) -> str:
    try:
        validate_email(text)
    except ValidationError:
        raise SetupError(f"Expected an address like ops@example.org, found {text!r}.") from None
    return text


def _probability(name: str, text: str) -> float:
    if (value := positive_number(name, text)) >= 1:
        raise SetupError(f"Expected a probability below 1 for {name}, such as 1e-4.")
    return value


def _hours(name: str, text: str) -> timedelta:
    if (value := positive_number(name, text)) > _LONGEST_HOURS:
        raise SetupError(f"Expected at most {_LONGEST_HOURS} hours for {name}, found {text!r}.")
    return timedelta(hours=value)


def _groups(name: str, text: str) -> list[str]:
    groups = _line(name, text).replace(",", " ").split()
    if not groups or not all(re.fullmatch(r"[\w-]+", one, re.ASCII) for one in groups):
        raise SetupError(f"Expected names like active or cosmos-2251-debris for {name}.")
    return list(dict.fromkeys(groups))


def _mail_server(name: str, text: str) -> str:
    try:
        _ = urlsplit(smtp_url(name, _line(name, text))).port
    except ValueError:
        raise SetupError(
            f"Expected a host name, and a port of at most 65535, for {name}."
        ) from None
    return text


def _contact(part: str, label: str, parse: Callable[[str, str], str], help: str = "") -> Option:
    return Option(
        f"DOVECOTE_CONTACT_{part.upper()}", label, parse, help, f"DOVECOTE_CONTACT.{part}"
    )


GROUPS = (
    Group(
        "contact",
        "Who we are",
        "Other operators see these details on the public pages, and in OCMs and CDMs. "
        "A publication keeps the details that it was made with.",
        (
            Option(
                "DOVECOTE_ORIGINATOR",
                "Organisation",
                _originator,
                "This name is the ORIGINATOR of every published file. It is also part of the ids "
                "in the command calendar, so choose it before you approve a plan.",
            ),
            _contact("email", "E-mail address", _email, "This address also sends all mail."),
            _contact("phone", "Phone", _line, "Give a number that is answered day and night."),
            _contact("address", "Postal address", _line),
            _contact("country", "Country", _line),
            Option("DOVECOTE_DATA_LICENCE", "Data licence", _line, "An example is CC BY 4.0."),
        ),
    ),
    Group(
        "thresholds",
        "Thresholds",
        "Coming events take their new level at once. The other values apply from the next cycle.",
        (
            Option(
                "DOVECOTE_WATCH_PC", "Watch Pc", _probability, "An event is at Watch from here."
            ),
            Option("DOVECOTE_ACT_PC", "Act Pc", _probability, "An event is at Act from here."),
            Option(
                "DOVECOTE_TARGET_PC", "Target Pc", _probability, "An avoidance aims below this."
            ),
            Option(
                "DOVECOTE_SCREENING_KM",
                "Screening volume (km)",
                three_sizes,
                "Give a radius, or the radial, along-track and cross-track semi-axes.",
            ),
            Option(
                "DOVECOTE_SMALL_MISS_KM",
                "Small miss (km)",
                positive_number,
                "The minimum-area attitude is recommended only below this miss.",
            ),
            Option(
                "DOVECOTE_SMALL_SIGMA_KM",
                "Small sigma (km)",
                positive_number,
                "That attitude also needs a sigma below this.",
            ),
            Option(
                "DOVECOTE_GATE_KM",
                "Gate distance (km)",
                positive_number,
                "A new solution is held only if it jumps further than this.",
            ),
            Option(
                "DOVECOTE_GATE_SIGMAS",
                "Gate sigmas",
                positive_number,
                "The jump must also be more than this many sigmas.",
            ),
        ),
    ),
    Group(
        "times",
        "Lead times",
        "A longer command lead also brings forward the deadline of each plan that awaits approval.",
        (
            Option(
                "DOVECOTE_COMMAND_LEAD_HOURS",
                "Command lead (hours)",
                _hours,
                "A command takes this long to reach a satellite.",
                "DOVECOTE_COMMAND_LEAD",
            ),
            Option(
                "DOVECOTE_DECISION_LEAD_HOURS",
                "Decision lead (hours)",
                _hours,
                "Staff have this long to decide on a conjunction.",
                "DOVECOTE_DECISION_LEAD",
            ),
            Option(
                "DOVECOTE_APPROVAL_HOURS",
                "Approval time (hours)",
                _hours,
                "Staff have this long to approve a phasing plan.",
                "DOVECOTE_APPROVAL_LEAD",
            ),
            Option(
                "DOVECOTE_DIGEST_HOUR",
                "Hour of the digest (UTC)",
                hour_of_day,
                "The daily digest of conjunctions is sent in this hour.",
            ),
        ),
    ),
    Group(
        "feeds",
        "Feeds and mail",
        "CelesTrak needs no account, but leaves out most debris. A Space-Track login gives the "
        "whole catalog, and CDMs.",
        (
            Option("DOVECOTE_SPACE_TRACK_USER", "Space-Track user", _line),
            Option("DOVECOTE_SPACE_TRACK_PASSWORD", "Space-Track password", _line, is_secret=True),
            Option(
                "DOVECOTE_CELESTRAK_GROUPS",
                "CelesTrak groups",
                _groups,
                "These groups are fetched if there is no Space-Track login.",
            ),
            Option(
                "DOVECOTE_SMTP_URL",
                "Mail server",
                _mail_server,
                "Write it as smtp://user:password@host:587, or with smtps://. Percent-encode the "
                "user and the password.",
                is_secret=True,
            ),
        ),
    ),
)
OPTIONS = {option.variable: option for group in GROUPS for option in group.options}


def as_text(value: object) -> str:
    """Returns a setting's value as it would be typed."""
    if isinstance(value, timedelta):
        value = value / timedelta(hours=1)
    if isinstance(value, list | tuple):
        is_sphere = len(set(value)) == 1
        return " ".join(map(as_text, value[:1] if is_sphere else value))
    if isinstance(value, float) and value < 0.01:
        return re.sub(r"\.?0*e-0?", "e-", f"{value:.6e}")
    return f"{value:.12g}" if isinstance(value, float) else str(value)
