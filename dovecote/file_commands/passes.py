"""List the passes over each station as CSV, and write each one's pointing files."""

import csv
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from dovecote.file_commands import CommandFailedError
from dovecote.file_commands.options import (
    add_environment_options,
    environment_of,
    instant,
    number_between,
)
from dovecote.file_commands.orbits import FileOrbit, read_orbits
from dovecote.file_commands.output import warn, warnings_of, write_file
from odcore.astro.constants import DAY_S, HOUR_S
from odcore.astro.environment import Environment
from odcore.astro.force_model import ForceModel
from odcore.astro.mean_elements import PLACEHOLDER_NUMBERS, MeanElements, Sgp4Error
from odcore.astro.propagator import PropagationError
from odcore.astro.timescales import iso_z, steps_over, tt_from_utc, utc_from_tt
from odcore.astro.trajectory import OutsideSpanError
from odcore.estimation.estimate import FIT_MODEL
from odcore.estimation.fit import OLDEST_GUESS_S
from odcore.estimation.guess import STATE_VECTOR, TLE
from odcore.estimation.prediction import predict
from odcore.formats.element_set import ElementSet
from odcore.formats.oem_reader import OrbitEphemeris
from odcore.formats.stations import read_stations
from odcore.formats.text import read_document
from odcore.formats.tle import MAX_ALPHA5_NUMBER, write_tle
from odcore.ground import pointing
from odcore.ground.passes import Orbit, StationPass, find_passes, look_at
from odcore.ground.pointing import POINTING_LIMIT_DEG, Uncertainty

_COLUMNS = (
    *("satellite", "station", "rise", "peak", "set", "peak_elevation_deg"),
    *("rise_azimuth_deg", "set_azimuth_deg", "pointing_error_deg", "warning"),
)
_POINTING_COLUMNS = ("azimuth_elevation_file", "tle_file", "tle_error_deg")
_MOST_SATELLITES = 2000


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("orbit", metavar="ORBIT", help="an OEM, TLEs, OMM, an OPM or states")
    parser.add_argument("--stations", required=True, metavar="FILE")
    parser.add_argument("--start", type=instant, required=True, metavar="TIME")
    parser.add_argument("--hours", type=number_between(0.001, 24 * 60), required=True)
    parser.add_argument("--satellite", metavar="ID", help="only this one")
    parser.add_argument("--pointing", type=Path, metavar="DIR", help="write each pass's files here")
    add_environment_options(parser)


def run(options: Namespace) -> None:
    environment, stations = (
        environment_of(options),
        read_stations(read_document(options.stations)).stations,
    )
    sources = read_orbits(read_document(options.orbit), options.start, environment)
    sources = [one for one in sources if not options.satellite or one.is_of(options.satellite)]
    if not 0 < len(sources) <= _MOST_SATELLITES:
        raise CommandFailedError(
            f"{options.orbit} has {len(sources)} such orbits; choose with --satellite."
        )
    rows, warnings, failures = [], list[str](), 0
    for source in sources:
        try:
            orbit, uncertainty, end_tt_s = _fly(source, options, environment, warnings)
            span = (environment.orientation, options.start, end_tt_s)
            passes = [one for station in stations for one in find_passes(orbit, station, *span)]
        except (CommandFailedError, OutsideSpanError, PropagationError, Sgp4Error) as error:
            # One stale or decayed object must not cost a station the passes of all the others.
            failures += 1
            if failures == len(sources):
                raise
            warnings.append(f"{source.ids[0]} is left out. {error}")
            continue
        for one in passes:
            row = _describe(source, one, orbit, uncertainty, environment)
            if options.pointing:
                row += _write_pointing(options.pointing, source, one, orbit, environment)
            rows.append(row)
    if over := sum("pointing" in row[_COLUMNS.index("warning")] for row in rows):
        warnings.append(
            f"In {over} of {len(rows)} passes the pointing may be off by {POINTING_LIMIT_DEG} deg."
        )
    warn(dict.fromkeys(warnings))
    header = _COLUMNS + _POINTING_COLUMNS * bool(options.pointing)
    csv.writer(sys.stdout, lineterminator="\n").writerows(
        [header, *sorted(rows, key=lambda row: (row[2], row[:2]))]
    )


def _fly(
    source: FileOrbit, options: Namespace, environment: Environment, warnings: list[str]
) -> tuple[Orbit, Uncertainty | None, float]:
    """The orbit, its uncertainty, and when it ends."""
    tt_s = steps_over(options.start, options.hours * HOUR_S, 120.0)
    if isinstance(source.source, OrbitEphemeris):
        table = source.source.orbit(environment.orientation)
        warnings += environment.quality(tt_s[0], tt_s[-1], drag=False).warnings
        times, covariances = source.source.covariances_rtn(table, environment.orientation)
        uncertainty = Uncertainty(times, covariances[:, :3, :3])
        if (
            not len(uncertainty.tt_s)
            or uncertainty.tt_s[0] > tt_s[0] + 1
            or uncertainty.tt_s[-1] < tt_s[-1] - 1
        ):
            warnings.append(
                "The ephemeris has no covariance for this span, so the pointing error is unknown."
            )
            return table.states, None, tt_s[-1]
        return table.states, uncertainty, tt_s[-1]

    # SGP4 gives a TLE's positions. The numerical model then only carries its assumed covariance.
    is_tle = isinstance(source.source, MeanElements)
    estimate = (
        source.estimate(TLE, ForceModel(4)) if is_tle else source.estimate(STATE_VECTOR, FIT_MODEL)
    )
    if abs(estimate.epoch_tt_s - options.start) > OLDEST_GUESS_S:
        raise CommandFailedError(
            f"The orbit of {source.ids[0]} is of {iso_z(estimate.epoch_tt_s)}, more than "
            f"{OLDEST_GUESS_S / DAY_S:.0f} days from --start."
        )
    prediction = predict(estimate, environment, tt_s)
    warnings += [
        *warnings_of(prediction.trajectory),
        "The pointing error rests on an assumed covariance.",
    ]
    orbit = (
        source.source.states_eme2000
        if isinstance(source.source, MeanElements)
        else prediction.trajectory.states
    )
    return orbit, Uncertainty.of(prediction), prediction.tt_s[-1]


def _describe(
    source: FileOrbit,
    one: StationPass,
    orbit: Orbit,
    uncertainty: Uncertainty | None,
    environment: Environment,
) -> list[str]:
    tt_s = np.array([one.rise_tt_s, one.peak_tt_s, one.set_tt_s])
    azimuths_deg = look_at(orbit, one.station, environment.orientation, tt_s).azimuth_deg
    error_deg = uncertainty and pointing.pointing_error_deg(
        one, orbit, uncertainty, environment.orientation
    )
    notes = [f"pointing error over {POINTING_LIMIT_DEG} deg"] * (
        (error_deg or 0) > POINTING_LIMIT_DEG
    )
    return [
        source.ids[0],
        one.station.name,
        *(iso_z(moment) for moment in tt_from_utc(utc_from_tt(tt_s).round(2))),
        *(f"{angle:.3f}" for angle in (one.peak_elevation_deg, azimuths_deg[0], azimuths_deg[2])),
        "" if error_deg is None else f"{error_deg:.4f}",
        "; ".join(notes + ["cut short by the span"] * one.cut_short),
    ]


def _write_pointing(
    folder: Path, source: FileOrbit, one: StationPass, orbit: Orbit, environment: Environment
) -> list[str]:
    elements, number = pointing.pass_elements(one, orbit), source.catalog_number
    number = number if number and number <= MAX_ALPHA5_NUMBER else PLACEHOLDER_NUMBERS[-1]
    texts = {
        "csv": pointing.azimuth_elevation_csv(one, orbit, environment.orientation),
        "tle": write_tle(
            ElementSet(number, elements, source.name or source.ids[0], cospar_id=source.cospar_id)
        ),
    }
    names = [
        pointing.pass_file_name(source.ids[0], one.station.name, one.rise_tt_s, kind)
        for kind in texts
    ]
    for name, text in zip(names, texts.values(), strict=True):
        write_file(folder / name, text, make_folder=True)
    return [*names, f"{pointing.tle_error_deg(one, orbit, elements, environment.orientation):.4f}"]
