"""Sending e-mail."""

import smtplib
from collections.abc import Sequence
from urllib.parse import unquote, urlsplit

from django.conf import settings
from django.core.mail import EmailMessage
from django.core.mail.backends import base, filebased, smtp

from odcore.models import DataMode
from odcore.runtime.outbound import TIMEOUT_S, OutboundError, check_reachable, is_loopback


def send_mail(to: str, subject: str, text: str, attachments: Sequence[tuple[str, str]] = ()) -> str:
    """Returns where the message went, or raises OutboundError. Attachments are (name, text)."""
    backend, place = _backend()
    # A line break in a name must not become a header.
    subject = " ".join(subject.split())
    message = EmailMessage(subject, text, settings.DOVECOTE_MAIL_FROM, [to], connection=backend)
    for name, content in attachments:
        message.attach(name, content, "text/plain")
    try:
        message.send()
    except (OSError, ValueError, smtplib.SMTPException) as error:
        raise OutboundError(f"{place}: {error}") from None
    return place


def _backend() -> tuple[base.BaseEmailBackend, str]:
    if not settings.DOVECOTE_SMTP_URL:
        if not DataMode.is_simulated():
            raise OutboundError("no mail server is set; give one in DOVECOTE_SMTP_URL")
        folder = settings.DOVECOTE_HOME / "outbox"
        return filebased.EmailBackend(file_path=folder), "the demo's outbox folder"
    url = urlsplit(settings.DOVECOTE_SMTP_URL)
    host, is_wrapped = url.hostname or "", url.scheme == "smtps"
    check_reachable(host)
    backend = smtp.EmailBackend(
        host=host,
        port=url.port or (465 if is_wrapped else 587),
        username=unquote(url.username or ""),
        password=unquote(url.password or ""),
        use_tls=not is_wrapped and not is_loopback(host),
        use_ssl=is_wrapped,
        timeout=TIMEOUT_S,
    )
    return backend, f"the mail server {host}"
