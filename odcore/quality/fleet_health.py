"""What needs an analyst's attention, worst first."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from django.db.models import F, Max, OuterRef, QuerySet, Subquery
from django.db.models.functions import Coalesce

from odcore.ground.pointing import POINTING_LIMIT_DEG
from odcore.models import FitFailure, Identification, PredictedPass, Satellite, Solution
from odcore.orbits.solutions import DETERMINED

_QUIET_FOR = timedelta(days=1)
# The catalog often goes a day or two without a new TLE for a small satellite.
_NO_TLE_FOR = timedelta(days=3)


@dataclass
class Health:
    satellite: Satellite
    solution: Solution | None
    sigma_one_day_m: float | None
    pointing_error_deg: float | None
    # The findings come worst first, each with its weight.
    findings: list[tuple[int, str]] = field(default_factory=list)

    @property
    def labels(self) -> list[str]:
        return [label for _, label in self.findings]


def latest_solutions() -> QuerySet[Solution]:
    """Returns each active satellite's latest solution. One from TLEs counts if it has no other."""
    standing = Solution.objects.filter(withdrawn="", satellite=OuterRef("pk"))
    own = standing.order_by("-data_end", "-id").values("pk")
    latest = Coalesce(
        Subquery(own.filter(source__in=DETERMINED)[:1]),
        Subquery(own.filter(source=Solution.Source.TLE)[:1]),
    )
    return Solution.objects.filter(pk__in=Satellite.objects.filter(active=True).values(key=latest))


def fleet_health(now: datetime) -> list[Health]:
    failed = FitFailure.objects.filter(satellite=OuterRef("pk")).order_by("-as_of", "-id")
    satellites = list(
        Satellite.objects.filter(active=True).annotate(
            failure_key=Subquery(failed.values("pk")[:1])
        )
    )
    latest = latest_solutions().defer("values", "covariance", "force_model", "details")
    latest = latest.annotate(
        sigma_m=F("forecast__sigma_one_day_m"), residual_rms_m=F("details__residual_rms_m")
    )
    solutions = {one.satellite_id: one for one in latest}
    failures = FitFailure.objects.in_bulk([one.failure_key for one in satellites])
    pointing_deg = dict(
        PredictedPass.objects.filter(set__gte=now)
        .order_by()
        .values_list("satellite")
        .annotate(Max("pointing_error_deg"))
    )
    matches = {
        one.pk: one
        for one in Identification.objects.select_related("satellite").defer("candidates")
    }

    rows = []
    for satellite in satellites:
        solution, match = solutions.get(satellite.pk), matches.get(satellite.pk)
        row = Health(
            satellite,
            solution,
            solution.sigma_m if solution else None,
            pointing_deg.get(satellite.pk),
        )
        has_failed = is_outstanding(failures.get(satellite.failure_key), solution)
        is_from_tles = solution and solution.source == Solution.Source.TLE
        checks = {
            (100, "No solution"): solution is None or (has_failed and is_from_tles),
            (60, "Held"): solution and solution.held,
            (50, "Fit failed"): has_failed,
            (20, "No recent data"): solution and is_quiet(solution, now),
            (10, "Cross-tagged"): match and match.status == "Cross-tagged",
            (5, "Fit warning"): solution and solution.warnings,
            (2, "Pointing"): (row.pointing_error_deg or 0) > POINTING_LIMIT_DEG,
        }
        row.findings = [finding for finding, holds in checks.items() if holds]
        rows.append(row)
    return sorted(
        rows,
        key=lambda row: (-sum(weight for weight, _ in row.findings), -(row.sigma_one_day_m or 0)),
    )


def is_quiet(solution: Solution, now: datetime) -> bool:
    """Returns whether newer data of the solution's kind should have come by now."""
    is_from_tles = solution.source == Solution.Source.TLE
    return now - solution.epoch > (_NO_TLE_FOR if is_from_tles else _QUIET_FOR)


def is_outstanding(failure: FitFailure | None, solution: Solution | None) -> bool:
    """Returns whether the failure is newer than the solution, and not from a replay of the past."""
    if failure is None or solution is None:
        return failure is not None
    # An orbit from TLEs is made after a failed fit, and does not mend it.
    if solution.source == Solution.Source.TLE:
        return failure.as_of >= solution.data_end
    return failure.created_at > solution.created_at and failure.as_of >= solution.data_end
