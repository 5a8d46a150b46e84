"""Which of an event's options to recommend."""

from dataclasses import dataclass
from datetime import datetime

from django.conf import settings

from conjunctions.catalog.profiles import Profile
from conjunctions.models import Choice, Comparison, Event, Level, Option
from conjunctions.response.attitudes import LEAST_GAIN
from conjunctions.response.policy import Action, response_to
from odcore.templatetags.quantities import pc

# Of two options that cost the same altitude, the earlier one here is simpler to fly.
_MANOEUVRES = (Choice.ATTITUDE, Choice.PAUSE, Choice.DRAG, Choice.DRAG_AND_ATTITUDE)
# An attitude on top of high drag is worth its trouble if it saves this share of the altitude.
_WORTH_BOTH = 0.25
# High drag that cannot reach the target is still worth flying if it divides Pc by this factor.
_WORTH_DRAG = 3.0


@dataclass(frozen=True)
class Verdict:
    option: Option
    reason: str
    # The risk is above the target, and is sure enough or high enough to need a decision.
    is_pressing: bool = False
    # This option of our own is the best one if the other operator does not move.
    fallback: Option | None = None

    @property
    def decide_by(self) -> datetime | None:
        """Returns the first deadline that waiting would miss."""
        options = filter(None, (self.option, self.fallback))
        return min((one.decide_by for one in options if one.decide_by), default=None)


def is_pressing(event: Event, risk_pc: float) -> bool:
    """An estimate below the Act level is too unsure to spend altitude or a person's time on."""
    is_measured = bool(event.governing and not event.governing.estimates)
    is_above = is_measured and risk_pc >= settings.DOVECOTE_TARGET_PC
    return is_above or Level.of(risk_pc) == Level.ACT


def verdict_on(
    event: Event, comparison: Comparison, profile: Profile | None, is_told: bool, now: datetime
) -> Verdict:
    """`is_told` says whether the other operator has been sent a message."""
    options, target = comparison.options, pc(settings.DOVECOTE_TARGET_PC)
    nothing, paper = options[Choice.NOTHING], response_to(event, profile)
    presses = is_pressing(event, nothing.pc or 0.0)
    own, reason = _best_of_ours(options, now)
    if nothing.reaches_target:
        own, reason = nothing, f"With what is already booked, Pc is below the target of {target}."
    elif not presses:
        own, reason = nothing, "Pc is an estimate, and is below the Act level."
    # The paper's policy comes first, unless a booked manoeuvre has already removed the risk.
    stays = Level.of(nothing.pc or 0.0) >= Level.WATCH and not (
        nothing.reaches_target and event.level == Level.ACT
    )
    if stays and paper.action == Action.CONTACT and not is_told:
        fallback = None if own is nothing else own
        return Verdict(options[Choice.CONTACT], paper.reason, presses, fallback)
    attitude = options[Choice.ATTITUDE]
    helps = attitude.is_open(now) and (attitude.pc or 0) <= (1 - LEAST_GAIN) * (nothing.pc or 0)
    if stays and paper.action == Action.ATTITUDE and own is nothing and helps:
        return Verdict(attitude, f"{reason} The attitude lowers it at no cost.", presses)
    return Verdict(own, reason, presses)


def _best_of_ours(options: dict[Choice, Option], now: datetime) -> tuple[Option, str]:
    nothing, target = options[Choice.NOTHING], pc(settings.DOVECOTE_TARGET_PC)
    possible = [options[one] for one in _MANOEUVRES if options[one].is_open(now)]
    safe = [one for one in possible if not one.brings_act]
    if enough := [one for one in safe if one.reaches_target]:
        return min(enough, key=_cost_m), f"It is the cheapest way to the target Pc of {target}."
    reason = f"No option reaches the target Pc of {target}."
    if any(one.reaches_target for one in possible):
        reason = f"Each option that reaches the target of {target} brings another event at Act."
    best = nothing
    for one in safe:
        factor = _WORTH_DRAG if one.spans and not best.spans else 1 / (1 - LEAST_GAIN)
        if factor * (one.pc or 0.0) <= (best.pc or 0.0):
            best = one
    if best is nothing:
        return best, f"{reason} None lowers the risk enough to be worth flying."
    return best, f"{reason} This one does most, and leaves a Pc of {pc(best.pc)}."


def _cost_m(option: Option) -> float:
    """A pause costs no altitude, because the high drag is only put off."""
    altitude_m = max(option.altitude_lost_m, 0.0)
    is_both = option.choice == Choice.DRAG_AND_ATTITUDE
    return altitude_m / (1 - _WORTH_BOTH) if is_both else altitude_m
