"""An event's assessments in the order of their data."""

from collections.abc import Sequence

from django.db.models import QuerySet

from conjunctions.models import Assessment, Event, Level

# An assessment is news if its Pc differs by this factor from the last one that was shown.
_NEWS_FACTOR = 2.0


def assessments_of(event: Event) -> QuerySet[Assessment]:
    rows = event.assessments.select_related("cdm").defer("packed", "cdm__text")
    return rows.order_by("as_of", "pk")


def turning_points(history: Sequence[Assessment]) -> list[Assessment]:
    """Leaves out the hourly assessments that only repeat what their source last said.

    Every CDM stays, and so do each source's first, highest and last assessments.
    """
    last = {str(one): one for one in history}
    highest = {str(one): one for one in sorted(history, key=lambda one: one.pc)}
    shown: dict[str, Assessment] = {}
    kept = []
    for one in history:
        source = str(one)
        is_fixed = one.source == Assessment.Source.CDM or one in (last[source], highest[source])
        if is_fixed or source not in shown or _differ(one.pc, shown[source].pc):
            shown[source] = one
            kept.append(one)
    return kept


def _differ(pc: float, other_pc: float) -> bool:
    low, high = sorted((pc, other_pc))
    return high > _NEWS_FACTOR * low or Level.of(low) != Level.of(high)
