"""Prints the figures for docs/atmosphere.md that validation/solar_maximum.py measures."""

from validation.solar_maximum import Summary, predictions_of, satellites_by_epoch
from validation.swarm_burns import after_burn

_BURN_EPOCHS = ("2024-05-07T12:00Z", "2024-05-23T12:00Z")
# A burn counts as seen once it has moved the satellite by two sigmas of a range.
_SEEN_M = 1300.0


def main() -> None:
    print("| Satellites | Fitted | Count | Next day | Third day | Mahalanobis², median and 95 % |")
    print("|---|---|--:|--:|--:|--:|")
    for name in ("swarm", "fleet"):
        by_epoch = [predictions_of(name, epoch) for epoch in satellites_by_epoch(name)]
        for label, lists in zip(("Alone", "Together"), zip(*by_epoch, strict=True), strict=True):
            found = Summary.of([one for errors in lists for one in errors])
            print(
                f"| {name} | {label} | {found.count} | {found.rms_m:.0f} m | "
                f"{found.third_day_m / 1e3:.1f} km | "
                f"{found.median_mahalanobis2:.1f}, {found.high_mahalanobis2:.1f} |",
                flush=True,
            )
    burns = [
        after_burn(epoch, hours, burn_m_s)
        for epoch in _BURN_EPOCHS
        for burn_m_s in (0.01, -0.04, 0.2)
        for hours in (1, 3, 6, 12, 30)
    ]
    print("\n| Moved at the last range | Burns | With a warning | Worst error in three days |")
    print("|---|--:|--:|--:|")
    for label, is_seen in (("Over", True), ("Under", False)):
        chosen = [one for one in burns if (one.moved_m > _SEEN_M) == is_seen]
        print(
            f"| {label} {_SEEN_M / 1e3:g} km | {len(chosen)} | "
            f"{sum(one.has_warning for one in chosen)} | "
            f"{max(one.sigmas for one in chosen):.1f} sigma |"
        )


if __name__ == "__main__":
    main()
