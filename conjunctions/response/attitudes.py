"""Recommending the minimum-area attitude for an event, and putting it in the timeline."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from django.conf import settings
from django.db import transaction

from conjunctions.analysis.attitude import Advice, advise, shown_area_m2
from conjunctions.assessment.exposure import COVERED_SIGMAS
from conjunctions.catalog.profiles import own_radius_m
from conjunctions.models import AcceptedAttitude, Assessment, Event
from conjunctions.response.interruptions import piece_of, put_back, restorable
from conjunctions.response.policy import suits_attitude
from ephemerides.models import Citation
from ephemerides.publication.amendments import NEW_ATTITUDE, request_amendment
from odcore.astro.attitude import Mode
from odcore.astro.timescales import datetime_from_tt
from odcore.models import AttitudeWindow, AuditEntry
from odcore.orbits.timeline import lock_timeline, make_room, windows_of
from odcore.runtime.locks import lock_until_commit

LEAST_GAIN = 0.1
# An accepted attitude is outdated when it shows this much more area than it could.
_AREA_SLACK = 1.1


class ResponseError(Exception):
    """The message is for the responder."""


@dataclass(frozen=True)
class Recommendation:
    advice: Advice
    start: datetime
    end: datetime
    clashes: list[AttitudeWindow]

    @property
    def is_worthwhile(self) -> bool:
        return self.advice.gain >= LEAST_GAIN

    @property
    def upload_by(self) -> datetime:
        return self.start - settings.DOVECOTE_COMMAND_LEAD

    @property
    def is_blocked(self) -> bool:
        """The attitude may interrupt a high-drag window, but not another minimum-area attitude."""
        return any(one.mode == Mode.MINIMUM_AREA for one in self.clashes)

    def window_for(self, event: Event) -> AttitudeWindow:
        """Returns the attitude as a window that is not saved."""
        return AttitudeWindow(
            satellite=event.satellite,
            start=self.start,
            end=self.end,
            mode=Mode.MINIMUM_AREA.value,
            area_m2=self.advice.drag_area_m2,
            quaternion=self.advice.quaternion.tolist(),
        )


def recommend(event: Event, assessment: Assessment) -> Recommendation:
    """The attitude changes only our own part of the assessment's hard body."""
    rest_m = max(assessment.hard_body.radius_m - own_radius_m(event.satellite), 0.0)
    advice = advise(event.satellite.shape, assessment.encounter, rest_m)
    start, end = (datetime_from_tt(tt_s) for tt_s in (advice.start_tt_s, advice.end_tt_s))
    start, end = start.replace(microsecond=0), end.replace(microsecond=0) + timedelta(seconds=1)
    own = AcceptedAttitude.objects.filter(event=event).values("window")
    return Recommendation(
        advice, start, end, list(windows_of(event.satellite, start, end).exclude(pk__in=own))
    )


def outdated(event: Event, accepted: AcceptedAttitude) -> str:
    """Returns why newer data calls for another attitude or none, or "" if this one is valid."""
    latest, window = event.governing, accepted.window
    if latest is None:
        return "The latest screening no longer finds this approach."
    spread = timedelta(seconds=min(COVERED_SIGMAS * latest.tca_sigma_s, 86400))
    if not window.start <= latest.tca - spread <= latest.tca + spread <= window.end:
        return "The time of closest approach is no longer safely inside the attitude window."
    ours, theirs = latest.encounter.states_eme2000
    shape = event.satellite.shape
    area_m2 = shown_area_m2(shape, np.array(window.quaternion), (theirs - ours)[3:])
    if area_m2 > _AREA_SLACK * min(shape.minimum_area_m2, shape.low_drag_area_m2):
        return (
            "The direction of approach has changed, and the satellite now shows "
            f"{1e4 * area_m2:,.0f} cm² to the object."
        )
    return ""


@transaction.atomic
def accept(
    event_id: int, shown_id: int, user: str, now: datetime, despite_clash: bool = False
) -> None:
    """`shown_id` is the assessment that the responder was looking at."""
    lock_until_commit("events")
    event = Event.objects.get(pk=event_id)
    lock_timeline(event.satellite_id)
    if event.governing is None or event.governing.pk != shown_id:
        raise ResponseError("Newer data has arrived since that page was shown. Review it first.")
    if not event.governing.is_brief:
        raise ResponseError(suits_attitude(event.governing)[1])
    found = recommend(event, event.governing)
    if now > found.upload_by:
        raise ResponseError(
            f"The attitude had to be uploaded by {found.upload_by:%Y-%m-%d %H:%M} UTC."
        )
    if found.is_blocked or (found.clashes and not despite_clash):
        raise ResponseError(f"The attitude clashes with {' and '.join(map(str, found.clashes))}.")

    book(event, event.governing, found.window_for(event), user, now)
    request_amendment([event.satellite], NEW_ATTITUDE)


def book(event: Event, shown: Assessment, window: AttitudeWindow, user: str, now: datetime) -> None:
    """Puts an attitude in the timeline, in place of the event's last. The caller holds the lock."""
    if earlier := AcceptedAttitude.objects.filter(event=event).first():
        _remove(earlier, restore=True)
    clashes = list(windows_of(event.satellite, window.start, window.end))
    interrupted = [piece_of(one, window) for one in clashes]
    make_room(event.satellite, window.start, window.end)
    window.created_by, window.approved_by, window.reference = user, user, str(event)
    window.save()
    AcceptedAttitude.objects.create(
        event=event, window=window, assessment=shown, interrupted=interrupted
    )
    cite(event, shown.ephemeris_id)
    detail = f"Holds {window}, with the quaternion {np.round(window.quaternion or [], 6).tolist()}."
    detail += "".join(f" It interrupts {one}." for one in clashes)
    AuditEntry.write(event, user, "Accepted the minimum-area attitude", now, detail)


@transaction.atomic
def cancel(event: Event, user: str, now: datetime, restore: bool = False, reason: str = "") -> int:
    """Returns how many pieces of high drag were put back, which `restore` asks for."""
    lock_timeline(event.satellite_id)
    accepted = AcceptedAttitude.objects.filter(event=event).first()
    if accepted is None:
        raise ResponseError("No attitude is accepted for this event.")
    if now > accepted.window.start - settings.DOVECOTE_COMMAND_LEAD:
        raise ResponseError("The upload deadline has passed, so the attitude cannot be cancelled.")
    detail = f"The attitude was {accepted.window}."
    restored = _remove(accepted, restore)
    detail += "".join(f" The timeline again has {one}." for one in restored)
    detail += f" Reason: {reason}" if reason else ""
    AuditEntry.write(event, user, "Cancelled the minimum-area attitude", now, detail)
    # Staff may have closed the event because they counted on this attitude.
    Event.objects.filter(pk=event.pk).update(closed=False)
    request_amendment([event.satellite], NEW_ATTITUDE)
    return len(restored)


def _remove(accepted: AcceptedAttitude, restore: bool) -> list[AttitudeWindow]:
    pieces = restorable(accepted) if restore else []
    accepted.window.delete()
    return [put_back(accepted.event.satellite, piece) for piece in pieces]


def cite(event: Event, ephemeris_id: int | None) -> None:
    """Keeps the ephemeris permanently, because a decision was based on it."""
    if ephemeris_id:
        Citation.objects.get_or_create(ephemeris_id=ephemeris_id, cited_by=f"{event}, decision")
