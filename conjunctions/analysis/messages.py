"""A conjunction data message as an encounter to assess."""

from dataclasses import replace

import numpy as np

from conjunctions.analysis.estimated_covariance import class_sigmas_m, covariance_rtn
from conjunctions.analysis.risk import Encounter
from odcore.astro.constants import DAY_S, Floats
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.elements import is_earth_orbit
from odcore.formats.cdm import ConjunctionMessage, Party
from odcore.formats.reference_frames import to_eme2000

# An issuer that has no covariance gives a sigma above this limit on every axis.
_PLACEHOLDER_SIGMA_M = 300e3
# Methods and hard-body shapes change a Pc by less than the factor. An issuer's Pc below the limit
# is too small to need a warning.
_FAR_ABOVE, _LEAST_ISSUER_PC = 10.0, 1e-7


class UnusableError(ValueError):
    """The message was read, but describes no encounter that can be assessed."""


def encounter_of(
    message: ConjunctionMessage, radius_m: float, orientation: EarthOrientation
) -> tuple[Encounter, list[list[str]]]:
    """Returns the encounter, and for each object the notes on what had to be estimated."""
    tt_s, states, covariances, notes = np.array([message.tca_tt_s]), [], [], []
    for party in message.parties:
        # The axes of its covariance are those of its own inertial state.
        [state] = to_eme2000(party.frame, tt_s, party.state[None], orientation)
        if not (np.cross(state[:3], state[3:]).any() and is_earth_orbit(state).all()):
            raise UnusableError(f"the state of {party.name} is not an orbit around the Earth")
        age_s = np.clip(message.tca_tt_s - message.created_tt_s, DAY_S, 7 * DAY_S)
        covariance, note = _completed(party, state, float(age_s))
        states.append(state)
        covariances.append(covariance)
        notes.append([note] if note else [])
    encounter = Encounter(message.tca_tt_s, np.array(states), np.array(covariances), radius_m)
    return with_density_terms(encounter, message), notes


def with_density_terms(encounter: Encounter, message: ConjunctionMessage) -> Encounter:
    """The message and the encounter must have their objects in the same order."""
    sigmas, sensitivities_m = np.full(2, np.nan), np.full((2, 3), np.nan)
    for side, party in enumerate(message.parties):
        if party.density:
            sigmas[side], sensitivities_m[side] = party.density.sigma, party.density.position_rtn_m
    shifts_m = sigmas[:, None] * sensitivities_m
    return replace(encounter, density_sigmas=sigmas, density_shifts_rtn_m=shifts_m)


def is_far_above(issuer_pc: float | None, pc: float) -> bool:
    """Returns whether the issuer's Pc for its message is much higher than ours."""
    return issuer_pc is not None and issuer_pc >= max(_FAR_ABOVE * pc, _LEAST_ISSUER_PC)


def issuer_warning(issuer_pc: float | None, pc: float) -> str:
    return (
        f"The issuer's Pc of {issuer_pc:.1e} is far above ours of {pc:.1e}. "
        "Check the hard-body radius and the covariances."
    )


def has_no_covariance(party: Party) -> bool:
    given = party.covariance_rtn[:3, :3]
    is_placeholder = (np.diag(given) > _PLACEHOLDER_SIGMA_M**2).all()
    return bool(is_placeholder or np.isnan(given).any() or not given.any())


def _completed(party: Party, state: Floats, age_s: float) -> tuple[Floats, str]:
    given = party.covariance_rtn
    if has_no_covariance(party):
        note = f"{party.name} has no covariance, so one is estimated from its orbit class."
        return covariance_rtn(state, class_sigmas_m(state, age_s)), note
    if np.isnan(given).any() or not given[3:, 3:].any():
        typical = covariance_rtn(state, np.sqrt(np.maximum(abs(np.diag(given)[:3]), 1e-6)))
        gain = typical[3:, :3] @ np.linalg.inv(typical[:3, :3])
        carry = np.vstack([np.eye(3), gain])
        note = f"{party.name} has no velocity covariance, so one is estimated from its position's."
        return typical + carry @ (given[:3, :3] - typical[:3, :3]) @ carry.T, note
    if party.is_default_covariance:
        return given, f"{party.name} has the issuer's default covariance."
    return given, ""
