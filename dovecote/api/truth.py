"""A truth ephemeris from GPS fixes, and the stations' range biases against it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dovecote.api.arguments import Columns, FilePath, destination_of, number_in
from dovecote.api.environment import Environment, chosen_environment
from dovecote.api.ephemeris import Ephemeris, Identity
from dovecote.api.errors import InputError, NoResultError
from dovecote.api.measurements import MeasurementFiles, read_measurements
from dovecote.api.orbits import ephemeris_of
from dovecote.api.reporting import (
    Progress,
    collecting,
    distinct,
    progress_of,
    without_reading_notes,
)
from dovecote.api.sampling import Sampled
from dovecote.api.stations import Stations
from dovecote.api.writing import format_for, header_of, write_file
from odcore.astro.timescales import steps_over
from odcore.estimation.fix_clock import TimeScaleError, check_against_stations
from odcore.estimation.truth import PassBias, pass_biases, pooled_bias, truth_from
from odcore.formats.identity import catalog_number_of
from odcore.formats.oem import write_oem

_TOO_SPARSE = (
    "A truth ephemeris needs at least ten fixes over 90 minutes, with no gap of over three hours."
)


@dataclass(frozen=True)
class StationBias:
    """The error that all the ranges of one station share.

    Attributes:
        bias_m: By how much the station's ranges are too long.
        bias_sigma_m: The sigma of that bias.
        passes: How many passes the bias was measured over.
    """

    bias_m: float
    bias_sigma_m: float
    passes: int


@dataclass(frozen=True, eq=False)
class Truth:
    """Where a satellite was, from overlapping fits to its GPS fixes. `fit_truth` makes one.

    Attributes:
        segments: One Ephemeris for each stretch of time in which the fixes have no long gap.
        fits: How many fits were blended.
        overlap_rms_m: The RMS distance between neighbouring fits, or None if no two overlap.
        sigma_m: The sigma of each coordinate of position.
        station_biases: Each station's bias, by its name. It is empty if no ranges were given.
        warnings: What could not be used.
    """

    segments: tuple[Ephemeris, ...]
    fits: int
    overlap_rms_m: float | None
    sigma_m: float
    station_biases: dict[str, StationBias]
    warnings: tuple[str, ...]

    def write(self, path: FilePath) -> None:
        """Write an OEM that keeps the segments apart, so that no reader interpolates over a gap.

        Raises:
            InputError: The suffix of `path` names another format, or the file cannot be written.
        """
        destination = destination_of("path", path)
        format_for(destination, "oem")
        write_truth(self, destination)

    def summary(self) -> dict[str, Any]:
        """Return the values that `dovecote truth` prints as JSON."""
        return {
            "fits": self.fits,
            "overlap_rms_m": self.overlap_rms_m,
            "sigma_m": self.sigma_m,
            "stations": {name: asdict(bias) for name, bias in self.station_biases.items()},
            "warnings": without_reading_notes(self.warnings),
        }


def write_truth(truth: Truth, path: Path) -> None:
    """Write the OEM without checking the suffix of its name."""
    first = truth.segments[0]
    header = header_of(first.name, first.satellite, first.comments, first.warnings)
    parts = [
        write_oem(header, one.tt_s, one.states_eme2000, continued=one is not first)
        for one in truth.segments
    ]
    write_file(destination_of("path", path), "".join(parts))


def fit_truth(
    gps: FilePath | Sequence[FilePath],
    *,
    ranges: FilePath | None = None,
    stations: Stations | None = None,
    step_s: float = 60.0,
    satellite: str | int | None = None,
    attitude: FilePath | None = None,
    design: FilePath | None = None,
    half_round_trip: bool = False,
    columns: Columns | None = None,
    environment: Environment | None = None,
    progress: Progress | None = None,
) -> Truth:
    """Make a truth ephemeris from GPS fixes, and measure each station's bias against it.

    Args:
        gps: One or more receiver logs: tables, NMEA, NovAtel's BESTXYZ or SP3.
        ranges: A table of ranges or a TDM. It gives the biases, and does not affect the truth.
        stations: The stations of `ranges`, as a table or as Stations that have `sigma_m`.
        step_s: The time between states, which is at least 1 s.
        satellite: The hardware id or catalog number, if the files hold several satellites.
        attitude: A table of high-drag and minimum-area windows.
        design: A table with the satellite's mass and areas. The default areas are a Dove's.
        half_round_trip: Whether the ranges in a TDM are already half of the round trip.
        columns: The column mapping of a log whose headings are not recognised, as for `fit`.
        environment: The space weather and Earth orientation.
        progress: A function that is called with the share of the work that is done.

    Raises:
        InputError: A file or an argument is not valid.
        NoResultError: The fixes are too sparse, no stretch of them can be fitted, or the ranges
            show that their times are on another scale.
    """
    files = MeasurementFiles.among(locals())
    environment, progress = chosen_environment(environment), progress_of(progress)
    with collecting(environment.warnings) as warnings:
        step_s = number_in("step_s", step_s, 1, 1e6)
        if not gps:
            raise InputError("Give at least one file for `gps`.")
        measured = read_measurements(files)
        truth = truth_from(measured.fixes, environment, measured.attitude, progress)
        if not truth.pieces:
            raise NoResultError(truth.problems[0] if truth.problems else _TOO_SPARSE)

        warnings += [f"One stretch of fixes could not be fitted. {one}" for one in truth.problems]
        warnings += measured.warnings
        if left_out := np.sum(~truth.covers(measured.fixes.thinned().tt_s)):
            warnings.append(f"There is no truth at {left_out} of the fixes. {_TOO_SPARSE}")
        subject = measured.subject or "UNKNOWN"
        identity = Identity((subject,), subject, subject, catalog_number=catalog_number_of(subject))
        comments = [f"The states are blended from {len(truth.pieces)} overlapping fits to GPS."]
        segments = []
        for start_tt_s, end_tt_s in truth.stretches:
            tt_s = steps_over(start_tt_s, end_tt_s - start_tt_s, step_s)
            sampled = Sampled(tt_s, truth.states(tt_s), None, comments)
            segments.append(ephemeris_of(identity, sampled, warnings, environment))

        passes = pass_biases(truth, measured.ranges, environment)
        if len(measured.ranges) > 2 * sum(one.count for one in passes):
            try:
                check_against_stations(
                    measured.fixes, measured.ranges, environment, measured.attitude
                )
            except TimeScaleError as error:
                raise NoResultError(str(error)) from None
            warnings.append(
                "Most ranges gave no bias, because they are outside the truth or disagree with it. "
                "Check the satellite, the stations and, for a TDM, `half_round_trip`."
            )
    return Truth(
        tuple(segments),
        len(truth.pieces),
        truth.overlap_rms_m,
        truth.sigma_m,
        _station_biases(passes),
        distinct(warnings),
    )


def _station_biases(passes: Sequence[PassBias]) -> dict[str, StationBias]:
    biases = {}
    for station in sorted({one.station for one in passes}):
        own = np.array([(one.bias_m, one.sigma_m) for one in passes if one.station == station])
        bias_m, sigma_m = pooled_bias(own[:, 0], own[:, 1])
        biases[station] = StationBias(bias_m, sigma_m, len(own))
    return biases
