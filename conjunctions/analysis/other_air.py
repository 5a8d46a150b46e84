"""An encounter's Pc if the air is thinner or denser than forecast.

Both objects move by their sensitivities, and the covariances stay as they are. The result is what
an assessment would show if the forecast changed.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from conjunctions.analysis.estimated_covariance import drag_shifts_m
from conjunctions.analysis.risk import Encounter, assess, brief_pcs
from conjunctions.analysis.tracks import TleTrack
from odcore.astro.constants import Floats
from odcore.astro.elements import mean_motion_rad_s

# A storm is assumed to multiply the mean density until the closest approach by up to this factor.
STORM_FACTOR = 2.0
_SHOWN_FACTORS = (0.5, 0.75, 1.25, 1.5, STORM_FACTOR)
_TRIED_FACTORS = np.linspace(1, STORM_FACTOR, 21)


def sensitivities_rtn_m(encounter: Encounter) -> Floats:
    """Returns how far each object moves if the density doubles, as (2, 3), or NaN if unknown."""
    return encounter.density_shifts_rtn_m / np.maximum(encounter.density_sigmas, 1e-12)[:, None]


def tle_sensitivity_rtn_m(track: TleTrack, tt_s: float) -> Floats:
    """A TLE has no density terms, so the whole effect of its B* is taken to be drag."""
    times_tt_s, age_s = np.array([tt_s]), abs(tt_s - track.elements.epoch_tt_s)
    [state], [[shift_m]] = track.states_teme(times_tt_s), drag_shifts_m([track], times_tt_s)
    up, forwards = (one / np.linalg.norm(one) for one in (state[:3], state[3:]))
    ahead_m, climb = np.sign(shift_m @ forwards) * np.linalg.norm(shift_m), up @ forwards
    # Steady drag that has gained this distance has lowered the orbit by this much.
    fall_m = ahead_m / (0.75 * mean_motion_rad_s(state) * max(age_s, 1.0))
    return np.array([ahead_m * climb - fall_m, ahead_m * np.sqrt(1 - climb**2), 0])


def pcs_in_other_air(encounter: Encounter, sensitivities_m: Floats) -> dict[float, float]:
    """Returns Pc by the density's factor, among which is the storm that gives the highest Pc.

    An object whose sensitivity is NaN is not moved.
    """
    tried = _in_air(encounter, sensitivities_m, _TRIED_FACTORS.tolist())
    quick = brief_pcs(
        np.array([one.states_eme2000 for one in tried]),
        np.array([one.covariances_rtn for one in tried]),
        np.array([one.density_shifts_rtn_m for one in tried]),
        np.full(len(tried), encounter.radius_m),
    )
    worst = round(float(_TRIED_FACTORS[np.nan_to_num(quick).argmax()]), 2)
    factors = sorted({*_SHOWN_FACTORS, worst} - {1.0})
    risks = assess(_in_air(encounter, sensitivities_m, factors), in_haste=True)
    return {factor: risk.governing.pc for factor, risk in zip(factors, risks, strict=True)}


def _in_air(
    encounter: Encounter, sensitivities_m: Floats, factors: Sequence[float]
) -> list[Encounter]:
    """The objects move along their curved orbits, as they do for any other error."""
    errors = replace(encounter, density_shifts_rtn_m=sensitivities_m).density_errors
    states = encounter.orbits.states(np.zeros(1), (np.array(factors) - 1)[:, None, None] * errors)
    return [replace(encounter, states_eme2000=one).at_closest() for one in states]
