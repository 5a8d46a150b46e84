"""Public TLEs in place of passes, for the review of a satellite that its stations do not hear.

A gap in tracking is when an upload is most likely to be missed. A TLE is too coarse to improve a
fit, but it shows the kilometres by which a lost window moves the satellite.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from odcore.astro.constants import HOUR_S, Floats
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.frames import itrf_from_eme2000, rotate
from odcore.astro.mean_elements import MeanElements, Sgp4Error
from odcore.estimation.gps import Receiver, by_axis
from odcore.estimation.pass_model import PassModel
from odcore.estimation.tracking import Tracking

# A TLE that is nearer than this to a pass or to another TLE adds nothing.
APART_S = 6 * HOUR_S
# A TLE is fitted to days of tracking, so it also lags a change of drag by a share of the offset.
SIGMA_M, _LAG_SHARE = 1500.0, 0.15
_BEFORE_EPOCH_S = np.array([240.0, 120.0, 0.0])


@dataclass(frozen=True)
class PublicTles(Receiver):
    name: str = "Public TLEs"


def in_gaps(sets: Sequence[MeanElements], measured_tt_s: Floats) -> list[MeanElements]:
    """Returns the TLEs that are far from every measurement and from each other, newest first."""
    chosen: list[MeanElements] = []
    for one in sorted(sets, key=lambda one: -one.epoch_tt_s):
        taken_tt_s = np.append(measured_tt_s, [other.epoch_tt_s for other in chosen])
        if abs(taken_tt_s - one.epoch_tt_s).min(initial=np.inf) >= APART_S:
            chosen.append(one)
    return chosen


def as_tracking(sets: Sequence[MeanElements], orientation: EarthOrientation) -> Tracking:
    """Each TLE becomes one short pass of positions that ends at its epoch."""
    times_tt_s, positions_m = [np.empty(0)], [np.empty((0, 3))]
    for one in sets:
        with suppress(Sgp4Error):
            tt_s = one.epoch_tt_s - _BEFORE_EPOCH_S
            to_itrf = itrf_from_eme2000(orientation, tt_s)
            positions_m.append(rotate(to_itrf, one.states_eme2000(tt_s)[:, :3]))
            times_tt_s.append(tt_s)
    tt_s = np.concatenate(times_tt_s)
    return by_axis(PublicTles(), tt_s, np.vstack(positions_m), np.full(len(tt_s), SIGMA_M))


def with_tle_errors(model: PassModel, tracking: Tracking) -> PassModel:
    """A TLE's points share one error, so their number does not make its offset more certain."""
    is_tle = [isinstance(tracking.sensors[one.sensor], PublicTles) for one in model.passes]
    least_m = np.hypot(SIGMA_M, _LAG_SHARE * model.ahead_m)
    return replace(model, sigma_m=np.maximum(model.sigma_m, is_tle * least_m))
