"""Asking for a new publication between cycles."""

from collections.abc import Iterable

from ephemerides.models import Amendment
from odcore.models import Satellite
from odcore.runtime.work import nudge

NEW_ATTITUDE = "the attitude timeline changed"


def request_amendment(satellites: Iterable[Satellite], reason: str) -> None:
    """The request is stored with the caller's transaction, so it outlasts a lost message."""
    Amendment.objects.bulk_create(Amendment(satellite=one, reason=reason) for one in satellites)
    nudge("dovecote.tasks.publish_amendments")
