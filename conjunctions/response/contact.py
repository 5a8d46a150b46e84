"""The message to another operator: drafting it, sending it, and keeping what was sent."""

from dataclasses import dataclass
from datetime import datetime

from django.conf import settings
from django.db import transaction
from django.template.loader import render_to_string

from conjunctions.assessment.events import Report, current_assessments
from conjunctions.assessment.exports import cdm_text
from conjunctions.catalog.profiles import Profile
from conjunctions.models import Assessment, Event
from conjunctions.response.attitudes import ResponseError, cite
from conjunctions.response.policy import profile_of
from ephemerides.models import Entry, EphemerisArrays
from odcore.models import AuditEntry, DataMode
from odcore.runtime.mail import send_mail
from odcore.runtime.outbound import OutboundError


@dataclass(frozen=True)
class Draft:
    to: str
    subject: str
    text: str
    assessment: Assessment
    # The text links to the orbit of this entry.
    entry: Entry | None


def event_cdm(event: Event, assessment: Assessment, now: datetime) -> str:
    report = Report(
        assessment, event.satellite, event.other_name, event.other_number, event.other_satellite
    )
    return cdm_text(report, profile_of(event), now)


def draft_message(event: Event, profile: Profile) -> Draft | None:
    """The draft uses our own orbit if any assessment has it, because the recipient lacks that."""
    if event.governing is None:
        return None
    current = current_assessments(Event.objects.filter(pk=event.pk))[event.pk]
    with_ours = (one for one in current if one.ephemeris_id and one.source != Assessment.Source.TLE)
    assessment = event.governing
    if not assessment.ephemeris_id:
        assessment = max(with_ours, key=lambda one: one.pc, default=assessment)
    published = Entry.public_now()
    entry = published.filter(satellite=event.satellite).first()
    simulated = DataMode.is_simulated()
    context = {
        "event": event,
        "assessment": assessment,
        "profile": profile,
        "entry": entry,
        "site": settings.DOVECOTE_SITE_URL,
        "contact": settings.DOVECOTE_CONTACT,
        "originator": settings.DOVECOTE_ORIGINATOR,
        "simulated": simulated,
    }
    subject = f"Close approach of {event.title}, {event.tca:%Y-%m-%d %H:%M} UTC"
    if simulated:
        subject = f"[SIMULATED] {subject}"
    text = render_to_string("conjunctions/message.txt", context).strip() + "\n"
    return Draft(profile.email, subject, text, assessment, entry)


def send_message(event: Event, draft: Draft, user: str, now: datetime) -> str:
    """Returns where the message was sent. A failure is written to the audit log too."""
    ephemeris_id = draft.entry.ephemeris_id if draft.entry else None
    if ephemeris_id and not EphemerisArrays.objects.filter(pk=ephemeris_id).exists():
        raise ResponseError("The ephemeris that the message links to has expired. Reload the page.")
    cdm = event_cdm(event, draft.assessment, now)
    try:
        place = send_mail(draft.to, draft.subject, draft.text, [(f"event-{event.pk}.cdm", cdm)])
    except OutboundError as error:
        AuditEntry.write(event, user, f"Failed to send a message to {draft.to}", now, str(error))
        raise ResponseError(f"The message was not sent: {error}.") from None
    with transaction.atomic():
        event.messages.create(
            to=draft.to, subject=draft.subject, text=draft.text, cdm=cdm, sent_by=user, sent_at=now
        )
        AuditEntry.write(event, user, f"Sent a message to {draft.to}", now, f"Through {place}.")
        cite(event, ephemeris_id)
        cite(event, draft.assessment.ephemeris_id)
    return place
