"""When ground stations see satellites, and where their antennas must point."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from dovecote.api.arguments import (
    FilePath,
    Time,
    Times,
    destination_of,
    number_in,
    one_or_many,
    times_utc,
    tt_of,
)
from dovecote.api.environment import Environment, chosen_environment
from dovecote.api.errors import InputError, NoResultError
from dovecote.api.file_orbits import FileOrbit, orbits_in_force
from dovecote.api.orbits import OrbitLike, file_of, file_orbits_of
from dovecote.api.reporting import collecting, distinct, warnings_of
from dovecote.api.sampling import epoch_warnings
from dovecote.api.stations import Stations, ground_stations
from dovecote.api.writing import write_file
from odcore.astro.constants import DAY_S, HOUR_S, Floats
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.force_model import ForceModel
from odcore.astro.ground_station import GroundStation
from odcore.astro.mean_elements import PLACEHOLDER_NUMBERS, MeanElements, Sgp4Error
from odcore.astro.propagator import PropagationError
from odcore.astro.timescales import datetime_from_tt, iso_z, steps_over, tt_from_utc, utc_from_tt
from odcore.astro.trajectory import OutsideSpanError
from odcore.estimation.estimate import FIT_MODEL
from odcore.estimation.fit import OLDEST_GUESS_S
from odcore.estimation.guess import STATE_VECTOR, TLE
from odcore.estimation.prediction import predict
from odcore.formats.element_set import ElementSet
from odcore.formats.ephemeris import OrbitEphemeris
from odcore.formats.tle import MAX_ALPHA5_NUMBER, write_tle
from odcore.ground import passes as ground
from odcore.ground import pointing
from odcore.ground.pointing import POINTING_LIMIT_DEG, Uncertainty

MOST_PASS_HOURS = 24 * 60
_COLUMNS = (
    "satellite",
    "station",
    "rise",
    "peak",
    "set",
    "peak_elevation_deg",
    "rise_azimuth_deg",
    "set_azimuth_deg",
    "pointing_error_deg",
    "warning",
)
_POINTING_COLUMNS = ("azimuth_elevation_file", "tle_file", "tle_error_deg")
_MOST_SATELLITES = 2000
_COVARIANCE_STEP_S = 120.0
_POOR_POINTING = f"pointing error over {POINTING_LIMIT_DEG} deg"
_CUT_SHORT = "the pass is incomplete because the search starts or ends during it"


@dataclass(frozen=True, eq=False)
class Pointing:
    """The direction from a station to a satellite at n times, without refraction or light time.

    Attributes:
        time_utc: (n,) The times, as datetime64[us].
        azimuth_deg: (n,) The azimuth, clockwise from north.
        elevation_deg: (n,) The elevation above the horizon.
        range_m: (n,) The distance.
    """

    time_utc: Times
    azimuth_deg: Floats
    elevation_deg: Floats
    range_m: Floats


@dataclass(frozen=True)
class PointingFiles:
    """The two files that were written for one pass.

    Attributes:
        azimuth_elevation_file: A CSV file with a row for each second.
        tle_file: A TLE that is fitted to this pass alone.
        tle_error_deg: The largest angle between that TLE and the orbit, seen from the station.
    """

    azimuth_elevation_file: Path
    tle_file: Path
    tle_error_deg: float


@dataclass(frozen=True)
class _Flight:
    """One satellite's orbit over the span of a search."""

    source: FileOrbit
    states_eme2000: ground.Orbit
    orientation: EarthOrientation


@dataclass(frozen=True, eq=False)
class Pass:
    """One pass of a satellite above a station's elevation mask. Its times are aware, in UTC.

    Attributes:
        satellite: The id by which the input knows the satellite.
        station: The station's name.
        rise: When the satellite rises above the mask.
        peak: When it is highest.
        set: When it sets below the mask.
        peak_elevation_deg: The highest elevation.
        rise_azimuth_deg: The azimuth at the rise, clockwise from north.
        set_azimuth_deg: The azimuth at the set.
        pointing_error_deg: The largest pointing error in the pass, at two sigmas, or None if the
            orbit has no covariance.
        cut_short: Whether the pass is incomplete, because the search starts or ends during it.
    """

    satellite: str
    station: str
    rise: datetime
    peak: datetime
    set: datetime
    peak_elevation_deg: float
    rise_azimuth_deg: float
    set_azimuth_deg: float
    pointing_error_deg: float | None
    cut_short: bool
    _found: ground.StationPass = field(repr=False)
    _flight: _Flight = field(repr=False)

    def pointing(self, step_s: float = 1.0) -> Pointing:
        """Return the antenna's direction from the rise to the set, with both included.

        Raises:
            InputError: The step is not from 0.01 s to an hour.
        """
        tt_s, flight = self._found.times(number_in("step_s", step_s, 0.01, HOUR_S)), self._flight
        with collecting():
            look = ground.look_at(
                flight.states_eme2000, self._found.station, flight.orientation, tt_s
            )
        return Pointing(times_utc(tt_s), look.azimuth_deg, look.elevation_deg, look.range_m)

    def write_pointing(self, folder: FilePath) -> PointingFiles:
        """Write the azimuth-elevation file and the TLE of this pass. The folder is made if needed.

        Raises:
            InputError: A file cannot be written.
            NoResultError: SGP4 cannot follow the pass.
        """
        found, source = self._found, self._flight.source
        orbit, orientation = self._flight.states_eme2000, self._flight.orientation
        number = source.catalog_number
        if not number or number > MAX_ALPHA5_NUMBER:
            number = PLACEHOLDER_NUMBERS[-1]
        table_path, tle_path = (
            destination_of("folder", folder)
            / pointing.pass_file_name(self.satellite, self.station, found.rise_tt_s, ending)
            for ending in ("csv", "tle")
        )
        with collecting():
            elements = pointing.pass_elements(found, orbit)
            name = source.name or self.satellite
            tle = write_tle(ElementSet(number, elements, name, cospar_id=source.cospar_id))
            table = pointing.azimuth_elevation_csv(found, orbit, orientation)
            error_deg = pointing.tle_error_deg(found, orbit, elements, orientation)
        write_file(table_path, table, make_folder=True)
        write_file(tle_path, tle)
        return PointingFiles(table_path, tle_path, error_deg)


@dataclass(frozen=True, eq=False)
class Passes:
    """The passes that `find_passes` found. You can loop over it, index it and take its length.

    Attributes:
        passes: The passes, in the order of their rise.
        left_out: The satellites whose passes could not be found. A warning gives each reason.
        warnings: What was left out or assumed, and how many passes have poor pointing.
    """

    passes: tuple[Pass, ...]
    left_out: tuple[str, ...]
    warnings: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.passes)

    def __iter__(self) -> Iterator[Pass]:
        return iter(self.passes)

    def __getitem__(self, index: int) -> Pass:
        return self.passes[index]

    def write_pointing(self, folder: FilePath) -> list[PointingFiles]:
        """Call `Pass.write_pointing` for each pass, and return the results in the same order."""
        return [one.write_pointing(folder) for one in self.passes]

    def to_csv(self, pointing_files: Sequence[PointingFiles] | None = None) -> str:
        """Return the table that `dovecote passes` prints.

        Args:
            pointing_files: The result of `write_pointing`, which adds three columns.

        Raises:
            InputError: `pointing_files` does not have one PointingFiles for each pass.
        """
        header, rows = list(_COLUMNS), [_row_of(one) for one in self.passes]
        if pointing_files is not None:
            given = one_or_many(pointing_files)
            if len(given) != len(rows) or not all(isinstance(one, PointingFiles) for one in given):
                raise InputError(
                    "`pointing_files` must be the result of write_pointing(), which has one entry "
                    f"for each of the {len(rows)} passes."
                )
            header += _POINTING_COLUMNS
            for row, files in zip(rows, given, strict=True):
                row += [files.azimuth_elevation_file.name, files.tle_file.name]
                row.append(f"{files.tle_error_deg:.4f}")
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([header, *rows])
        return text.getvalue()


def find_passes(
    orbit: OrbitLike | Sequence[OrbitLike],
    stations: Stations,
    *,
    start: Time,
    hours: float,
    satellite: str | int | None = None,
    environment: Environment | None = None,
) -> Passes:
    """Find every pass of each satellite over each station.

    Args:
        orbit: An Orbit, an Ephemeris, the path of an orbit file, or a list of these, with up to
            2,000 objects. If an object has several orbits, the latest one at `start` is used. For
            a Fit, call `predict` first.
        stations: The path of a table of stations, or one or more Stations.
        start: Where the search starts.
        hours: The length of the search, up to 60 days.
        satellite: The id or name of the only object to search for. See `read_orbit`.
        environment: The space weather and Earth orientation.

    Raises:
        InputError: A file or an argument is not valid.
        NoResultError: No satellite's orbit is known over the span. If only some orbits are not
            known, those satellites are in the result's `left_out`.
    """
    inputs = one_or_many(orbit)
    environment = chosen_environment(environment, inputs)
    with collecting(environment.warnings) as warnings:
        start_tt_s = tt_of("start", start)
        span_s = number_in("hours", hours, 0.001, MOST_PASS_HOURS) * HOUR_S
        tt_s = steps_over(start_tt_s, span_s, _COVARIANCE_STEP_S)
        places = ground_stations(stations)
        orbits = file_orbits_of("orbit", inputs, satellite, environment, warnings)
        sources = orbits_in_force(orbits, start_tt_s)
        if len(sources) > _MOST_SATELLITES:
            raise InputError(
                f"The input has {len(sources):,} objects, and the limit is {_MOST_SATELLITES:,}. "
                "Choose one with `satellite`.",
                file_of(sources),
            )
        if len(inputs) > 1 and len(sources) < len(orbits):
            warnings.append(
                "The list has several orbits of one object. Only the latest one at `start` is used."
            )
        passes, left_out = [], []
        for source in sources:
            try:
                passes += _passes_of(source, places, tt_s, environment, warnings)
            except (NoResultError, OutsideSpanError, PropagationError, Sgp4Error) as error:
                # A station still needs the other passes when one orbit is too old or has decayed.
                left_out.append(source.ids[0])
                if len(left_out) == len(sources):
                    raise
                warnings.append(f"Satellite {source.ids[0]} is left out. {error}")
    if poor := sum(_has_poor_pointing(one) for one in passes):
        warnings.append(
            f"In {poor} of {len(passes)} passes the pointing may be off by more than "
            f"{POINTING_LIMIT_DEG} deg."
        )
    passes.sort(key=lambda one: (_label(one._found.rise_tt_s), one.satellite, one.station))
    return Passes(tuple(passes), tuple(left_out), distinct(warnings))


def _passes_of(
    source: FileOrbit,
    stations: Sequence[GroundStation],
    tt_s: Floats,
    environment: Environment,
    warnings: list[str],
) -> list[Pass]:
    if isinstance(source.source, OrbitEphemeris):
        orbit, uncertainty = _interpolate(source.source, tt_s, environment, warnings)
        end_tt_s = tt_s[-1]
    else:
        orbit, uncertainty = _predict(source, tt_s, environment, warnings)
        # The prediction ends early if the satellite re-enters.
        end_tt_s = uncertainty.tt_s[-1]
    flight = _Flight(source, orbit, environment.orientation)
    return [
        _describe(found, flight, uncertainty)
        for station in stations
        for found in ground.find_passes(orbit, station, flight.orientation, tt_s[0], end_tt_s)
    ]


def _interpolate(
    ephemeris: OrbitEphemeris, tt_s: Floats, environment: Environment, warnings: list[str]
) -> tuple[ground.Orbit, Uncertainty | None]:
    table = ephemeris.orbit(environment.orientation)
    warnings += environment.quality(tt_s[0], tt_s[-1], drag=False).warnings
    known_tt_s, covariances = ephemeris.covariances_rtn(table, environment.orientation)
    if not len(known_tt_s) or known_tt_s[0] > tt_s[0] + 1 or known_tt_s[-1] < tt_s[-1] - 1:
        warnings.append(
            "The ephemeris has no covariance for this span, so the pointing error is unknown."
        )
        return table.states, None
    return table.states, Uncertainty(known_tt_s, covariances[:, :3, :3])


def _predict(
    source: FileOrbit, tt_s: Floats, environment: Environment, warnings: list[str]
) -> tuple[ground.Orbit, Uncertainty]:
    # SGP4 gives a TLE's positions. The numerical model only propagates its assumed covariance.
    if isinstance(source.source, MeanElements):
        estimate = source.estimate(TLE, ForceModel(4))
    else:
        estimate = source.estimate(STATE_VECTOR, FIT_MODEL)
    if abs(estimate.epoch_tt_s - tt_s[0]) > OLDEST_GUESS_S:
        raise NoResultError(
            f"The orbit of {source.ids[0]} has the epoch {iso_z(estimate.epoch_tt_s)}, which is "
            f"more than {OLDEST_GUESS_S / DAY_S:.0f} days from `start`."
        )
    prediction = predict(estimate, environment, tt_s)
    warnings += warnings_of(prediction.trajectory)
    warnings.append("The pointing error is calculated from an assumed covariance.")
    if isinstance(source.source, MeanElements):
        warnings += epoch_warnings(source.source, prediction.tt_s, source.ids[0])
        return source.source.states_eme2000, Uncertainty.of(prediction)
    # Each pass keeps its trajectory. Without the partials, that takes a ninth of the memory.
    trajectory = prediction.trajectory
    trajectory = replace(trajectory, nodes=trajectory.nodes[:, :, :3].copy(), air={})
    return trajectory.states, Uncertainty.of(prediction)


def _describe(found: ground.StationPass, flight: _Flight, uncertainty: Uncertainty | None) -> Pass:
    orbit, orientation = flight.states_eme2000, flight.orientation
    tt_s = np.array([found.rise_tt_s, found.peak_tt_s, found.set_tt_s])
    azimuths_deg = ground.look_at(orbit, found.station, orientation, tt_s).azimuth_deg
    error_deg = None
    if uncertainty:
        error_deg = pointing.pointing_error_deg(found, orbit, uncertainty, orientation)
    return Pass(
        satellite=flight.source.ids[0],
        station=found.station.name,
        rise=datetime_from_tt(found.rise_tt_s),
        peak=datetime_from_tt(found.peak_tt_s),
        set=datetime_from_tt(found.set_tt_s),
        peak_elevation_deg=found.peak_elevation_deg,
        rise_azimuth_deg=float(azimuths_deg[0]),
        set_azimuth_deg=float(azimuths_deg[2]),
        pointing_error_deg=error_deg,
        cut_short=found.cut_short,
        _found=found,
        _flight=flight,
    )


def _has_poor_pointing(one: Pass) -> bool:
    return one.pointing_error_deg is not None and one.pointing_error_deg > POINTING_LIMIT_DEG


def _label(tt_s: float) -> str:
    """Return the time in UTC, rounded to a hundredth of a second."""
    return iso_z(float(tt_from_utc(utc_from_tt(tt_s).round(2))))


def _row_of(one: Pass) -> list[str]:
    flags = []
    if _has_poor_pointing(one):
        flags.append(_POOR_POINTING)
    if one.cut_short:
        flags.append(_CUT_SHORT)
    return [
        one.satellite,
        one.station,
        _label(one._found.rise_tt_s),
        _label(one._found.peak_tt_s),
        _label(one._found.set_tt_s),
        f"{one.peak_elevation_deg:.3f}",
        f"{one.rise_azimuth_deg:.3f}",
        f"{one.set_azimuth_deg:.3f}",
        "" if one.pointing_error_deg is None else f"{one.pointing_error_deg:.4f}",
        "; ".join(flags),
    ]
