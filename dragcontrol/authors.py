"""Who stands behind a plan, and so cannot be the second person who approves it."""

from dragcontrol.models import Plan
from odcore.models import AuditEntry, Import

CHANGED_SETTINGS = "Changed the settings"


def authors_of(plan: Plan) -> set[str]:
    """The proposer or, for a plan of the schedule, whoever has since changed what it aims at.

    The schedule only carries on the plan in force, on which two people agreed.
    """
    if plan.proposed_by or plan.flock is None:
        return {plan.proposed_by}
    changes = AuditEntry.about(f"Flock {plan.flock_id}").filter(action=CHANGED_SETTINGS)
    imports, kinds = Import.objects.all(), ["satellites", "designs"]
    if old := Plan.in_force(plan.flock):
        # The order of the audit log holds even if the clock has been wrong.
        proposal = AuditEntry.about(old).last()
        changes = changes.filter(pk__gt=proposal.pk if proposal else 0)
        imports = imports.filter(created_at__gte=old.created_at)
        if old.slots_deg.keys() != plan.slots_deg.keys():
            # A file of TLEs can add satellites to a flock.
            kinds.append("element_sets")
    senders = imports.filter(kind__in=kinds).values_list("sender", flat=True)
    return {*changes.values_list("user", flat=True), *senders}


def why_not_by(plan: Plan, user: str) -> str:
    """Why this user cannot approve the plan. It is blank if they can."""
    if plan.proposed_by == user:
        return "You proposed this plan, so someone else must decide it."
    if user in (authors := authors_of(plan)):
        return (
            "The schedule made this plan after you changed the flock's settings or its satellites, "
            "so someone else must approve it."
        )
    old = plan.flock and Plan.in_force(plan.flock)
    if old and not authors and old.pattern_deg != plan.pattern_deg:
        return "The slots were changed by no one on record, so a person must propose the plan."
    return ""
