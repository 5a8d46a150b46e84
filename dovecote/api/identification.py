"""Finding a satellite among candidate TLEs by its Doppler."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from dovecote.api.arguments import FilePath
from dovecote.api.environment import Environment, chosen_environment
from dovecote.api.errors import InputError, NoResultError
from dovecote.api.file_orbits import FileOrbit
from dovecote.api.measurements import read_doppler_files
from dovecote.api.orbits import Orbit, file_orbits_of
from dovecote.api.reporting import collecting, distinct
from dovecote.api.stations import Stations, ground_stations
from odcore.astro.mean_elements import MeanElements
from odcore.astro.timescales import iso_z, tt_from_datetime
from odcore.estimation.doppler_ranking import FEWEST_FREQUENCIES, Tracks
from odcore.formats.table import as_text


@dataclass(frozen=True)
class Candidate:
    """How well one TLE explains the received frequencies.

    Attributes:
        norad_id: The TLE's catalog number.
        rms_hz: The RMS residual, after one transmit frequency is fitted to all the tracks.
        frequency_hz: That transmit frequency.
        pass_rms_hz: The RMS residual if each pass has its own transmit frequency.
        visible_share: The share of the measurements at which the TLE is above the horizon.
        name: The TLE's name, which may be blank.
        epoch: The TLE's epoch.
    """

    norad_id: int
    rms_hz: float
    frequency_hz: float
    pass_rms_hz: float
    visible_share: float
    name: str
    epoch: datetime


@dataclass(frozen=True)
class Identification:
    """Candidate TLEs in the order of how well they explain a satellite's Doppler.

    Attributes:
        candidates: One Candidate for each object, with the best first.
        passes: How many passes were compared.
        warnings: Why the first candidate may be wrong, and what could not be used.
    """

    candidates: tuple[Candidate, ...] = field(repr=False)
    passes: int
    warnings: tuple[str, ...]

    def to_csv(self) -> str:
        """Return the table that `dovecote identify` prints."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(Candidate.__annotations__)
        for one in self.candidates:
            hertz = (f"{value:.1f}" for value in (one.rms_hz, one.frequency_hz, one.pass_rms_hz))
            epoch = iso_z(tt_from_datetime(one.epoch))
            writer.writerow(
                [one.norad_id, *hertz, f"{one.visible_share:.2f}", as_text(one.name), epoch]
            )
        return text.getvalue()


def identify(
    doppler: FilePath | Sequence[FilePath],
    stations: Stations,
    candidates: FilePath | Orbit | Sequence[FilePath | Orbit],
    *,
    satellite: str | int | None = None,
    environment: Environment | None = None,
) -> Identification:
    """Rank TLEs by how well they explain the frequencies that were received from one satellite.

    Args:
        doppler: One or more tables of frequencies, strf tracks or TDMs.
        stations: The receiving stations, as a table, as strf's list of sites, or as Stations.
        candidates: The TLEs or OMMs. Of one object's, that nearest to the tracks in time is used.
        satellite: The satellite's name in the Doppler files, if they hold several.
        environment: The space weather and Earth orientation.

    Raises:
        InputError: A file or an argument is not valid, or there are too few frequencies.
        NoResultError: SGP4 fails on every candidate.
    """
    environment = chosen_environment(environment, candidates)
    with collecting(environment.warnings) as warnings:
        subject = str(satellite or "")
        _, tracking = read_doppler_files(doppler, ground_stations(stations), subject, ())
        tracks = Tracks(tracking, environment.orientation)
        if len(tracks) < FEWEST_FREQUENCIES:
            raise InputError(
                f"Identification needs {FEWEST_FREQUENCIES} one-way frequencies, "
                f"and `doppler` has {len(tracks)}."
            )
        if unused := len(tracking) - len(tracks):
            warnings.append(
                f"Range rates are not used for identification. Their count is {unused}."
            )
        orbits = file_orbits_of("candidates", candidates, None, environment, warnings)
        named = _nearest_elements(orbits, tracks.middle_tt_s)
        ranked = tracks.rank({number: elements for number, (_, elements) in named.items()})
        if not ranked:
            raise NoResultError("SGP4 cannot propagate any of the candidates to the tracks.")
        if failed := len(named) - len(ranked):
            warnings.append(f"SGP4 fails on {failed:,} of the candidates, which are left out.")
    found = tuple(
        Candidate(
            one.number,
            one.rms_hz,
            one.frequency_hz,
            one.pass_rms_hz,
            one.visible_share,
            named[one.number][0],
            named[one.number][1].epoch,
        )
        for one in ranked
    )
    return Identification(
        found, len(tracks.tracking.passes), distinct([*warnings, *tracks.warnings(ranked)])
    )


def _nearest_elements(orbits: list[FileOrbit], tt_s: float) -> dict[int, tuple[str, MeanElements]]:
    """Return each object's name, and its elements whose epoch is nearest to the time."""
    nearest = {}
    for one in sorted(orbits, key=lambda one: -abs(one.epoch_tt_s - tt_s)):
        if not isinstance(one.source, MeanElements) or one.catalog_number is None:
            raise one.document.error(None, "expected TLEs or OMMs as the candidates")
        nearest[one.catalog_number] = one.name, one.source
    return nearest
