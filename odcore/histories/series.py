"""TLE histories as arrays of how far ahead each TLE puts its object, and how fast it gains."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Self

import numpy as np
import scipy

from odcore.astro.constants import DAY_S, Flags, Floats
from odcore.astro.mean_elements import MeanElements, mean_altitude_km
from odcore.astro.timescales import UTC_ORIGIN

HISTORY_S = 24 * DAY_S
FEWEST_TLES = 3
# TLEs that are close in time share their observations, and older ones matter less.
_LEAST_STEP, _STEP_BY_AGE = timedelta(days=0.2), 0.3
_HIGHEST_KM, _MOST_ECCENTRIC = 1000.0, 0.03
_SCALE_HEIGHT_M = 50e3


def is_low_and_round(elements: MeanElements) -> bool:
    """Returns whether drag acts on the orbit, and does so all the way round."""
    altitude_km = mean_altitude_km(np.asarray(elements.mean_motion_rev_day))
    return bool(altitude_km < _HIGHEST_KM and elements.eccentricity < _MOST_ECCENTRIC)


def thinned(history: Iterable[MeanElements], span_s: float = HISTORY_S) -> list[MeanElements]:
    """Returns the TLEs to fit, newest first. Of two with one epoch, the later given is kept."""
    kept, *older = sorted(history, key=lambda one: one.epoch)[::-1]
    chosen, newest, span = [kept], kept.epoch, timedelta(seconds=span_s)
    step = _LEAST_STEP
    for one in older:
        if newest - one.epoch > span:
            break
        if chosen[-1].epoch - one.epoch >= step:
            chosen.append(one)
            step = max(_LEAST_STEP, _STEP_BY_AGE * (newest - one.epoch))
    return chosen


@dataclass(frozen=True, eq=False)
class Series:
    """The histories of n objects, with up to m TLEs each, newest first.

    Places along track are measured from the newest TLE's orbit, flown without drag.
    """

    epoch_utc_s: Floats  # (n,)
    rate_rad_s: Floats  # (n,)
    # An eccentric orbit meets the air of a round one that is this much lower.
    dip_m: Floats  # (n,)
    # A short history is filled with copies of its oldest TLE, which are not given.
    is_given: Flags  # (n, m)
    age_s: Floats  # (n, m)
    semi_major_axis_m: Floats  # (n, m)
    ahead_m: Floats  # (n, m)
    drift_m_s: Floats  # (n, m)

    @classmethod
    def of(cls, histories: Sequence[Sequence[MeanElements]]) -> Self:
        """Each history must be thinned."""
        counts = np.array([len(history) for history in histories])
        table = np.array([_row(one) for history in histories for one in history])
        places = np.arange(counts.max())
        rows = (counts.cumsum() - counts)[:, None] + np.minimum(places, counts[:, None] - 1)
        utc_s, size_m, eccentricity, tilt, latitude, latitude_rate, node, node_rate = np.moveaxis(
            table[rows], 2, 0
        )
        cosine, age_s = np.cos(tilt[:, :1]), utc_s[:, :1] - utc_s
        phase = _unwound(latitude, latitude_rate, age_s) + cosine * _unwound(node, node_rate, age_s)
        rate_rad_s = latitude_rate + cosine * node_rate
        swing_m = size_m[:, 0] * eccentricity[:, 0]
        depth = swing_m / _SCALE_HEIGHT_M
        return cls(
            epoch_utc_s=utc_s[:, 0],
            rate_rad_s=rate_rad_s[:, 0],
            dip_m=swing_m * scipy.special.i1e(depth) / scipy.special.i0e(depth),
            is_given=places < counts[:, None],
            age_s=age_s,
            semi_major_axis_m=size_m,
            ahead_m=size_m[:, :1] * (phase + rate_rad_s[:, :1] * age_s),
            drift_m_s=size_m[:, :1] * (rate_rad_s - rate_rad_s[:, :1]),
        )


def _row(elements: MeanElements) -> tuple[float, ...]:
    sgp4 = elements.satrec()
    return (
        (elements.epoch - UTC_ORIGIN).total_seconds(),
        1e3 * sgp4.a * sgp4.radiusearthkm,
        sgp4.ecco,
        sgp4.inclo,
        sgp4.mo + sgp4.argpo,
        (sgp4.mdot + sgp4.argpdot) / 60,
        sgp4.nodeo,
        sgp4.nodedot / 60,
    )


def _unwound(angles_rad: Floats, rates_rad_s: Floats, age_s: Floats) -> Floats:
    """Returns each angle less the newest, with the whole turns that the rates imply."""
    expected = -(rates_rad_s[:, 1:] + rates_rad_s[:, :-1]) / 2 * np.diff(age_s)
    steps = expected + (np.diff(angles_rad) - expected + np.pi) % (2 * np.pi) - np.pi
    return np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0)))
