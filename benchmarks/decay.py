"""Prints the figures for docs/measurements.md that validation/decay.py measures."""

import numpy as np

from validation.decay import compare, histories


def main() -> None:
    results = [compare(history) for history in histories()]
    print(
        f"{len(results)} satellites. Medians: ballistic coefficient "
        f"{np.median([1 / one.drag_m2_kg for one in results]):.0f} kg/m2, real fall "
        f"{np.median([one.real_fall_m_day for one in results]):.0f} m a day.\n"
    )
    print("| Space weather of the second half | Median | Least | Most |\n|---|--:|--:|--:|")
    for name in results[0].ratios:
        cells = np.percentile([one.ratios[name] for one in results], [50, 0, 100])
        print(f"| {name[0].upper()}{name[1:]} | {' | '.join(f'{one:.2f}' for one in cells)} |")


if __name__ == "__main__":
    main()
