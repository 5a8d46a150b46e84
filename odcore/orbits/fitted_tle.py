"""The TLE that is handed out for an ephemeris, and what is said about it."""

from odcore.astro.constants import DAY_S, Floats
from odcore.astro.mean_elements import MeanElements
from odcore.astro.timescales import datetime_from_tt
from odcore.estimation.tle_fit import fit_mean_elements, rms_miss_m
from odcore.formats.tle import as_written, rounded_epoch

_POOR_TLE_M = 3e3
# SGP4 cannot follow the last minutes before re-entry, and fitting them would spoil the rest.
_STOPS_SHORT = 0.8


def fit_tle(
    tt_s: Floats, states_eme2000: Floats, reenters: bool = False
) -> tuple[MeanElements, float]:
    """Returns elements rounded as in a TLE, and their RMS error in metres over the first day."""
    count = int(len(tt_s) * _STOPS_SHORT) + 1 if reenters else len(tt_s)
    tt_s, states_eme2000 = tt_s[:count], states_eme2000[:count]
    epoch = rounded_epoch(datetime_from_tt(tt_s[0]))
    elements = as_written(fit_mean_elements(tt_s, states_eme2000, epoch))
    first_day = tt_s <= tt_s[0] + DAY_S + 1e-3
    return elements, rms_miss_m(elements, tt_s[first_day], states_eme2000[first_day])


def tle_remark(rms_m: float) -> str:
    return f"Fitted to the ephemeris: {rms_m:.0f} m RMS over its first day."


def tle_warnings(rms_m: float) -> list[str]:
    poor = f"SGP4 cannot follow this orbit: the TLE is {rms_m / 1e3:.0f} km off."
    return [poor] if rms_m > _POOR_TLE_M else []
