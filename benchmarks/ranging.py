"""Prints the figures for docs/measurements.md that validation/ranging.py measures."""

from odcore.astro.constants import DAY_S
from validation.baselines import as_forecast, papers_prediction_m, public_tle
from validation.cases import (
    geometric_mean,
    ranging_folders,
    read_ranging_case,
    reference_environment,
    rms_m,
)
from validation.ranging import fit_and_score

_COLUMNS = ["Error", "Mahalanobis²", "Forecast weather", "Mahalanobis²", "Paper's model"]
_LAYOUT = "| {:,.0f} m | {:.1f} | {:,.0f} m | {:.1f} | {:,.0f} m "


def main() -> None:
    environment, rows = reference_environment(), []
    print(f"| Case | {' | '.join(_COLUMNS)} | Public TLE |\n|---|{'--:|' * 6}")
    for case in map(read_ranging_case, ranging_folders()):
        fit, *observed = fit_and_score(case, environment)
        forecast = fit_and_score(case, as_forecast(environment, case.epoch_tt_s))[1:]
        papers_m = rms_m(papers_prediction_m(case, fit, environment) - case.truth_eme2000_m)
        rows.append([*observed, *forecast, papers_m])
        by_tle = ""
        if tle := public_tle(case):
            error_m = rms_m(tle.states_eme2000(case.truth_tt_s)[:, :3] - case.truth_eme2000_m)
            by_tle = f"{error_m:,.0f} m, {(case.epoch_tt_s - tle.epoch_tt_s) / DAY_S:.1f} days old"
        print(f"| {case.name} {_LAYOUT.format(*rows[-1])}| {by_tle} |")
    means = [geometric_mean(list(column)) for column in zip(*rows, strict=True)]
    print(f"| **Geometric mean** {_LAYOUT.format(*means)}| |")


if __name__ == "__main__":
    main()
