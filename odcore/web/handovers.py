"""Which accounts one person could be using, so that they do not count as two people.

An administrator who makes a link for an account can use that link. Such an account therefore counts
as the administrator's own until other staff have had the chance to see what happened.
"""

from datetime import datetime, timedelta

from django.contrib.auth.models import User
from django.db.models import Q, QuerySet

from odcore.models import Handover
from odcore.web.roles import Role, roles_of

# A small team may have no third person to confirm a handover. It then ends after this time.
NOTICE = timedelta(hours=48)


def open_handovers(now: datetime) -> QuerySet[Handover]:
    is_running = Q(ends_at=None) | Q(ends_at__gt=now)
    return Handover.objects.filter(is_running, closed_at=None).select_related("user").order_by("pk")


def holders_of(name: str, now: datetime) -> set[str]:
    """Returns this account's name, and the names of all who could be using the account."""
    rows = open_handovers(now).filter(user__username=name)
    return {name}.union(*rows.values_list("holders", flat=True))


def hand_over(user: User, by: str, holders: set[str], what: str, now: datetime) -> Handover:
    """The new handover takes the place of an open one, and keeps that one's holders."""
    holders = (holders | holders_of(user.username, now)) - {user.username}
    open_handovers(now).filter(user=user).update(closed_at=now)
    handover = Handover(user=user, by=by, holders=sorted(holders), what=what, created_at=now)
    handover.ends_at = None if witnesses_of(handover, now) else now + NOTICE
    handover.save()
    return handover


def witnesses_of(handover: Handover, now: datetime) -> list[str]:
    """Returns the approvers who may confirm the handover, because they have no part in it."""
    involved = {handover.user.username, *handover.holders}
    return [
        one.username
        for one in User.objects.filter(is_active=True).order_by("username")
        if one.has_usable_password()
        and Role.APPROVER in roles_of(one)
        and not holders_of(one.username, now) & involved
    ]
