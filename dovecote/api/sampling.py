"""An orbit of any kind as a table of states."""

from dataclasses import dataclass, field, replace

import numpy as np

from conjunctions.analysis.tracks import OLDEST_TLE
from dovecote.api.arguments import time_steps
from dovecote.api.file_orbits import FileOrbit
from dovecote.api.reporting import warnings_of
from odcore.astro.constants import DAY_S, Floats
from odcore.astro.environment import Environment
from odcore.astro.force_model import Spacecraft
from odcore.astro.mean_elements import MeanElements
from odcore.astro.tabulated import Table, TabulatedOrbit
from odcore.astro.timescales import iso_z
from odcore.astro.trajectory import Ending
from odcore.estimation.estimate import FIT_MODEL
from odcore.estimation.guess import STATE_VECTOR
from odcore.estimation.prediction import predict
from odcore.formats.oem_reader import OrbitEphemeris
from odcore.formats.state_rows import RTN_NOTE
from odcore.formats.states import StateVector

_SAME_TIME_S = 1e-6


@dataclass(frozen=True)
class Sampled:
    tt_s: Floats
    states_eme2000: Floats
    covariances_rtn: Floats | None
    comments: list[str]
    warnings: list[str] = field(default_factory=list)
    spacecraft: Spacecraft | None = None
    reenters: bool = False


def sample_orbit(
    orbit: FileOrbit,
    hours: float,
    step_s: float,
    environment: Environment,
    may_go_back: bool = False,
) -> Sampled:
    """Return an ephemeris at its own times, or propagate another orbit from its epoch."""
    source = orbit.source
    if isinstance(source, OrbitEphemeris):
        return sample_ephemeris(orbit, source, environment)
    tt_s = time_steps(orbit.epoch_tt_s, hours, step_s, may_go_back)
    if isinstance(source, MeanElements):
        return sample_elements(source, tt_s, orbit.ids[0])
    return sample_state(orbit, source, tt_s, environment)


def sample_elements(elements: MeanElements, tt_s: Floats, satellite: str = "the object") -> Sampled:
    comment = (
        f"SGP4 made these states from elements with the epoch {iso_z(elements.epoch_tt_s)}. "
        "They are no more accurate than those elements."
    )
    warnings = epoch_warnings(elements, tt_s, satellite)
    return Sampled(tt_s, elements.states_eme2000(tt_s), None, [comment], warnings)


def days_from_epoch(elements: MeanElements, tt_s: Floats) -> float:
    """Return the longest time between the epoch of the elements and any of these times."""
    return float(np.abs(tt_s - elements.epoch_tt_s).max(initial=0.0)) / DAY_S


def epoch_warnings(elements: MeanElements, tt_s: Floats, satellite: str) -> list[str]:
    """Return a warning if SGP4 is used too far from the epoch to show where the object is."""
    if (days := days_from_epoch(elements, tt_s)) <= OLDEST_TLE.days:
        return []
    return [
        f"SGP4 is used up to {days:,.0f} days from the epoch of the TLE or OMM of {satellite}. "
        f"More than {OLDEST_TLE.days} days from that epoch, the object may be anywhere along its "
        "orbit."
    ]


def sample_state(
    orbit: FileOrbit, source: StateVector, tt_s: Floats, environment: Environment
) -> Sampled:
    estimate = orbit.estimate(STATE_VECTOR, FIT_MODEL)
    prediction = predict(estimate, environment, tt_s)
    comments = [
        f"The prediction starts from the state at {iso_z(source.tt_s)}. "
        "The covariance is assumed, not measured.",
        FIT_MODEL.describe(estimate.spacecraft),
        prediction.trajectory.inputs.describe(),
    ]
    warnings = warnings_of(prediction.trajectory)
    if source.spacecraft.drag_m2_kg <= 0:
        warnings.append(
            f"The file gives no drag coefficient, so {estimate.drag_m2_kg:g} m2/kg is assumed."
        )
    return Sampled(
        prediction.tt_s,
        prediction.states_eme2000,
        prediction.covariances_rtn,
        comments,
        warnings,
        estimate.spacecraft,
        prediction.trajectory.ending == Ending.REENTERED,
    )


def sample_ephemeris(orbit: FileOrbit, source: OrbitEphemeris, environment: Environment) -> Sampled:
    if len(source.segments) > 1:
        raise orbit.document.error(
            None, f"The ephemeris has {len(source.segments)} segments. Use one of them at a time."
        )
    [table] = source.orbit_with_covariances(environment.orientation).tables
    sampled = sample_table(table, bool(source.segments[0].covariances))
    if not len(sampled.tt_s):
        raise orbit.document.error(None, "The ephemeris has no state in its usable span.")
    what_if = [what_if_warning(source)] if source.what_if else []
    return replace(sampled, comments=comments_of(source), warnings=[*sampled.warnings, *what_if])


def sample_table(table: Table, has_covariance: bool, with_ends: bool = False) -> Sampled:
    """Return the usable states. `with_ends` adds one at each end of the usable span that lacks it.

    `has_covariance` is whether the file gives any covariance, even one that cannot be used.
    """
    usable = (table.tt_s >= table.start_tt_s) & (table.tt_s <= table.end_tt_s)
    tt_s, states, orbit = table.tt_s[usable], table.states_eme2000[usable], TabulatedOrbit([table])
    for end_tt_s in (table.start_tt_s, table.end_tt_s) if with_ends else ():
        if not (abs(tt_s - end_tt_s) < _SAME_TIME_S).any():
            [state], at = (
                orbit.states_where_known(np.array([end_tt_s])),
                tt_s.searchsorted(end_tt_s),
            )
            if not np.isnan(state[0]):
                tt_s, states = np.insert(tt_s, at, end_tt_s), np.insert(states, at, state, axis=0)
    times = table.covariance_tt_s
    if len(times) == len(tt_s) and np.allclose(times, tt_s, rtol=0, atol=_SAME_TIME_S):
        return Sampled(tt_s, states, table.covariances_rtn, [])
    if not has_covariance or not len(tt_s):
        return Sampled(tt_s, states, None, [])
    # A state that was added at an end takes the covariance of the state beside it.
    own_tt_s = table.tt_s[usable] if usable.any() else tt_s
    covariances = orbit.covariances_rtn(np.clip(tt_s, *own_tt_s[[0, -1]]))
    if np.isnan(covariances).any():
        warning = (
            "The covariance is left out, because the file does not give it for the whole span in "
            "a known frame."
        )
        return Sampled(tt_s, states, None, [], [warning])
    is_given = np.isin(tt_s, times).all()
    warnings = [] if is_given else ["The covariance is interpolated to the times of the states."]
    return Sampled(tt_s, states, covariances, [], warnings)


def what_if_warning(source: OrbitEphemeris) -> str:
    return f"This ephemeris is a what-if ({source.what_if}), so the object might not follow it."


def comments_of(source: OrbitEphemeris) -> list[str]:
    """Return the file's comments, without the note on RTN, which each writer adds again."""
    return [one for one in source.comments if one != RTN_NOTE]
