"""Putting the values that staff have stored in place of the defaults in Django's settings.

Each web request, task and command begins with `refresh`. All code therefore reads a setting in the
one usual way, and no process needs a restart.
"""

import logging
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from typing import Any

from django.conf import settings
from django.db import Error

from dovecote.home import SetupError
from dovecote.models import SiteSetting
from dovecote.setup.options import OPTIONS, Option
from odcore.encryption import is_unreadable

logger = logging.getLogger(__name__)

# Public requests can be very many, so they may use values that are this old.
_PUBLIC_S = 1.0
_lock = threading.Lock()
# This holds the default of each setting that a stored value has replaced in this process.
_defaults: dict[str, Any] = {}
_applied: dict[str, str] = {}
_read_at_s = -_PUBLIC_S


def refresh(**signal: Any) -> None:
    """If the database does not answer, the values stay as they are."""
    global _read_at_s
    with _lock, suppress(Error):
        _read_at_s = time.monotonic()
        texts = stored_texts()
        for variable, option in OPTIONS.items():
            text = "" if option.is_fixed else texts.get(variable, "")
            if text != _applied.get(variable, ""):
                _apply(option, text)


def refresh_for_request(environ: Mapping[str, Any], **signal: Any) -> None:
    is_staff_page = environ.get("PATH_INFO", "").startswith("/staff/")
    if is_staff_page or time.monotonic() > _read_at_s + _PUBLIC_S:
        refresh()


def stored_texts() -> dict[str, str]:
    """A secret whose key is missing counts as not set. The operations page reports the key."""
    rows = SiteSetting.objects.values_list("variable", "text", "secret")
    return {name: text or secret for name, text, secret in rows if not is_unreadable(secret)}


def value_of(option: Option) -> Any:
    return reduce(getattr, option.target.split("."), settings)


def default_of(option: Option) -> Any:
    """Returns the value that the setting has when nothing is stored."""
    return _defaults.get(option.variable, value_of(option))


def _apply(option: Option, text: str) -> None:
    value = _defaults.setdefault(option.variable, value_of(option))
    try:
        value = option.parse(option.variable, text) if text else _defaults.pop(option.variable)
    except SetupError as error:
        logger.error("A stored setting is not used. %s", error)
    name, _, part = option.target.partition(".")
    setattr(settings, name, replace(getattr(settings, name), **{part: value}) if part else value)
    if part == "email":
        settings.DOVECOTE_MAIL_FROM = value or "dovecote@localhost"
    _applied[option.variable] = text
