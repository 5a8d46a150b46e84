"""The options on an event's page, and the advice on waiting."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from conjunctions.models import Choice, Comparison, Level, Option
from conjunctions.response.recommendation import Verdict
from conjunctions.response.standing import LAST_CALL, Standing, comparison_of
from conjunctions.views import figures

# Waiting is sensible if the event is less likely than this to be at Act by the deadline.
_LIKELY = 0.5
_BUTTONS = {
    Choice.ATTITUDE: "Accept the attitude",
    Choice.DRAG: "Send for approval",
    Choice.PAUSE: "Send for approval",
    Choice.DRAG_AND_ATTITUDE: "Send for approval",
}


@dataclass(frozen=True)
class Row:
    option: Option
    is_recommended: bool
    is_open: bool
    # The label is blank if this user cannot choose the option now.
    button: str


@dataclass(frozen=True)
class Waiting:
    option: Option
    sigmas_m: tuple[float, float]
    chance: float
    has_time: bool

    @property
    def is_sensible(self) -> bool:
        return self.has_time and self.chance < _LIKELY

    @property
    def percent(self) -> str:
        if not 0.01 <= self.chance <= 0.99:
            return "under 1" if self.chance < 0.01 else "over 99"
        return f"{100 * self.chance:.0f}"


def options_context(standing: Standing, roles: set[str], now: datetime) -> dict[str, Any]:
    event, verdict = standing.event, standing.verdict
    comparison = comparison_of(event)
    if comparison is None or verdict is None or event.tca <= now:
        failed = getattr(event, "comparison", None)
        return {
            "awaits_options": event.level >= Level.WATCH and event.tca > now,
            "options_problem": failed.problem if failed else "",
        }
    is_waiting_for_approver = standing.need == "Approval"
    rows = []
    for choice in Choice:
        option = comparison.options[choice]
        is_allowed = "responder" in roles or ("planner" in roles and choice != Choice.ATTITUDE)
        is_open = option.is_open(now)
        button = _BUTTONS.get(choice, "") if is_allowed and is_open else ""
        rows.append(Row(option, option is verdict.option, is_open, button))
    [recommended] = (one for one in rows if one.is_recommended)
    return {
        "comparison": comparison,
        "option_rows": rows,
        "recommended": None if is_waiting_for_approver else recommended,
        "options_are_behind": _is_behind(comparison, standing, now),
        "waiting": _waiting(comparison, verdict, now),
        "start_figure": figures.start_figure(comparison.curves) if comparison.curves else None,
    }


def _is_behind(comparison: Comparison, standing: Standing, now: datetime) -> bool:
    is_same = comparison.assessment_id == standing.event.governing_id
    return not is_same or now - comparison.made_at > timedelta(hours=7)


def _waiting(comparison: Comparison, verdict: Verdict, now: datetime) -> Waiting | None:
    """The advice is for the recommended option, or else for the one that stays open longest."""
    known = {Choice(name): found for name, found in comparison.waiting.items()}
    still_open = [comparison.options[one] for one in known if comparison.options[one].is_open(now)]
    enough = [one for one in still_open if one.reaches_target]
    latest = max(enough, key=lambda one: one.decide_by or now, default=None)
    for option in (verdict.fallback, verdict.option, latest):
        if option and option in still_open and option.decide_by:
            found, has_time = known[option.choice], option.decide_by - now >= LAST_CALL
            return Waiting(option, found["sigmas_m"], found["chance"], has_time)
    return None
