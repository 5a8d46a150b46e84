"""Any file's orbit as a table of states."""

from argparse import Namespace
from dataclasses import dataclass, field

import numpy as np

from dovecote.file_commands.options import output_times
from dovecote.file_commands.orbits import FileOrbit
from dovecote.file_commands.output import warnings_of
from odcore.astro.constants import Floats
from odcore.astro.environment import Environment
from odcore.astro.force_model import Spacecraft
from odcore.astro.mean_elements import MeanElements
from odcore.astro.timescales import iso_z
from odcore.astro.trajectory import Ending
from odcore.estimation.estimate import FIT_MODEL
from odcore.estimation.guess import STATE_VECTOR
from odcore.estimation.prediction import predict
from odcore.formats.oem_reader import OrbitEphemeris
from odcore.formats.state_rows import RTN_NOTE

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


def sample(orbit: FileOrbit, options: Namespace, environment: Environment) -> Sampled:
    """An ephemeris keeps its own times. The others are flown for --hours."""
    source = orbit.source
    if isinstance(source, OrbitEphemeris):
        return _of_ephemeris(orbit, source, environment)
    tt_s = output_times(orbit.epoch_tt_s, options)
    if isinstance(source, MeanElements):
        comment = f"By SGP4 from elements of {iso_z(source.epoch_tt_s)}, and no better than they."
        return Sampled(tt_s, source.states_eme2000(tt_s), None, [comment])

    estimate = orbit.estimate(STATE_VECTOR, FIT_MODEL)
    prediction = predict(estimate, environment, tt_s)
    comments = [
        f"From a state of {iso_z(source.tt_s)}. The covariance is assumed, not measured.",
        FIT_MODEL.describe(estimate.spacecraft),
        prediction.trajectory.inputs.describe(),
    ]
    warnings = warnings_of(prediction.trajectory)
    if source.spacecraft.drag_m2_kg <= 0:
        warnings.append(f"The file gives no drag, so {estimate.drag_m2_kg:g} m2/kg is assumed.")
    return Sampled(
        prediction.tt_s,
        prediction.states_eme2000,
        prediction.covariances_rtn,
        comments,
        warnings,
        estimate.spacecraft,
        prediction.trajectory.ending == Ending.REENTERED,
    )


def _of_ephemeris(orbit: FileOrbit, source: OrbitEphemeris, environment: Environment) -> Sampled:
    if len(source.segments) > 1:
        raise orbit.document.error(
            None, f"has {len(source.segments)} segments; convert them one at a time"
        )
    tabulated = source.orbit(environment.orientation)
    [table] = tabulated.tables
    usable = (table.tt_s >= table.start_tt_s) & (table.tt_s <= table.end_tt_s)
    if not usable.any():
        raise orbit.document.error(None, "has no state in its usable span")
    tt_s, states = table.tt_s[usable], table.states_eme2000[usable]
    times, covariances = source.covariances_rtn(tabulated, environment.orientation)
    at_each = len(times) == len(tt_s) and np.allclose(times, tt_s, rtol=0, atol=_SAME_TIME_S)
    warnings = []
    if source.segments[0].covariances and not at_each:
        warnings.append("The covariance is left out: it is not at each state, in a known frame.")
    if source.what_if:
        warnings.append(f"This is a what-if ({source.what_if}), which the object may not fly.")
    comments = [one for one in source.comments if one != RTN_NOTE]
    return Sampled(tt_s, states, covariances if at_each else None, comments, warnings)
