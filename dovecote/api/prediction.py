"""Prediction of an orbit with its covariance."""

from dataclasses import replace

import numpy as np

from dovecote.api.arguments import Time, time_steps, tt_of
from dovecote.api.environment import Environment, chosen_environment
from dovecote.api.ephemeris import Ephemeris
from dovecote.api.errors import InputError
from dovecote.api.file_orbits import FileOrbit
from dovecote.api.fitted_orbit import Fit
from dovecote.api.orbits import OrbitLike, ephemeris_of, file_orbits_of, one_orbit
from dovecote.api.reporting import collecting, warnings_of
from dovecote.api.sampling import (
    Sampled,
    comments_of,
    sample_elements,
    sample_state,
    what_if_warning,
)
from odcore.astro.constants import Floats
from odcore.astro.force_model import ForceModel
from odcore.astro.mean_elements import MeanElements
from odcore.astro.trajectory import Ending
from odcore.estimation import prediction
from odcore.estimation.guess import TLE
from odcore.formats.ephemeris import OrbitEphemeris

_ASSUMED = (
    "The covariance is assumed. It is typical for this kind of orbit, and does not come from the "
    "input."
)


def predict(
    orbit: Fit | OrbitLike,
    *,
    hours: float,
    step_s: float = 60.0,
    start: Time | None = None,
    satellite: str | int | None = None,
    environment: Environment | None = None,
) -> Ephemeris:
    """Predict an orbit, with a covariance at each state.

    The covariance of a Fit comes from its measurements. For a TLE, an OMM or a state, a typical
    covariance is assumed, and the result has a warning. The covariance in an OPM is not used. An
    ephemeris is interpolated and keeps its own covariance, if it has one for the whole span.

    Args:
        orbit: A Fit, an Orbit, an Ephemeris, or the path of any orbit file.
        hours: The length of the span. The result includes both ends.
        step_s: The time between states.
        start: Where the span starts. The default is the epoch of the fit or the orbit.
        satellite: The object's id or name, if the input holds several. See `read_orbit`.
        environment: The space weather and Earth orientation. The default is that of `orbit`.

    Raises:
        InputError: The orbit or an argument is not valid.
        NoResultError: The satellite re-enters before the span, SGP4 fails in it, or the ephemeris
            does not cover it.
    """
    if isinstance(orbit, Fit):
        if satellite and not orbit._is_of(str(satellite)):
            raise InputError(
                f"The fit is for satellite {orbit.satellite}, but `satellite` is {satellite}."
            )
        return orbit.predict(hours=hours, step_s=step_s, start=start, environment=environment)
    environment = chosen_environment(environment, orbit)
    with collecting(environment.warnings) as warnings:
        start_tt_s = None if start is None else tt_of("start", start)
        chosen = one_orbit(
            file_orbits_of("orbit", orbit, satellite, environment, warnings), start_tt_s
        )
        if start_tt_s is None:
            start_tt_s = chosen.epoch_tt_s
        tt_s, source = time_steps(start_tt_s, hours, step_s), chosen.source
        if isinstance(source, OrbitEphemeris):
            sampled = _interpolated(source, tt_s, environment)
        elif isinstance(source, MeanElements):
            warnings.append(_ASSUMED)
            sampled = _from_elements(chosen, source, tt_s, environment)
        else:
            warnings.append(_ASSUMED)
            sampled = sample_state(chosen, source, tt_s, environment)
    return ephemeris_of(chosen, sampled, warnings, environment)


def _from_elements(
    orbit: FileOrbit, elements: MeanElements, tt_s: Floats, environment: Environment
) -> Sampled:
    """SGP4 gives the states. The numerical model only propagates the assumed covariance."""
    carried = prediction.predict(orbit.estimate(TLE, ForceModel(4)), environment, tt_s)
    sampled = sample_elements(elements, carried.tt_s, orbit.ids[0])
    return replace(
        sampled,
        covariances_rtn=carried.covariances_rtn,
        warnings=[*sampled.warnings, *warnings_of(carried.trajectory)],
        reenters=carried.trajectory.ending == Ending.REENTERED,
    )


def _interpolated(source: OrbitEphemeris, tt_s: Floats, environment: Environment) -> Sampled:
    table = source.orbit_with_covariances(environment.orientation)
    states, covariances = table.states(tt_s), table.covariances_rtn(tt_s)
    warnings = [what_if_warning(source)] if source.what_if else []
    if np.isnan(covariances[:, :3, :3]).any():
        warnings.append(
            "The result has no covariance, because the ephemeris has none for some of the span."
        )
        return Sampled(tt_s, states, None, comments_of(source), warnings)
    return Sampled(tt_s, states, covariances, comments_of(source), warnings)
