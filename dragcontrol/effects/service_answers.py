"""What the screening services have said of a plan that was sent to them as a candidate."""

from dataclasses import dataclass
from datetime import datetime

from django.conf import settings

from conjunctions.assessment.events import SAME_ENCOUNTER
from conjunctions.models import CandidateCdm, Event, Level
from dragcontrol.models import Candidate, Plan
from ephemerides.models import SentOrbit
from odcore.runtime.digests import digest_of

# An avoidance may be left this far above its target, or above what it promised.
TARGET_SLACK = 2.0


@dataclass(frozen=True)
class Sending:
    candidate: Candidate
    accepted_count: int
    rejected: list[SentOrbit]

    @property
    def is_incomplete(self) -> bool:
        return self.candidate.sent_at is None or bool(self.rejected)


@dataclass(frozen=True)
class Answer:
    cdm: CandidateCdm
    # This flag is set if the message is about the conjunction that the plan avoids.
    is_avoided: bool
    is_alarming: bool

    @property
    def level(self) -> Level:
        return Level.of(_worst_pc(self.cdm))


@dataclass(frozen=True)
class Answers:
    sendings: list[Sending]
    answers: list[Answer]

    @property
    def alarming(self) -> list[CandidateCdm]:
        return [one.cdm for one in self.answers if one.is_alarming]

    @property
    def need_attention(self) -> bool:
        return bool(self.alarming) or any(one.is_incomplete for one in self.sendings)

    @property
    def mark(self) -> str:
        """The mark changes when the approver has something new to see."""
        keys = sorted(one.pk for one in self.alarming)
        return digest_of(keys) if keys else ""


def answers_to(plan: Plan, now: datetime) -> Answers:
    if not (candidates := list(plan.candidates.select_related("subscription").order_by("pk"))):
        return Answers([], [])
    rows = SentOrbit.objects.filter(candidate_for=str(plan)).select_related("satellite")
    sendings = []
    for candidate in candidates:
        own = [row for row in rows if row.subscription_id == candidate.subscription_id]
        rejected = [row for row in own if not row.is_accepted]
        sendings.append(Sending(candidate, len(own) - len(rejected), rejected))
    cdms = CandidateCdm.latest_for(str(plan), after=now)
    return Answers(sendings, [_judged(plan, one) for one in cdms])


def breaks_promise(plan: Plan, pc: float) -> bool:
    return bool(pc > TARGET_SLACK * max(settings.DOVECOTE_TARGET_PC, plan.promised_pc))


def _judged(plan: Plan, cdm: CandidateCdm) -> Answer:
    event, pc = plan.event, _worst_pc(cdm)
    is_avoided = event is not None and _is_about(cdm, event)
    is_broken = is_avoided and breaks_promise(plan, pc)
    return Answer(cdm, is_avoided, is_broken or Level.of(pc) == Level.ACT)


def _is_about(cdm: CandidateCdm, event: Event) -> bool:
    number = event.other_satellite.norad_id if event.other_satellite else event.other_number
    is_same_pair = (cdm.satellite_id, cdm.other_number) == (event.satellite_id, number)
    return is_same_pair and abs(event.tca - cdm.tca) <= SAME_ENCOUNTER


def _worst_pc(cdm: CandidateCdm) -> float:
    return max(cdm.pc, cdm.issuer_pc or 0)
