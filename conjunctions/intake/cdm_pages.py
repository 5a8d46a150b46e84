"""Storing the messages that a service sent, so that a bad one keeps out no other."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from conjunctions.assessment.cdm_origins import Arrival
from conjunctions.assessment.cdm_storing import store_cdms
from conjunctions.assessment.events import HeldAlerts
from odcore.formats.cdm import ConjunctionMessages
from odcore.formats.detect import read_any
from odcore.formats.text import InputError
from odcore.runtime.work import Outcome
from odcore.services.exchange import FetchedCdm

logger = logging.getLogger(__name__)


class StoringError(Exception):
    """No message could be stored, so the fault is ours and the page must be fetched again."""


@dataclass
class Tally:
    """What a turn has done so far. It is kept with the feed's cursor."""

    added: int = 0
    candidates: int = 0
    unusable: int = 0
    # These describe the last turn that had unusable messages. The time is in ISO 8601.
    problem: str = ""
    problem_at: str = ""
    held: HeldAlerts = field(default_factory=dict)

    @property
    def stored(self) -> int:
        return self.added + self.candidates

    def for_next_turn(self) -> "Tally":
        return replace(self, added=0, candidates=0, unusable=0)

    def count_unusable(self, problems: Sequence[str], now: datetime) -> None:
        if problems:
            self.unusable += len(problems)
            self.problem = f"{self.unusable:,} could not be used. {problems[0][:500]}"
            self.problem_at = now.isoformat()

    def problem_after(self, moment: datetime) -> str:
        is_recent = self.problem_at and datetime.fromisoformat(self.problem_at) > moment
        return self.problem if is_recent else ""

    @property
    def result(self) -> str:
        text = f"{self.added:,} new message{'' if self.added == 1 else 's'}"
        return f"{text}, and {self.candidates:,} of our candidates" if self.candidates else text


def read_fetched(cdms: Sequence[FetchedCdm]) -> tuple[list[Arrival], list[str]]:
    """Returns the messages that can be read, oldest first, and the problem with each other one."""
    arrivals, problems = [], []
    for one in cdms:
        with Outcome(one.document.name, InputError) as outcome:
            if not isinstance(contents := read_any(one.document), ConjunctionMessages):
                raise one.document.error(None, "expected a conjunction data message")
            arrivals += [
                Arrival(message, one.trajectory_ids, one.is_of_candidate)
                for message in contents.messages
            ]
        if outcome.problem:
            problems.append(outcome.problem)
    return sorted(arrivals, key=lambda one: one.message.created_tt_s), problems


def store_arrivals(
    arrivals: Sequence[Arrival], sender: str, tally: Tally, now: datetime
) -> list[str]:
    """Returns the problem with each message that cannot be used. Raises StoringError.

    If the messages cannot be stored together, each is tried alone.
    """
    problems: list[str] = []

    def crash_in_storing(some: Sequence[Arrival]) -> str:
        with Outcome(f"The storing of CDMs from {sender}") as outcome:
            held = dict(tally.held)
            stored = store_cdms(some, sender, now, held)
            tally.held = held
            tally.added += stored.added
            tally.candidates += len(stored.candidates)
            problems.extend(f"{one.message_id}: {problem}" for one, problem in stored.unusable)
        return outcome.problem

    if crash := crash_in_storing(arrivals):
        before = tally.stored
        crashed = [one for one in arrivals if crash_in_storing([one])]
        # A known or unusable message is passed over early, so it does not show that storing works.
        if tally.stored == before and 2 * len(crashed) > len(arrivals):
            raise StoringError(crash)
        problems += [f"{one.message.message_id}: {crash}" for one in crashed]
    for problem in problems:
        logger.warning("A CDM from %s could not be used: %s", sender, problem)
    return problems
