"""The authors of a plan, who cannot be the second person who approves it."""

from datetime import datetime

from django.contrib.auth.models import User
from django.utils import timezone

from dragcontrol.models import Plan
from odcore.models import AuditEntry, Handover, Import
from odcore.web.handovers import holders_of, open_handovers

CHANGED_SETTINGS = "Changed the settings"
# These kinds of file can change which satellites a flock has.
_MEMBERSHIP = ("satellites", "element_sets")


def authors_of(plan: Plan) -> set[str]:
    """Returns the proposer or, for a scheduled plan, whoever has changed the flock's goal.

    The schedule only continues the plan in force, on which two people agreed, so only changes since
    that plan count.
    """
    if plan.proposed_by or plan.flock is None:
        return {plan.proposed_by}
    changes = AuditEntry.about(f"Flock {plan.flock_id}").filter(action=CHANGED_SETTINGS)
    imports = Import.objects.none()
    if old := Plan.in_force(plan.flock):
        # The order of the audit log holds even if the clock has been wrong.
        proposal = AuditEntry.about(old).last()
        changes = changes.filter(pk__gt=proposal.pk if proposal else 0)
        if old.slots_deg.keys() != plan.slots_deg.keys():
            later = Import.objects.filter(pk__gt=old.review.get("last_import", 0))
            imports = later.filter(kind__in=_MEMBERSHIP, created_at__gte=old.created_at)
    return {*changes.values_list("user", flat=True), *imports.values_list("sender", flat=True)}


def why_not_by(plan: Plan, user: str, now: datetime | None = None) -> str:
    """Returns why this user cannot approve the plan, or a blank text if they can."""
    if plan.proposed_by == user:
        return "You proposed this plan, so someone else must decide it."
    if user in (authors := authors_of(plan)):
        return (
            "The schedule made this plan after you changed the flock's settings or its satellites, "
            "so someone else must approve it."
        )
    if shared := _why_not_two_people(authors, user, now or timezone.now()):
        return shared
    old = Plan.in_force(plan.flock) if plan.flock and not plan.proposed_by else None
    is_unsigned = old and not authors and old.pattern_deg != plan.pattern_deg
    # An import from the command line names no account.
    if is_unsigned or (old and User.objects.filter(username__in=authors).count() < len(authors)):
        return (
            "The flock's slots or satellites were changed from outside any staff account, so a "
            "person must propose the plan."
        )
    return ""


def handovers_between(plan: Plan, user: str) -> list[Handover]:
    """Returns the last handover of each account of the decision, if another of them made it."""
    names = {user, *authors_of(plan)}
    rows = Handover.objects.filter(user__username__in=names, holders__overlap=list(names))
    return list(rows.order_by("user", "-pk").distinct("user"))


def _why_not_two_people(authors: set[str], user: str, now: datetime) -> str:
    own = holders_of(user, now)
    for author in sorted(authors):
        if shared := own & holders_of(author, now):
            handovers = open_handovers(now).filter(
                user__username__in=[user, author], holders__overlap=list(shared)
            )
            reasons = (f"{one} This holds {one.condition}." for one in handovers)
            return " ".join([f"You and {author} do not yet count as two people.", *reasons])
    return ""
