"""Prints the figures for docs/measurements.md that validation/attitude.py measures."""

import numpy as np

from validation.attitude import SEEDS, errors_m
from validation.cases import geometric_mean


def main() -> None:
    followed, ignored = np.transpose([errors_m(seed) for seed in range(SEEDS)])
    print("| With the timeline | Without | Gain | Least gain |\n|--:|--:|--:|--:|")
    means = [geometric_mean(values.tolist()) for values in (followed, ignored, ignored / followed)]
    print("| {:,.0f} m | {:,.0f} m | {:.1f} | {:.1f} |".format(*means, min(ignored / followed)))


if __name__ == "__main__":
    main()
