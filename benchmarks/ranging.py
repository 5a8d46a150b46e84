"""Fit each ranging case, and compare the next 24 hours with its truth."""

import time

from benchmarks.cases import (
    geometric_mean,
    ranging_folders,
    read_ranging_case,
    reference_environment,
    score,
)
from odcore.estimation.fit import Guess, fit_orbit
from odcore.estimation.guess import start_from_elements
from odcore.estimation.prediction import predict


def main() -> None:
    environment, scores = reference_environment(), []
    print("| Case | Ranges | Rejected | RMS error | Mahalanobis² | Fit CPU |")
    print("|---|--:|--:|--:|--:|--:|")
    for case in map(read_ranging_case, ranging_folders()):
        started = time.process_time()
        fit = fit_orbit(case.tracking, Guess(start_from_elements(case.guess)), environment)
        elapsed_s = time.process_time() - started
        error_m, distance = score(
            predict(fit.estimate, environment, case.truth_tt_s), case.truth_eme2000_m
        )
        scores.append((error_m, distance))
        print(
            f"| {case.name} | {len(case.tracking):,} | {fit.rejected} | {error_m:.0f} m "
            f"| {distance:.1f} | {elapsed_s:.2f} s |"
        )
    error_m, distance = (geometric_mean(list(column)) for column in zip(*scores, strict=True))
    print(f"| Geometric mean | | | {error_m:.0f} m | {distance:.1f} | |")


if __name__ == "__main__":
    main()
