"""The one step from a responder's choice of an option to its plan or its command."""

from datetime import datetime

from conjunctions.models import Choice, Event
from conjunctions.response import attitudes
from conjunctions.response.standing import comparison_of
from dragcontrol.models import Plan
from dragcontrol.workflow.proposals import propose

FLOWN_CHOICES = (Choice.ATTITUDE, Choice.DRAG, Choice.PAUSE, Choice.DRAG_AND_ATTITUDE)


def choose(event: Event, choice: Choice, shown_id: int, user: str, now: datetime) -> Plan | None:
    """Returns the plan that goes for approval, or None for an attitude, which needs no approval.

    `shown_id` is the assessment that the options on the responder's page rested on. A plan is made
    on the newest data, and its approver sees those figures. Raises ResponseError.
    """
    comparison = comparison_of(event)
    if comparison is None or comparison.assessment_id != shown_id:
        raise attitudes.ResponseError(
            "The options have changed since that page was shown. Review them first."
        )
    option = comparison.options[choice]
    if choice not in FLOWN_CHOICES:
        raise attitudes.ResponseError(f"'{choice.label}' sends nothing to the satellite.")
    if not option.is_open(now):
        raise attitudes.ResponseError(option.obstacle or "It is too late for that option.")
    if choice == Choice.ATTITUDE:
        # Each cycle brings a new assessment, and the options are not renewed for a small change.
        if event.governing and comparison.holds_for(event.governing):
            shown_id = event.governing.pk
        # The option's remark has told the responder of any high drag that is interrupted.
        attitudes.accept(event.pk, shown_id, user, now, despite_clash=bool(option.remark))
        return None
    return propose(event, user, now, choice=choice)
