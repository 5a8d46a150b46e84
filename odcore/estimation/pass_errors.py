"""Two errors that change during a pass of one-way Doppler.

The transmitter's frequency drifts as it warms, and a simple station's time tags are a little off.
Either bends the pass much as an error of the orbit does, so the covariance must allow for both.
"""

from collections.abc import Callable

import numpy as np

from odcore.astro.constants import Floats
from odcore.estimation.doppler import WHOLE_FREQUENCY_M, one_way_sensors
from odcore.estimation.tracking import Pass, Tracking

# The rows are for the drift, as a share of the frequency in each second, and for the time tags, in
# seconds. Each has the sigmas that an arc may have. A drift of 1e-9 is 0.44 Hz/s at 437 MHz.
_SIGMAS = np.array([[0.0, 1e-10, 3e-10, 1e-9, 3e-9, 1e-8], [0.0, 0.01, 0.03, 0.1, 0.3, 1.0]])
# These probabilities of the sigmas are assumed. They decide only while the passes are few.
_PROBABILITIES = np.array([0.4, 0.2, 0.15, 0.12, 0.08, 0.05])


class PassErrors:
    def __init__(self, tracking: Tracking) -> None:
        self._tracking, self._is_one_way = tracking, one_way_sensors(tracking)
        self.exist = bool(self._is_one_way[tracking.sensor].any())
        # The largest sigmas come first, so that the noise is first judged without these errors.
        self.sigmas = _SIGMAS[:, -1].copy()

    def shapes_m(self, one: Pass, by_delay: Floats) -> Floats:
        """Returns the effects (n, 2) of one sigma of each error. Other passes have (n, 0)."""
        if not self._is_one_way[one.sensor]:
            return np.empty((len(one.rows), 0))
        by_drift = -WHOLE_FREQUENCY_M * (self._tracking.tt_s[one.rows] - one.middle_tt_s)
        return np.column_stack([by_drift, by_delay[one.rows]]) * self.sigmas

    def weigh(self, log_likelihood: Callable[[], float]) -> None:
        """Set each sigma to its mean, given the measurements. The function uses `sigmas`."""
        for error, candidates in enumerate(_SIGMAS):
            logs = np.empty(len(candidates))
            for place, sigma in enumerate(candidates):
                self.sigmas[error] = sigma
                logs[place] = log_likelihood()
            weights = _PROBABILITIES * np.exp(logs - logs.max())
            self.sigmas[error] = np.average(candidates, weights=weights)
