"""What the parts of a screening found, besides the assessments that they filed."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

from conjunctions.assessment.events import Report
from conjunctions.models import Screening
from odcore.models import Satellite


@dataclass(frozen=True)
class PartResult:
    object_count: int
    approach_count: int
    # The median is of the outside orbits' epochs, in ISO 8601.
    median_epoch: str
    gaps: list[dict[str, Any]]
    own_gaps: list[dict[str, Any]]
    too_uncertain: list[str] = field(default_factory=list)
    # These warnings name the TLEs that were left out because they seem to be of our satellites.
    identity_warnings: list[str] = field(default_factory=list)
    # Each row has the key of a satellite, that of another or None, and their count of approaches.
    pair_counts: list[list[Any]] = field(default_factory=list)


def pair_counts_of(reports: Iterable[Report]) -> list[list[Any]]:
    counts = Counter((x.satellite.pk, x.other_satellite and x.other_satellite.pk) for x in reports)
    return [[*pair, count] for pair, count in counts.items()]


def gaps_of(screening: Screening) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Returns the gaps in the screening of outside objects, and those of our own satellites."""
    results = _results_of(screening)
    gaps = {gap["number"]: gap for result in results for gap in result.gaps}
    own = {gap["name"]: gap for result in results for gap in result.own_gaps}
    return [gaps[number] for number in sorted(gaps)], list(own.values())


def still_valid(earlier: Screening, amended: Collection[int]) -> PartResult:
    """Returns as one part all that a screening found, except about the amended satellites."""
    results, (gaps, own_gaps) = _results_of(earlier), gaps_of(earlier)
    satellites = list(Satellite.objects.filter(pk__in=amended))
    kept = Satellite.objects.exclude(pk__in=amended)
    # Two satellites may share a name, and the gap of one that is not screened again must stay.
    names = {one.display_name for one in satellites} - {one.display_name for one in kept}
    uncertain = {name for result in results for name in result.too_uncertain}
    counts = [row for one in results for row in one.pair_counts if set(row[:2]).isdisjoint(amended)]
    return PartResult(
        0,
        sum(row[2] for row in counts),
        "",
        gaps,
        [gap for gap in own_gaps if gap["name"] not in names],
        sorted(uncertain - {one.hardware_id for one in satellites}),
        pair_counts=counts,
    )


def _results_of(screening: Screening) -> list[PartResult]:
    return [PartResult(**one) for one in screening.parts.values_list("result", flat=True) if one]
