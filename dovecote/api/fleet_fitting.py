"""Orbit determination for a whole fleet, whose satellites measure the air for each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from dovecote.api.arguments import Columns, FilePath, Time, Times, times_utc
from dovecote.api.environment import Environment, chosen_environment
from dovecote.api.errors import DovecoteError, InputError, NoResultError
from dovecote.api.fitted_orbit import Fit
from dovecote.api.fitting import FitSettings, fit_to_measurements, fit_to_tles
from dovecote.api.fleet_files import Member, members_of
from dovecote.api.measurements import MeasurementFiles
from dovecote.api.orbits import Orbit, file_orbits_of
from dovecote.api.reporting import Progress, collecting, distinct, progress_of
from dovecote.api.stations import Stations
from dovecote.api.tle_history import read_tle_files
from odcore.astro.constants import Floats
from odcore.astro.space_weather import SLOT_S
from odcore.astro.timescales import datetime_from_tt, iso_z, tt_from_datetime, tt_from_utc
from odcore.density.calibration import ERRATIC, ERRATIC_SCALE, Air, CalibrationError, calibrate
from odcore.density.evidence import Evidence
from odcore.estimation import fit_result
from odcore.estimation.estimate import FIT_MODEL
from odcore.estimation.plausibility import covariance_problem


@dataclass(frozen=True, eq=False)
class MeasuredDensity:
    """The density that a fleet met over that of NRLMSISE-00, at m heights in n three-hour slots.

    A steady ratio cannot be told from the satellites' drag coefficients, so the changes with time
    are known better than the sigmas suggest.

    Attributes:
        start_utc: (n,) The start of each slot, as datetime64[us].
        height_m: (m,) The heights.
        ratio: (m, n) The measured density over the model's.
        log_sigma: (m, n) The sigma of the ratio's natural logarithm.
    """

    start_utc: Times
    height_m: Floats
    ratio: Floats
    log_sigma: Floats


@dataclass(frozen=True, eq=False)
class FleetFit:
    """The orbits of a fleet. `fit_fleet` makes one.

    Attributes:
        epoch: No measurement after this time was used.
        fits: Each satellite's fit, under the id by which the files know it.
        failures: Why each other satellite has no fit.
        density: The measured density, or None if each satellite was fitted alone.
        warnings: What concerns the whole fleet. Each fit has its own warnings too.
    """

    epoch: datetime
    fits: Mapping[str, Fit] = field(repr=False)
    failures: Mapping[str, str]
    density: MeasuredDensity | None = field(repr=False)
    warnings: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """Return each fit's summary, the failures and the density, as values for JSON."""
        density = self.density
        return {
            "epoch": iso_z(tt_from_datetime(self.epoch)),
            "satellites": [one.summary() for one in self.fits.values()],
            "failures": dict(self.failures),
            "density": density
            and {
                "start": [f"{one}Z" for one in density.start_utc.astype("datetime64[s]")],
                "height_km": (density.height_m / 1e3).tolist(),
                "ratio": density.ratio.round(4).tolist(),
                "log_sigma": density.log_sigma.round(4).tolist(),
            },
        }


def fit_fleet(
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
    progress: Progress | None = None,
) -> FleetFit:
    """Fit every satellite in the files, with one correction of the density for all of them.

    A satellite that cannot be fitted is listed in `failures`, and stops no other.

    Args:
        ranges: A table of ranges, or a TDM.
        stations: The stations, as for `fit`.
        gps: Receiver logs, which must name their satellites.
        doppler: Files of Doppler, which must name their satellites.
        tles: Histories of TLEs. An object with no other measurements is fitted to its TLEs alone.
        guess: A file with an orbit of each satellite.
        epoch: Measurements after this time are not used. The default is the last one's time.
        satellite: Only this satellite's fit is returned. The others still measure the air.
        attitude: A table of the fleet's high-drag and minimum-area windows.
        design: A table with one design, which all the satellites have.
        half_round_trip: Whether the ranges in a TDM are already half of the round trip.
        columns: The column mapping of the logs, as for `fit`.
        span_days: How many days of measurements to fit, up to 10. By default each fit chooses.
        gravity_degree: The degree and order of EGM96, from 2 to 70.
        environment: The space weather and Earth orientation.
        progress: A function that is called with the share of the satellites that are done.

    Raises:
        InputError: A file or an argument is not valid.
        NoResultError: No satellite could be fitted.
    """
    files = replace(MeasurementFiles.among(locals()), satellite=None, is_of_fleet=True)
    environment, report = chosen_environment(environment, guess), progress_of(progress)
    with collecting(environment.warnings) as warnings:
        settings = FitSettings.of(epoch, span_days, gravity_degree, environment)
        if (ranges or doppler) and not (guess or gps or tles):
            raise InputError("Give `guess`, which has the orbits that the fits start from.")
        sets = read_tle_files(tles, None, environment, warnings) if tles else []
        guesses = file_orbits_of("guess", guess, None, environment, warnings) if guess else sets
        members = members_of(files, guesses, sets)
        wanted = [one.name for one in members if satellite is None or one.is_named(str(satellite))]
        if not wanted:
            raise InputError(f"The files have no measurement of {satellite}.")
        if epoch is None:
            settings = replace(settings, epoch_tt_s=max(one.last_tt_s for one in members))

        fits, errors = dict[str, Fit](), dict[str, DovecoteError]()
        for done, member in enumerate(members, 1):
            try:
                fits[member.name] = _fit(member, settings)
            except DovecoteError as error:
                errors[member.name] = error
            report(done / len(members))
        if not fits.keys() & wanted:
            first = errors[wanted[0]]
            first.problem = f"No satellite was fitted. For {wanted[0]}: {first.problem}"
            raise first
        warnings += [f"{name} was not fitted. {error}" for name, error in errors.items()]
        fits, density = _calibrated(fits, environment, warnings)
        return FleetFit(
            datetime_from_tt(settings.epoch_tt_s),
            {name: fits[name] for name in wanted if name in fits},
            {name: str(errors[name]) for name in wanted if name in errors},
            density,
            distinct(warnings),
        )


def _fit(member: Member, settings: FitSettings) -> Fit:
    files = member.files
    with collecting(settings.environment.warnings) as warnings:
        if not (files.ranges or files.gps or files.doppler):
            return fit_to_tles(files, member.sets, settings, warnings)
        if not (member.guesses or files.gps):
            raise NoResultError(f"The guess has no orbit of {member.name}.")
        return fit_to_measurements(files, member.guesses, member.sets, settings, warnings)


def _calibrated(
    fits: dict[str, Fit], environment: Environment, warnings: list[str]
) -> tuple[dict[str, Fit], MeasuredDensity | None]:
    evidence = {
        name: found
        for name, one in fits.items()
        if isinstance(one._result, fit_result.Fit) and (found := Evidence.of(one._result))
    }
    try:
        calibration = calibrate(evidence, environment.weather)
    except CalibrationError as error:
        warnings.append(f"Each satellite is fitted alone. {error}")
        return fits, None
    fits, air = dict(fits), calibration.air
    for name, scale in calibration.own_scales.items():
        own = fits[name]
        estimate = air.calibrated(own._result.estimate, evidence[name], scale)
        if not covariance_problem(estimate.covariance):
            fits[name] = replace(
                own,
                position_sigma_m=estimate.position_sigma_m,
                drag_m2_kg=estimate.drag_m2_kg,
                drag_sigma_m2_kg=estimate.drag_sigma_m2_kg,
                warnings=(*own.warnings, ERRATIC) if scale >= ERRATIC_SCALE else own.warnings,
                calibrated_with=len(calibration.own_scales) - 1,
                _calibrated=estimate,
            )
    if alone := [name for name, one in fits.items() if not one.calibrated_with]:
        warnings.append(
            "These satellites are fitted alone, because their data says too little about the "
            f"air: {', '.join(alone)}."
        )
    return fits, _density_of(air)


def _density_of(air: Air) -> MeasuredDensity:
    logs, sigmas = air.profile()
    starts_tt_s = tt_from_utc(SLOT_S * np.arange(air.first_slot, air.last_slot + 1))
    return MeasuredDensity(times_utc(starts_tt_s), air.levels_m, np.exp(logs), sigmas)
