"""Propagation of an orbit without a covariance."""

from dovecote.api.arguments import FilePath, Time, gravity_degree_in, time_steps, tt_of
from dovecote.api.environment import Environment, chosen_environment
from dovecote.api.ephemeris import Ephemeris
from dovecote.api.errors import InputError, NoResultError
from dovecote.api.file_orbits import FileOrbit
from dovecote.api.orbits import Orbit, ephemeris_of, file_orbits_of, one_orbit
from dovecote.api.reporting import collecting, warnings_of
from dovecote.api.sampling import Sampled, sample_elements
from odcore.astro.constants import Floats
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.mean_elements import MeanElements
from odcore.astro.propagator import PropagationError, Propagator
from odcore.astro.trajectory import Ending
from odcore.formats.states import StateVector

_DEFAULT_MODEL = ForceModel()


def propagate(
    orbit: FilePath | Orbit,
    *,
    hours: float,
    step_s: float = 60.0,
    start: Time | None = None,
    satellite: str | int | None = None,
    gravity_degree: int = _DEFAULT_MODEL.gravity_degree,
    drag: bool = True,
    sun_moon: bool = True,
    solar_pressure: bool = True,
    solid_tides: bool = False,
    daily_ap: bool = False,
    environment: Environment | None = None,
) -> Ephemeris:
    """Propagate a state numerically, or a TLE or an OMM with SGP4. The result has no covariance.

    The ephemeris includes both ends of the span. If the satellite re-enters, the ephemeris ends
    early, has `reenters` set, and has a warning. It also has a warning if SGP4 is used more than
    30 days from the epoch of the elements.

    Args:
        orbit: An OPM, a state table, TLEs or OMMs, as a path or an Orbit. For a Fit, use
            `predict`.
        hours: The length of the span. A negative span goes back from `start`.
        step_s: The time between states.
        start: Where the span starts. The default is the orbit's epoch.
        satellite: The object's id or name, if the input holds several. See `read_orbit`.
        gravity_degree: The degree and order of EGM96, from 0 to 70.
        drag: Whether NRLMSISE-00 drag acts. An OPM must give MASS, DRAG_AREA and DRAG_COEFF.
        sun_moon: Whether the gravity of the Sun and the Moon acts.
        solar_pressure: Whether solar radiation pressure acts.
        solid_tides: Whether solid Earth tides act.
        daily_ap: Whether the density uses the daily Ap index in place of the 3-hourly ap.
        environment: The space weather and Earth orientation.

    Raises:
        InputError: The orbit or an argument is not valid. SGP4 has its own forces, so it is also
            an error to change the forces for a TLE or an OMM.
        NoResultError: SGP4 fails in the span, or the satellite re-enters before it.
    """
    environment = chosen_environment(environment, orbit)
    with collecting(environment.warnings) as warnings:
        model = ForceModel(gravity_degree_in(gravity_degree, 0), sun_moon, solid_tides, daily_ap)
        start_tt_s = None if start is None else tt_of("start", start)
        chosen = one_orbit(
            file_orbits_of("orbit", orbit, satellite, environment, warnings), start_tt_s
        )
        if start_tt_s is None:
            start_tt_s = chosen.epoch_tt_s
        tt_s = time_steps(start_tt_s, hours, step_s, may_go_back=True)
        source, file = chosen.source, chosen.document.name
        if isinstance(source, MeanElements):
            if model != _DEFAULT_MODEL or not drag or not solar_pressure:
                raise InputError("SGP4 propagates these elements, and its forces are fixed.", file)
            sampled = sample_elements(source, tt_s, chosen.ids[0])
        elif isinstance(source, StateVector):
            sampled = _integrate(chosen, source, tt_s, model, drag, solar_pressure, environment)
        else:
            raise InputError(
                "An ephemeris cannot be propagated. Use read_ephemeris() or predict().", file
            )
    return ephemeris_of(chosen, sampled, warnings, environment)


def _integrate(
    orbit: FileOrbit,
    state: StateVector,
    tt_s: Floats,
    model: ForceModel,
    drag: bool,
    solar_pressure: bool,
    environment: Environment,
) -> Sampled:
    file = orbit.document.name
    if drag and orbit.opm and orbit.opm.drag_m2_kg is None:
        raise InputError(
            "The force of drag needs MASS, DRAG_AREA and DRAG_COEFF. "
            "Add them, or give `drag=False`.",
            file,
        )
    spacecraft = Spacecraft(
        state.spacecraft.drag_m2_kg if drag else 0.0,
        state.spacecraft.solar_pressure_m2_kg if solar_pressure else 0.0,
    )
    try:
        trajectory = Propagator(model, environment).propagate(
            state.tt_s, state.state_eme2000, spacecraft, tt_s[0], tt_s[-1]
        )
    except PropagationError as error:
        raise InputError(str(error), file) from None

    warnings = warnings_of(trajectory, backwards=tt_s[0] < trajectory.start_tt_s)
    if drag and not orbit.opm and not spacecraft.drag_m2_kg:
        warnings.append("Drag is left out, because the file gives no coefficient for it.")
    if solar_pressure and orbit.opm and orbit.opm.solar_pressure_m2_kg is None:
        warnings.append(
            "Solar pressure is left out, because it needs SOLAR_RAD_AREA and SOLAR_RAD_COEFF."
        )
    tt_s = tt_s[(tt_s >= trajectory.start_tt_s) & (tt_s <= trajectory.end_tt_s)]
    if not len(tt_s):
        raise NoResultError(f"The satellite is not in orbit during the span. {warnings[0]}", file)
    comments = [model.describe(spacecraft), trajectory.inputs.describe()]
    reenters = trajectory.ending == Ending.REENTERED
    return Sampled(tt_s, trajectory.states(tt_s), None, comments, warnings, spacecraft, reenters)
