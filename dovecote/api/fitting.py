"""Orbit determination from ranges, Doppler, GPS fixes and TLEs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dovecote.api.arguments import (
    Columns,
    FilePath,
    Time,
    gravity_degree_in,
    number_in,
    times_utc,
    tt_of,
)
from dovecote.api.environment import Environment, chosen_environment
from dovecote.api.ephemeris import Identity
from dovecote.api.errors import InputError, NoResultError
from dovecote.api.file_orbits import FileOrbit, orbits_in_force
from dovecote.api.fitted_orbit import Fit, Residuals, residuals_of
from dovecote.api.measurements import Measured, MeasurementFiles, read_measurements
from dovecote.api.orbits import Orbit, file_of, file_orbits_of
from dovecote.api.reporting import collecting, distinct
from dovecote.api.stations import Stations
from dovecote.api.tle_history import fit_of_history, history_warnings, read_tle_files
from odcore.astro.constants import DAY_S, Floats
from odcore.astro.force_model import ForceModel
from odcore.astro.mean_elements import PLACEHOLDER_NUMBERS, MeanElements
from odcore.astro.timescales import datetime_from_tt, iso_z
from odcore.estimation.batch import FitError
from odcore.estimation.doppler import Doppler
from odcore.estimation.estimate import FIT_MODEL, LEAST_FIT_DEGREE
from odcore.estimation.fit import OLDEST_GUESS_S, Guess, Overrides, fit_orbit
from odcore.estimation.fix_clock import check_against_orbit, fit_with_clock_check, reference_of
from odcore.estimation.gps import Fixes, start_from_fixes
from odcore.estimation.guess import START, DragPrior
from odcore.estimation.tle_drag import with_drag_of_decay
from odcore.estimation.tracking import Tracking
from odcore.formats.identity import catalog_number_of
from odcore.histories.history_fit import HistoryFit

_TDM_HINT = " Also check whether the TDM needs `half_round_trip`."


@dataclass(frozen=True)
class FitSettings:
    # The epoch is infinite if it is to be that of the last measurement.
    epoch_tt_s: float
    span_s: float | None
    model: ForceModel
    environment: Environment

    @classmethod
    def of(
        cls, epoch: Time | None, span_days: float | None, degree: int, environment: Environment
    ) -> "FitSettings":
        model = replace(FIT_MODEL, gravity_degree=gravity_degree_in(degree, LEAST_FIT_DEGREE))
        span_s = None if span_days is None else number_in("span_days", span_days, 0.01, 10) * DAY_S
        return cls(np.inf if epoch is None else tt_of("epoch", epoch), span_s, model, environment)


def fit(
    *,
    ranges: FilePath | None = None,
    stations: Stations | None = None,
    gps: FilePath | Sequence[FilePath] | None = None,
    doppler: FilePath | Sequence[FilePath] | None = None,
    tles: FilePath | Sequence[FilePath] | None = None,
    guess: FilePath | Orbit | None = None,
    epoch: Time | None = None,
    satellite: str | int | None = None,
    attitude: FilePath | None = None,
    design: FilePath | None = None,
    half_round_trip: bool = False,
    columns: Columns | None = None,
    span_days: float | None = None,
    gravity_degree: int = FIT_MODEL.gravity_degree,
    environment: Environment | None = None,
) -> Fit:
    """Fit one satellite's orbit to ranges, Doppler, GPS fixes or TLEs, or to any mix of them.

    Args:
        ranges: A table of ranges, or a TDM.
        stations: The stations, as a table, as strf's list of sites, or as Stations. Those of
            `ranges` need `sigma_m`.
        gps: One or more receiver logs: tables, NMEA, NovAtel's BESTXYZ or SP3.
        doppler: One or more tables of received frequencies, strf tracks or TDMs.
        tles: One or more files with the object's TLEs or OMMs. The last 24 days are used.
        guess: The orbit to start from: a TLE, an OMM, an OPM or a state. GPS fixes and TLEs need
            none.
        epoch: Measurements after this time are not used. The default is the last one's time.
        satellite: The hardware id or catalog number, if the files hold several satellites.
        attitude: A table of high-drag and minimum-area windows.
        design: A table with the satellite's mass and areas. The default areas are a Dove's.
        half_round_trip: Whether the ranges in a TDM are already half of the round trip.
        columns: The column mapping of a log whose headings are not recognised, as a dictionary
            or a JSON file. `{"time_scale": "GPS"}` corrects only the time scale.
        span_days: How many days of measurements to fit, up to 10. By default the fit chooses.
        gravity_degree: The degree and order of EGM96, from 2 to 70. TLEs alone are flown with
            their own gravity, and have their own span.
        environment: The space weather and Earth orientation.

    Raises:
        InputError: A file or an argument is not valid, or no measurement is near the epoch.
        NoResultError: No orbit that passes the checks fits the measurements, or the guess or the
            stations show that the fixes' times are on another scale.
    """
    files = MeasurementFiles.among(locals())
    environment = chosen_environment(environment, guess)
    with collecting(environment.warnings) as warnings:
        settings = FitSettings.of(epoch, span_days, gravity_degree, environment)
        if tles and not (ranges or gps or doppler):
            sets = read_tle_files(tles, satellite, environment, warnings)
            return fit_to_tles(files, sets, settings, warnings)
        if not (guess or gps or tles):
            raise InputError("Give `guess`, which is the orbit that the fit starts from.")
        sets = read_tle_files(tles, None, environment, warnings) if tles else []
        guesses = file_orbits_of("guess", guess, None, environment, warnings) if guess else sets
        return fit_to_measurements(files, guesses, sets, settings, warnings)


def fit_to_measurements(
    files: MeasurementFiles,
    guesses: list[FileOrbit],
    sets: list[FileOrbit],
    settings: FitSettings,
    warnings: list[str],
) -> Fit:
    """`sets` are the TLEs of the argument `tles`."""
    epoch_tt_s, model, environment = settings.epoch_tt_s, settings.model, settings.environment
    candidates = orbits_in_force(guesses, epoch_tt_s)
    measured = read_measurements(files, candidates[0].ids if len(candidates) == 1 else ())
    subject = measured.subject or "UNKNOWN"
    if np.isinf(epoch_tt_s):
        epoch_tt_s = _last_tt_s(measured)
        candidates = orbits_in_force(guesses, epoch_tt_s)
    fixes = measured.fixes.between(-np.inf, epoch_tt_s)
    ground = measured.from_stations.where(measured.from_stations.tt_s <= epoch_tt_s)
    _check_times(np.append(ground.tt_s, fixes.tt_s), epoch_tt_s, subject)

    start = _starting_orbit(candidates, subject)
    is_named = files.ranges or files.doppler or files.satellite
    is_foreign = bool(start and is_named and _is_another_object(start, subject))
    if start and is_foreign:
        warnings.append(
            f"The guess is for object {start.catalog_number}, but the measurements are for "
            f"{subject}."
        )
    warnings += measured.warnings
    history = None
    if start and sets:
        own = _starting_orbit(orbits_in_force(sets, epoch_tt_s), start.ids[-1]) or start
        if _is_another_object(own, start.ids[-1]) and _is_another_object(own, subject):
            raise InputError(f"The TLEs are of {own.ids[0]}, not of {subject}.", file_of(sets))
        history = fit_of_history(sets, own, epoch_tt_s, measured.attitude, environment, model)
    try:
        first = _guess_of(ground, fixes, start, history, measured, model, environment)
        overrides = Overrides(span_s=settings.span_s)
        result = fit_with_clock_check(
            lambda data: fit_orbit(data, first, environment, measured.attitude, overrides),
            fixes,
            ground,
            environment,
            measured.attitude,
        )
    except FitError as error:
        hint = _TDM_HINT if measured.is_from_tdm else ""
        raise NoResultError(f"{error}{hint}") from None
    return Fit(
        satellite=subject,
        epoch=datetime_from_tt(epoch_tt_s),
        last_measurement=datetime_from_tt(result.estimate.epoch_tt_s),
        used=result.used,
        rejected=result.rejected,
        span_days=result.span_s / DAY_S,
        residual_rms_m=result.residual_rms_m,
        gps_noise_m=result.gps_noise_m,
        doppler_rms_hz=result.summary().get("doppler_rms_hz"),
        position_sigma_m=result.estimate.position_sigma_m,
        drag_m2_kg=result.estimate.drag_m2_kg,
        drag_sigma_m2_kg=result.estimate.drag_sigma_m2_kg,
        station_biases_m={name: bias_m for name, (bias_m, _) in result.biases_m.items()},
        residuals=residuals_of(result),
        warnings=distinct([*warnings, *result.warnings, *result.inputs.warnings]),
        environment=environment,
        _epoch_tt_s=epoch_tt_s,
        _result=result,
        _attitude=measured.attitude,
        _identity=_identity_of(subject, None if is_foreign else start),
    )


def fit_to_tles(
    files: MeasurementFiles, sets: list[FileOrbit], settings: FitSettings, warnings: list[str]
) -> Fit:
    epoch_tt_s, environment = settings.epoch_tt_s, settings.environment
    own, *others = orbits_in_force(sets, epoch_tt_s)
    if len({one.catalog_number for one in (own, *others)}) > 1:
        problem = f"The TLEs are of {1 + len(others)} objects, so choose with `satellite`."
        raise InputError(problem, file_of(sets))
    epoch_tt_s = own.epoch_tt_s if np.isinf(epoch_tt_s) else epoch_tt_s
    measured = read_measurements(replace(files, satellite=None), own.ids)
    result = fit_of_history(sets, own, epoch_tt_s, measured.attitude, environment, None)
    estimate, summary = result.estimate, result.summary()
    _check_times(np.array([estimate.epoch_tt_s]), epoch_tt_s, measured.subject)
    tt_s, residuals_m, is_used = result.residuals()
    sources, units = np.full(len(tt_s), "TLE"), np.full(len(tt_s), "m")
    return Fit(
        satellite=measured.subject,
        epoch=datetime_from_tt(epoch_tt_s),
        last_measurement=datetime_from_tt(estimate.epoch_tt_s),
        **{key: summary[key] for key in ("used", "rejected", "span_days", "residual_rms_m")},
        position_sigma_m=estimate.position_sigma_m,
        drag_m2_kg=estimate.drag_m2_kg,
        drag_sigma_m2_kg=estimate.drag_sigma_m2_kg,
        station_biases_m={},
        residuals=Residuals(times_utc(tt_s), sources, residuals_m, is_used, residuals_m, units),
        warnings=distinct([*warnings, *measured.warnings, *history_warnings(result, epoch_tt_s)]),
        environment=environment,
        reentry=result.reentry,
        _epoch_tt_s=epoch_tt_s,
        _result=result,
        _attitude=measured.attitude,
        _identity=_identity_of(measured.subject, own),
    )


def _guess_of(
    ground: Tracking,
    fixes: Fixes,
    start: FileOrbit | None,
    history: HistoryFit | None,
    measured: Measured,
    model: ForceModel,
    environment: Environment,
) -> Guess:
    drag_prior = DragPrior.from_shape(measured.shape.drag_m2_kg) if measured.shape else None
    if start is None:
        return Guess(start_from_fixes(fixes, environment, model), drag_prior=drag_prior)
    estimate = start.estimate(START, model)
    reference = reference_of(estimate, environment, measured.attitude)
    if isinstance(start.source, MeanElements):
        newest = history.used[0] if history else start.source
        check_against_orbit(
            fixes, newest.states_eme2000, newest.epoch_tt_s, "the guess", environment
        )
        if history and not history.unused_because:
            return history.guess_for(len((ground + fixes.tracking()).passes), drag_prior)
        if ground.is_from(Doppler).any():
            estimate = with_drag_of_decay(estimate, start.source, environment)
    else:
        check_against_orbit(fixes, reference, start.epoch_tt_s, "the guess", environment)
    return Guess(estimate, drag_prior=(history and history.drag_prior) or drag_prior)


def _last_tt_s(measured: Measured) -> float:
    tt_s = np.concatenate([measured.from_stations.tt_s, measured.fixes.tt_s])
    if not len(tt_s):
        raise InputError("The files have no measurement.")
    return float(tt_s.max())


def _check_times(tt_s: Floats, epoch_tt_s: float, subject: str) -> None:
    if not len(tt_s):
        raise InputError(f"There is no measurement of {subject} up to {iso_z(epoch_tt_s)}.")
    if epoch_tt_s - tt_s.max() > OLDEST_GUESS_S:
        raise InputError(
            f"The last measurement, at {iso_z(tt_s.max())}, is more than "
            f"{OLDEST_GUESS_S / DAY_S:.0f} days before `epoch`."
        )


def _starting_orbit(orbits: list[FileOrbit], subject: str) -> FileOrbit | None:
    """Return the subject's own orbit, or else the only orbit, or None if there is no guess."""
    if own := [one for one in orbits if one.is_of(subject)]:
        return own[0]
    if len(orbits) > 1:
        problem = f"The guess has no orbit of {subject}."
        if subject == "UNKNOWN":
            problem = f"The guess holds {len(orbits)} orbits, so choose with `satellite`."
        raise InputError(problem, file_of(orbits))
    return orbits[0] if orbits else None


def _is_another_object(orbit: FileOrbit, subject: str) -> bool:
    number = orbit.catalog_number
    return bool(number) and number not in PLACEHOLDER_NUMBERS and not orbit.is_of(subject)


def _identity_of(subject: str, start: FileOrbit | None) -> Identity:
    if start is None:
        return Identity((subject,), subject, subject, catalog_number=catalog_number_of(subject))
    return Identity(
        tuple(dict.fromkeys([subject, *start.ids])),
        start.name or subject,
        start.cospar_id or subject,
        start.cospar_id,
        start.catalog_number or catalog_number_of(subject),
        start.hardware_id,
    )
