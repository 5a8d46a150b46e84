"""What closing an event would and would not change, for the responder to read first."""

from datetime import datetime

from conjunctions.models import Choice, Level
from conjunctions.response.attitudes import outdated
from conjunctions.response.recommendation import is_pressing
from conjunctions.response.standing import Standing


def effects_of_closing(standing: Standing, now: datetime) -> list[str]:
    event = standing.event
    if event.tca <= now:
        return ["The closest approach is past, so closing changes only the record."]
    plans = sorted(event.plans.all(), key=lambda one: one.pk)
    booked = [
        f"{one} stays booked, so its {'pause' if one.choice == Choice.PAUSE else 'high drag'} "
        "will still be flown."
        for one in plans
        if one.state == "approved"
    ]
    if hasattr(event, "attitude"):
        booked.append(f"The accepted attitude stays booked: {event.attitude.window}.")
        if outdated(event, event.attitude):
            booked.append("That attitude is outdated, so the event stays in the first view.")
    waiting = [
        f"{one} is not withdrawn. It can still be approved, and the event stays in the first view "
        "until then."
        for one in plans
        if one.state == "running" or (one.state == "proposed" and now <= one.decide_by)
    ]
    return [
        *(booked or ["Nothing is booked to lower this risk."]),
        *waiting,
        *([] if waiting else _missed_deadline(standing, now)),
        _reopening(standing),
    ]


def _missed_deadline(standing: Standing, now: datetime) -> list[str]:
    if standing.deadline is None or standing.deadline <= now:
        return []
    return [
        f"The deadline of {standing.deadline:%Y-%m-%d %H:%M} UTC will pass, and no one will be "
        "asked to decide."
    ]


def _reopening(standing: Standing) -> str:
    if standing.event.level == Level.ACT:
        return (
            "A higher Pc will not open the event again, because Act is the highest level. It opens "
            "again only if its level falls and then rises, or if a responder opens it."
        )
    event = standing.event
    presses = event.governing and is_pressing(event, event.governing.pc)
    target = "" if presses else "if a measured Pc rises above the target, "
    issuer = "" if event.issuer_disagrees else "if a CDM's issuer puts it at Act, "
    return f"The event opens again if its level rises, {target}{issuer}or if a responder opens it."
