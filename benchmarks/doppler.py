"""Prints the figures for docs/tracking-accuracy.md that validation/doppler.py measures."""

import numpy as np

from odcore.formats.bundled import bundled_environment
from validation.cases import geometric_mean
from validation.doppler import (
    PUBLISHED_RMS_HZ,
    SIGNALS,
    identified,
    seventh_track,
    simulated_fit,
    simulated_tracks,
)

_SEEDS = 8


def main() -> None:
    print("| Candidate | `identify` | Published | Seventh track | Along-track error | 1\u03c3 |")
    print("|---|--:|--:|--:|--:|--:|")
    for one in identified().candidates:
        published, seventh = PUBLISHED_RMS_HZ.get(one.norad_id), seventh_track(one.norad_id)
        print(
            f"| {one.norad_id} | {one.rms_hz:,.0f} Hz | {f'{published} Hz' if published else ''} "
            f"| {seventh.rms_hz:,.0f} Hz | {abs(seventh.ahead_m) / 1e3:,.0f} km "
            f"| {seventh.along_track_sigma_m / 1e3:,.0f} km |"
        )
    print(
        "\n| Simulated signal | Next day's RMS | Mean Mahalanobis² | Largest |\n|---|--:|--:|--:|"
    )
    environment = bundled_environment()
    for name, signal in SIGNALS.items():
        tracks = (simulated_tracks(signal, environment, seed) for seed in range(_SEEDS))
        errors_m, squares = np.transpose([simulated_fit(one, environment)[1:] for one in tracks])
        print(
            f"| {name} | {geometric_mean(list(errors_m)):,.0f} m "
            f"| {squares.mean():.1f} | {squares.max():.1f} |"
        )


if __name__ == "__main__":
    main()
