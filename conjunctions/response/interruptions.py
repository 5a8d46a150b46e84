"""The high drag that a minimum-area attitude cuts out of the timeline, and putting it back."""

from datetime import datetime
from typing import Any

from django.db.models import QuerySet

from conjunctions.models import AcceptedAttitude
from odcore.models import AttitudeWindow, Satellite

# A piece is stored in `AcceptedAttitude.interrupted`.
Piece = dict[str, Any]
_COPIED = ("mode", "area_m2", "created_by", "approved_by", "reference")


def piece_of(cut: AttitudeWindow, attitude: AttitudeWindow) -> Piece:
    return {
        "start": max(cut.start, attitude.start).isoformat(),
        "end": min(cut.end, attitude.end).isoformat(),
        "sides": [cut.start < attitude.start, cut.end > attitude.end],
        "fields": {name: getattr(cut, name) for name in _COPIED},
    }


def restorable(accepted: AcceptedAttitude) -> list[Piece]:
    """Returns the pieces whose window is still booked on each side where it was left.

    Any other window has been cancelled or replaced, so its approval no longer covers the piece.
    """
    satellite = accepted.event.satellite
    return [
        piece
        for piece in accepted.interrupted
        if any(piece["sides"])
        and all(
            found.exists()
            for found, was_left in zip(_neighbours(satellite, piece), piece["sides"], strict=True)
            if was_left
        )
    ]


def put_back(satellite: Satellite, piece: Piece) -> AttitudeWindow:
    """Joins the piece to what was left of its window. The caller holds the timeline's lock."""
    start, end = _span(piece)
    kept, *others = parts = [one for side in _neighbours(satellite, piece) for one in side]
    kept.start, kept.end = min(start, parts[0].start), max(end, parts[-1].end)
    for other in others:
        other.delete()
    kept.save()
    return kept


def _span(piece: Piece) -> tuple[datetime, datetime]:
    return datetime.fromisoformat(piece["start"]), datetime.fromisoformat(piece["end"])


def _neighbours(satellite: Satellite, piece: Piece) -> list[QuerySet[AttitudeWindow]]:
    (start, end), alike = _span(piece), satellite.attitude_windows.filter(**piece["fields"])
    return [alike.filter(end=start), alike.filter(start=end)]
