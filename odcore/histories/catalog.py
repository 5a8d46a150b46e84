"""Corrections for a whole catalog, made only for the objects whose TLEs show plain drag."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from odcore.astro.constants import DAY_S, Flags
from odcore.astro.mean_elements import MeanElements, mean_altitude_km
from odcore.astro.space_weather import SLOT_S, SpaceWeather
from odcore.astro.timescales import utc_from_tt
from odcore.histories.correction import CorrectedOrbit, drifts_m_s, gains_m_s2
from odcore.histories.drag_fit import DRAG, DragFit, fit_drag
from odcore.histories.mean_air import MeanAir, mean_air_of
from odcore.histories.series import Series, thinned
from odcore.histories.upsets import UPSET_SCORE

CATALOG_HISTORY_S = 10 * DAY_S
# The correction has been measured to beat SGP4 within these limits.
_HIGHEST_KM, _MOST_ECCENTRIC, _OLDEST_S, _FEWEST_TLES = 600.0, 0.01, 3 * DAY_S, 5
# An object that holds its altitude with thrust shows little drag, or other drag than its B* has.
_LEAST_DRAG_SIGMAS, _BSTAR_FACTOR = 3.0, 3.0
_OBJECTS_AT_ONCE = 1000
_DECAY_STEP = timedelta(hours=3)


def may_be_corrected(newest: MeanElements, start_tt_s: float) -> bool:
    """Returns whether the object's history is worth reading."""
    return bool(
        newest.bstar_per_earth_radius > 0
        and newest.eccentricity < _MOST_ECCENTRIC
        and mean_altitude_km(np.asarray(newest.mean_motion_rev_day)) < _HIGHEST_KM
        and 0 <= start_tt_s - newest.epoch_tt_s <= _OLDEST_S
    )


def corrected_orbits(
    histories: Sequence[Sequence[MeanElements]], weather: SpaceWeather, end_tt_s: float
) -> list[CorrectedOrbit | None]:
    """Each history ends at the TLE that is to be corrected. None means that SGP4 is to be kept."""
    chosen = [thinned(history, CATALOG_HISTORY_S) for history in histories]
    # Histories of like length go together, so that little work is spent on filling.
    rows = [row for row, one in enumerate(chosen) if len(one) >= _FEWEST_TLES]
    rows.sort(key=lambda row: len(chosen[row]))
    air, orbits = mean_air_of(weather), list[CorrectedOrbit | None]([None] * len(histories))
    for first in range(0, len(rows), _OBJECTS_AT_ONCE):
        group = rows[first : first + _OBJECTS_AT_ONCE]
        fit = fit_drag(Series.of([chosen[row] for row in group]), air)
        span_s = float(utc_from_tt(end_tt_s)) - fit.series.epoch_utc_s.min() + SLOT_S
        drifts = drifts_m_s(fit, air, span_s)
        is_good = _shows_plain_drag(fit, air, [chosen[row][0] for row in group])
        for place in np.flatnonzero(is_good & np.isfinite(drifts).all(axis=1)).tolist():
            orbits[group[place]] = CorrectedOrbit.of(chosen[group[place]][0], fit, place, drifts)
    return orbits


def _shows_plain_drag(fit: DragFit, air: MeanAir, newest: Sequence[MeanElements]) -> Flags:
    series = fit.series
    gain_m_s2 = gains_m_s2(fit, air, series.semi_major_axis_m[:, 0], -SLOT_S)
    by_bstar_m_s2 = 1.5 * series.rate_rad_s * [_fall_m_s(one) for one in newest]
    return (
        (fit.scores.max(axis=(1, 2)) < UPSET_SCORE)
        & (fit.values[:, DRAG] > _LEAST_DRAG_SIGMAS * np.sqrt(fit.covariance[:, DRAG, DRAG]))
        & (gain_m_s2 < _BSTAR_FACTOR * by_bstar_m_s2)
        & (by_bstar_m_s2 < _BSTAR_FACTOR * gain_m_s2)
    )


def _fall_m_s(elements: MeanElements) -> float:
    sgp4 = elements.satrec()
    if sgp4.sgp4_tsince(_DECAY_STEP / timedelta(minutes=1))[0]:
        return np.nan
    return 1e3 * (sgp4.a - sgp4.am) * sgp4.radiusearthkm / _DECAY_STEP.total_seconds()
