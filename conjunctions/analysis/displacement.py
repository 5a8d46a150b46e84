"""An encounter in which our satellite, the first object, is on another orbit."""

from dataclasses import replace

import numpy as np
import scipy

from conjunctions.analysis.risk import Encounter
from odcore.astro.constants import DAY_S, Floats
from odcore.astro.elements import mean_motion_rad_s
from odcore.astro.frames import for_states, rtn_from_inertial
from odcore.astro.tabulated import TabulatedOrbit
from odcore.estimation.plausibility import arc_gaps_m

# One sigma of a window's effect is assumed to be this fraction of the effect. The error comes
# mostly from the air density.
MANOEUVRE_ERROR = 0.25


def swapped(encounter: Encounter) -> Encounter:
    """Returns the same encounter with the other object first."""
    return replace(
        encounter,
        states_eme2000=encounter.states_eme2000[::-1],
        covariances_rtn=encounter.covariances_rtn[::-1],
        density_sigmas=encounter.density_sigmas[::-1],
        density_shifts_rtn_m=encounter.density_shifts_rtn_m[::-1],
    )


def with_our_orbit(encounter: Encounter, orbit: TabulatedOrbit) -> Encounter | None:
    """Replaces all that is known of our satellite. Returns None outside the orbit's span."""
    found = substituted(encounter, orbit)
    return found and found.at_closest()


def substituted(encounter: Encounter, orbit: TabulatedOrbit) -> Encounter | None:
    """This is `with_our_orbit`, but the result is still at the encounter's own time."""
    tt_s = np.array([encounter.tt_s])
    if np.isnan(state := orbit.states_where_known(tt_s)).any():
        return None
    states = np.vstack([state, encounter.states_eme2000[1:]])
    covariances = np.vstack([orbit.covariances_rtn(tt_s), encounter.covariances_rtn[1:]])
    sigma, shift_m = orbit.density_terms(tt_s)
    return replace(
        encounter,
        states_eme2000=states,
        covariances_rtn=covariances,
        density_sigmas=np.append(sigma, encounter.density_sigmas[1]),
        density_shifts_rtn_m=np.vstack([shift_m, encounter.density_shifts_rtn_m[1]]),
    )


def displaced(encounter: Encounter, angle_deg: float, gain_deg_day: float) -> Encounter:
    """Moves our satellite ahead by the angle, lowers it to match the gain, and adds uncertainty."""
    ours = encounter.states_eme2000[0]
    lower = 2 / 3 * np.radians(gain_deg_day) / DAY_S / mean_motion_rad_s(ours)
    turn = scipy.spatial.transform.Rotation.from_rotvec(
        np.radians(angle_deg) * rtn_from_inertial(ours)[2]
    )
    moved = turn.apply(ours.reshape(2, 3) * [[1 - lower], [1 + lower / 2]]).ravel()
    radius_m = float(np.linalg.norm(ours[:3]))
    shift_m = np.radians(angle_deg) * radius_m
    return _moved_to(encounter, moved, shift_m, lower * radius_m).at_closest()


def displaced_like(encounter: Encounter, before: Floats, after: Floats) -> Encounter:
    """Moves our satellite by the change from `before` to `after` in another prediction of it."""
    return shifted_like(encounter, before, after).at_closest()


def shifted_like(encounter: Encounter, before: Floats, after: Floats) -> Encounter:
    """This is `displaced_like`, but the result is still at the encounter's own time."""
    ours = encounter.states_eme2000[0]
    axes_before, axes_after = (for_states(rtn_from_inertial(one)) for one in (before, after))
    moved = after + axes_after.T @ axes_before @ (ours - before)
    [(up_m, shift_m, _)] = arc_gaps_m(before[None], after[None])
    # Most of a large change of radius is the eccentricity at another place in the same orbit.
    fall_m = np.clip(-up_m, -abs(shift_m) / 100, abs(shift_m) / 100)
    return _moved_to(encounter, moved, shift_m, fall_m)


def _moved_to(encounter: Encounter, state: Floats, shift_m: float, fall_m: float) -> Encounter:
    rate_rad_s = mean_motion_rad_s(encounter.states_eme2000[0])
    error = MANOEUVRE_ERROR * np.array(
        [-fall_m, shift_m, 0, -rate_rad_s * shift_m, rate_rad_s * fall_m / 2, 0]
    )
    return replace(
        encounter,
        states_eme2000=np.array([state, encounter.states_eme2000[1]]),
        covariances_rtn=encounter.covariances_rtn
        + np.array([np.outer(error, error), np.zeros((6, 6))]),
    )
