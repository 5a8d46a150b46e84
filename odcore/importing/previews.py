"""Showing what an upload would change, and keeping its files until staff decide."""

import zlib
from collections.abc import Sequence
from datetime import datetime, timedelta

from django.db import transaction

from odcore.formats.text import Document
from odcore.importing import Sender, import_documents
from odcore.importing.report import Report
from odcore.models import WaitingUpload
from odcore.runtime.digests import digest_of

KEPT_FOR = timedelta(hours=1)
_OPTIONS = ("tles", "satellite", "half_round_trip")


def preview(
    documents: Sequence[Document], sender: Sender, now: datetime
) -> tuple[WaitingUpload, list[Report]]:
    """Runs the real import and undoes it, so that the preview has every check of the import.

    Raises InputError.
    """
    reports = import_documents(documents, sender, now, keep_if=lambda reports: False)
    with transaction.atomic():
        forget_old_uploads(now)
        upload = WaitingUpload.objects.create(
            sender=sender.name,
            options={name: getattr(sender, name) for name in _OPTIONS},
            shown_sha256=_digest(reports),
            created_at=now,
        )
        for one in documents:
            upload.files.create(name=one.name, packed=zlib.compress(one.text.encode(), 1))
    return upload, reports


def waiting_upload(key: int, user: str, now: datetime) -> WaitingUpload | None:
    forget_old_uploads(now)
    return WaitingUpload.objects.filter(pk=key, sender=user).first()


def store(upload: WaitingUpload, now: datetime) -> tuple[bool, list[Report]]:
    """Returns whether the files were stored, and the reports. Raises InputError.

    Nothing is stored if the import would now change the fleet in another way than was shown.
    """
    documents = [
        Document(one.name, zlib.decompress(one.packed).decode())
        for one in upload.files.order_by("pk")
    ]

    def is_as_shown(reports: list[Report]) -> bool:
        return _digest(reports) == upload.shown_sha256

    reports = import_documents(documents, Sender(upload.sender, **upload.options), now, is_as_shown)
    row = WaitingUpload.objects.filter(pk=upload.pk)
    if is_stored := is_as_shown(reports):
        row.delete()
    else:
        row.update(shown_sha256=_digest(reports))
    return is_stored, reports


def forget_old_uploads(now: datetime) -> None:
    WaitingUpload.objects.exclude(created_at__range=(now - KEPT_FOR, now + KEPT_FOR)).delete()


def _digest(reports: Sequence[Report]) -> str:
    """Counts are left out, because stations and feeds may store the same rows meanwhile."""
    return digest_of([(one.action, one.detail) for report in reports for one in report.changes])
