"""What following the site's recommendations did to the planted approaches that reached Act."""

from dataclasses import dataclass, field

import numpy as np
from django.conf import settings

from conjunctions.models import Choice, Event, Level
from odcore.astro.constants import HOUR_S
from odcore.astro.timescales import tt_from_datetime
from tests.campaign.script import Kind
from tests.campaign.sky import closest

_HEADING = "Planted approaches at Act"
_SAME_APPROACH_S = 900.0


@dataclass
class _Case:
    planted: object
    # This is the true miss under the commands in force when the event was first seen at Act.
    first_miss_m: float
    hours_ahead: float
    # These are the first recommendation at Act, and its reason.
    advice: str = ""
    choices: list = field(default_factory=list)
    last_pc: float = np.nan


class Followed:
    def __init__(self, script, outside, doves, tally):
        self._script = script
        self._outside, self._doves, self._tally, self._cases = outside, doves, tally, {}

    def look(self, standings, tt_s):
        """Call this before staff act, and again afterwards."""
        for standing in standings:
            event = standing.event
            is_new = event.pk not in self._cases and event.level == Level.ACT
            if is_new and (planted := self._planted_of(event)):
                hours = (planted.tca_tt_s - tt_s) / HOUR_S
                self._cases[event.pk] = _Case(planted, self._true_miss_m(planted), hours)
            if (case := self._cases.get(event.pk)) and standing.verdict:
                case.last_pc = event.comparison.options[Choice.NOTHING].pc
                case.advice = case.advice or _advice_in(standing)

    def note(self, event, choice):
        """An event that staff manoeuvred for at Watch counts only if it has reached Act."""
        if event.pk in self._cases:
            self._cases[event.pk].choices.append(choice)

    def report(self, end_tt_s):
        """Prints one line for each approach that has passed, and counts them."""
        for key, case in self._cases.items():
            if case.planted.tca_tt_s > end_tt_s:
                continue
            miss_m, event = self._true_miss_m(case.planted), Event.objects.get(pk=key)
            last_pc = case.last_pc if event.level else getattr(event.governing, "pc", 0.0)
            is_moved = bool({*case.choices} - {Choice.ATTITUDE, Choice.CONTACT})
            kind = "moved by drag" if is_moved else "not moved"
            satellite, hours = case.planted.planting.satellite, case.hours_ahead
            if any(
                one.start_tt_s < case.planted.tca_tt_s < one.end_tt_s + hours * HOUR_S
                for one in self._script.of_kind(Kind.TUMBLE, satellite)
            ):
                kind = f"tumbling and {'commanded' if is_moved else 'not moved'}"
            self._tally.count(_HEADING, kind)
            if last_pc < settings.DOVECOTE_TARGET_PC:
                self._tally.count(_HEADING, f"{kind}, and below the target at the last cycle")
            if is_moved and miss_m > case.first_miss_m:
                self._tally.count(_HEADING, f"{kind}, with a larger true miss")
            self._tally.say(
                case.planted.tca_tt_s,
                f"Followed for {event}: {', '.join(case.choices) or 'nothing'}. The true miss went "
                f"from {case.first_miss_m:,.0f} m to {miss_m:,.0f} m, and the last Pc was "
                f"{last_pc:.1e}. It is counted as {kind}. It reached Act {hours:.0f} h ahead, and "
                f"the advice was: {case.advice}",
            )

    def _planted_of(self, event):
        tt_s = tt_from_datetime(event.tca)
        found = (
            one
            for one in self._outside.planted
            if (one.number, one.planting.satellite)
            == (event.other_number, event.satellite.hardware_id)
            and abs(one.tca_tt_s - tt_s) < _SAME_APPROACH_S
        )
        return next(found, None)

    def _true_miss_m(self, planted):
        dove = self._doves[planted.planting.satellite]
        return closest(dove.states, planted.states, planted.tca_tt_s)[1]


def _advice_in(standing):
    verdict, drag = standing.verdict, standing.event.comparison.options[Choice.DRAG]
    outcome = drag.obstacle or f"It would leave a Pc of {drag.pc:.1e}."
    return f"{standing.recommended}. {verdict.reason} On high drag: {outcome}"
