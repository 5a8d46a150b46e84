"""Prints the figures for docs/tracking-accuracy.md that validation/receiver_logs.py measures."""

import numpy as np

from validation.cases import geometric_mean
from validation.receiver_logs import (
    NSLSAT,
    SMALLSAT,
    SMALLSAT_EPOCHS,
    fit_and_predict,
    issued_before,
)


def main() -> None:
    print("| Fit at noon of | Noise found | Next day's RMS | Median Mahalanobis² | With noise |")
    print("|---|--:|--:|--:|--:|")
    days = [fit_and_predict(SMALLSAT, one, 24, issued_before(one)) for one in SMALLSAT_EPOCHS]
    for epoch, day in zip(SMALLSAT_EPOCHS, days, strict=True):
        print(
            f"| {epoch[:10]} | {day.fit.gps_noise_m:.1f} m | {day.rms_m:,.0f} m "
            f"| {np.median(day.squares):.1f} | {np.median(day.squares_with_noise):.1f} |"
        )
    squares = np.concatenate([day.squares for day in days])
    with_noise = np.concatenate([day.squares_with_noise for day in days])
    print(
        f"| **All seven** | | {geometric_mean([day.rms_m for day in days]):,.0f} m "
        f"| {np.median(squares):.1f} | {np.median(with_noise):.1f} |\n"
    )
    print("| Log | Noise found | Rejected | Predicted | Median error | With noise |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, (epoch, hours) in NSLSAT.items():
        one = fit_and_predict((name,), epoch, hours, issued_before(epoch))
        print(
            f"| {name} | {one.fit.gps_noise_m:.1f} m "
            f"| {one.fit.rejected} of {one.fit.used + one.fit.rejected} | {hours} h "
            f"| {one.median_m:,.0f} m | {np.median(one.squares_with_noise):.1f} |"
        )


if __name__ == "__main__":
    main()
