"""When a low object will re-enter, from the drag that its TLE history shows."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from odcore.astro.constants import DAY_S, WGS84_RADIUS_M
from odcore.astro.timescales import UTC_ORIGIN
from odcore.histories.correction import gains_m_s2, shrinkage
from odcore.histories.drag_fit import DRIFT, DragFit
from odcore.histories.mean_air import MeanAir

# Later dates depend on the solar cycle more than on the TLEs. odcore.astro.decay deals with those.
HORIZON_S = 90 * DAY_S
# From this altitude a satellite falls within a revolution or two.
_LAST_M = 120e3
# The longest step is five slots, so that the steps sample every time of day.
_LARGEST_FALL_M, _CLOSE_M, _LONGEST_STEP_S = 4e3, 200.0, 0.625 * DAY_S
# The time left is uncertain by a factor each way, and by this much more. The factor grows with the
# days left, as the error of the solar flux's forecast does.
_DAYS_LEFT, _WINDOW_FACTORS, _WINDOW_S = (7.0, 21.0), (1.3, 1.5), 0.1 * DAY_S


@dataclass(frozen=True)
class Reentry:
    earliest: datetime
    likeliest: datetime
    latest: datetime


def reentry_of(fit: DragFit, air: MeanAir, altitude_m: float = _LAST_M) -> Reentry | None:
    """Returns when the first object falls to an altitude, or None if that is beyond the horizon.

    The object is taken to keep its low-drag attitude.
    """
    series = fit.series
    size_m, rate_rad_s = series.semi_major_axis_m[:1, 0], series.rate_rad_s[0]
    a_m = size_m * shrinkage(fit.values[0, DRIFT], size_m * rate_rad_s)

    def fall_m_s(a_m: np.ndarray, elapsed_s: float) -> float:
        # Drag rounds an orbit as it lowers it, so the perigee's dip does not last to the end.
        height_share = (a_m - WGS84_RADIUS_M - _LAST_M) / (size_m - WGS84_RADIUS_M - _LAST_M)
        lifted_m = a_m + series.dip_m * (1 - np.clip(height_share, 0, 1))
        gain_m_s2 = gains_m_s2(fit, air, lifted_m, elapsed_s)
        return max(float((gain_m_s2 * (a_m / size_m) ** 1.5)[0] * 2 / (3 * rate_rad_s)), 1e-9)

    left_s, fall = 0.0, fall_m_s(a_m, 0.0)
    while (height_m := a_m[0] - WGS84_RADIUS_M - altitude_m) > _CLOSE_M:
        step_s = min(min(_LARGEST_FALL_M, height_m) / fall, _LONGEST_STEP_S)
        fall = fall_m_s(a_m - fall * step_s / 2, left_s + step_s / 2)
        a_m, left_s = a_m - fall * step_s, left_s + step_s
        if left_s > HORIZON_S:
            return None
    factor = float(np.interp(left_s / DAY_S, _DAYS_LEFT, _WINDOW_FACTORS))
    times_s = max(left_s / factor - _WINDOW_S, 0), left_s, left_s * factor + _WINDOW_S
    return Reentry(*(UTC_ORIGIN + timedelta(seconds=series.epoch_utc_s[0] + s) for s in times_s))
