"""What needs an analyst's attention, worst first."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from django.db.models import Max, OuterRef, Subquery

from odcore.ground.pointing import POINTING_LIMIT_DEG
from odcore.models import FitFailure, Forecast, Identification, PredictedPass, Satellite, Solution
from odcore.solutions import DETERMINED

_QUIET_FOR = timedelta(days=1)


@dataclass
class Health:
    satellite: Satellite
    solution: Solution | None
    sigma_one_day_m: float | None
    pointing_error_deg: float | None
    # Worst first, each with its weight.
    findings: list[tuple[int, str]] = field(default_factory=list)

    @property
    def labels(self) -> list[str]:
        return [label for _, label in self.findings]


def fleet_health(now: datetime) -> list[Health]:
    own = {"satellite": OuterRef("pk")}
    latest = Solution.objects.filter(source__in=DETERMINED, withdrawn="", **own).order_by(
        "-data_end", "-id"
    )
    satellites = list(
        Satellite.objects.filter(active=True).annotate(
            solution_key=Subquery(latest.values("pk")[:1]),
            failure_key=Subquery(
                FitFailure.objects.filter(**own).order_by("-as_of", "-id").values("pk")[:1]
            ),
        )
    )
    solutions = Solution.objects.in_bulk([one.solution_key for one in satellites])
    failures = FitFailure.objects.in_bulk([one.failure_key for one in satellites])
    sigmas_m = dict(Forecast.objects.filter(pk__in=solutions).values_list("pk", "sigma_one_day_m"))
    pointing_deg = dict(
        PredictedPass.objects.filter(set__gte=now)
        .order_by()
        .values_list("satellite")
        .annotate(Max("pointing_error_deg"))
    )
    matches = {one.pk: one for one in Identification.objects.select_related("satellite")}

    rows = []
    for satellite in satellites:
        solution, match = solutions.get(satellite.solution_key), matches.get(satellite.pk)
        row = Health(
            satellite,
            solution,
            sigmas_m.get(satellite.solution_key),
            pointing_deg.get(satellite.pk),
        )
        checks = {
            (100, "No solution"): solution is None,
            (60, "Held"): solution and solution.held,
            (50, "Fit failed"): is_outstanding(failures.get(satellite.failure_key), solution),
            (20, "No recent data"): solution and now - solution.epoch > _QUIET_FOR,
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


def is_outstanding(failure: FitFailure | None, solution: Solution | None) -> bool:
    """Whether no solution has come since, and it was no replay of an earlier time."""
    if failure is None or solution is None:
        return failure is not None
    return failure.created_at > solution.created_at and failure.as_of >= solution.data_end
