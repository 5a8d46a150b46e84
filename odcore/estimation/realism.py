"""Whether published covariances match the errors that followed (Zaidi and Hejduk, 2016).

If they do, squared Mahalanobis distances follow the chi-square distribution.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from odcore.astro.constants import Floats

LEAST_P_VALUE = 0.02
PASSING_SHARE = 0.6
FEWEST_SAMPLES = 10


@dataclass(frozen=True)
class Realism:
    """The result of the test at one prediction time."""

    count: int
    # The sigmas would be right if multiplied by this scale. It comes from the median, so that one
    # outlier cannot set it.
    scale: float
    # The p-value is that of the Cramer-von Mises test, or None with too few samples.
    p_value: float | None

    @property
    def passes(self) -> bool:
        return self.p_value is not None and self.p_value >= LEAST_P_VALUE


def squared_distances(errors_m: Floats, covariances_m2: Floats) -> Floats:
    """The errors have shape (n, k), and the covariances (n, k, k)."""
    return np.sum(errors_m * np.linalg.solve(covariances_m2, errors_m[:, :, None])[:, :, 0], axis=1)


def realism_of(squares: Floats, freedom: int) -> Realism:
    expected = scipy.stats.chi2(freedom)
    scale = float(np.sqrt(np.median(squares) / expected.median()))
    if len(squares) < FEWEST_SAMPLES:
        return Realism(len(squares), scale, None)
    return Realism(
        len(squares), scale, float(scipy.stats.cramervonmises(squares, expected.cdf).pvalue)
    )


def verdict(results: list[Realism]) -> bool | None:
    """Returns whether enough of the prediction times pass, or None if none could be tested."""
    tested = [one.passes for one in results if one.p_value is not None]
    return bool(np.mean(tested) >= PASSING_SHARE) if tested else None
