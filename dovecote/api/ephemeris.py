"""A table of one satellite's states, which most calls return or accept."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from dovecote.api.arguments import (
    FilePath,
    Time,
    Times,
    destination_of,
    one_or_many,
    times_utc,
    tt_of,
)
from dovecote.api.environment import Environment
from dovecote.api.errors import InputError
from dovecote.api.reporting import collecting
from dovecote.api.writing import format_for
from odcore.astro.constants import HOUR_S, Floats
from odcore.astro.force_model import Spacecraft
from odcore.astro.frames import geodetic_from_itrf, itrf_from_eme2000, rotate
from odcore.astro.tabulated import TabulatedOrbit
from odcore.astro.timescales import datetime_from_tt, iso_z


@dataclass(frozen=True)
class Identity:
    """The ids and the name of the object that an ephemeris describes."""

    # The first of these ids is the object's label in results.
    ids: tuple[str, ...]
    name: str
    object_id: str
    cospar_id: str = ""
    catalog_number: int | None = None
    hardware_id: str = ""
    # This is the hard-body radius, if the object's operator gives one.
    radius_m: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Ephemeris:
    """One satellite's states at n increasing times, in EME2000.

    `propagate`, `predict` and `read_ephemeris` make one.

    Attributes:
        tt_s: (n,) The times, in seconds of Terrestrial Time since J2000. See also `time_utc`.
        position_eme2000_m: (n, 3) The positions.
        velocity_eme2000_m_s: (n, 3) The velocities.
        covariance_rtn: (n, 6, 6) The covariance of position (m) and velocity (m/s) along the
            radial, transverse and normal axes, or None if there is none.
        reenters: Whether the ephemeris ends early because the satellite falls to 100 km.
        comments: How the ephemeris was made. `write` puts these in the file.
        warnings: Why the ephemeris may be worse than usual. `write` puts these in the file too.
        environment: The space weather and Earth orientation that were used.
    """

    tt_s: Floats
    position_eme2000_m: Floats
    velocity_eme2000_m_s: Floats
    covariance_rtn: Floats | None
    reenters: bool
    comments: tuple[str, ...]
    warnings: tuple[str, ...]
    environment: Environment
    _identity: Identity
    _spacecraft: Spacecraft | None = field(default=None)
    # This text says how the source file marks the ephemeris as a what-if. It is usually blank.
    _what_if: str = ""

    def __len__(self) -> int:
        return len(self.tt_s)

    def __repr__(self) -> str:
        return (
            f"<Ephemeris of {self.satellite}: {len(self):,} states from {iso_z(self.tt_s[0])} to "
            f"{iso_z(self.tt_s[-1])}, warnings: {len(self.warnings)}>"
        )

    @property
    def satellite(self) -> str:
        """The hardware id, catalog number or other id by which the input knows the satellite."""
        return self._identity.ids[0]

    @property
    def name(self) -> str:
        """The satellite's name, or its id if the input gives no name."""
        return self._identity.name

    @property
    def start(self) -> datetime:
        """The first time, as an aware datetime in UTC."""
        return datetime_from_tt(self.tt_s[0])

    @property
    def end(self) -> datetime:
        """The last time, as an aware datetime in UTC."""
        return datetime_from_tt(self.tt_s[-1])

    @cached_property
    def time_utc(self) -> Times:
        """(n,) The times as datetime64[us]. A time in a leap second repeats the second before."""
        return times_utc(self.tt_s)

    @property
    def elapsed_hours(self) -> Floats:
        """(n,) The time since the first state."""
        return (self.tt_s - self.tt_s[0]) / HOUR_S

    @property
    def states_eme2000(self) -> Floats:
        """(n, 6) The positions (m) and the velocities (m/s), side by side."""
        return np.hstack([self.position_eme2000_m, self.velocity_eme2000_m_s])

    @property
    def sigma_rtn_m(self) -> Floats:
        """(n, 3) The radial, transverse and normal sigmas of position, or NaN if not known."""
        if self.covariance_rtn is None:
            return np.full((len(self), 3), np.nan)
        return np.sqrt(np.einsum("nii->ni", self.covariance_rtn[:, :3, :3]))

    @cached_property
    def position_itrf_m(self) -> Floats:
        """(n, 3) The positions in the Earth-fixed frame."""
        rotations = itrf_from_eme2000(self.environment.orientation, self.tt_s)
        return rotate(rotations, self.position_eme2000_m)

    @property
    def latitude_deg(self) -> Floats:
        """(n,) The WGS 84 latitude of the point below the satellite."""
        return geodetic_from_itrf(self.position_itrf_m)[0]

    @property
    def longitude_deg(self) -> Floats:
        """(n,) The longitude of the point below the satellite, from -180 to 180, east positive."""
        return geodetic_from_itrf(self.position_itrf_m)[1]

    @property
    def height_m(self) -> Floats:
        """(n,) The height above the WGS 84 ellipsoid."""
        return geodetic_from_itrf(self.position_itrf_m)[2]

    def at(self, times: Time | Sequence[Time] | Times) -> "Ephemeris":
        """Return the ephemeris interpolated to one time, or to several increasing times.

        Raises:
            InputError: A time is not valid, or the times do not increase.
            NoResultError: A time is outside the ephemeris, or its states are too far apart.
        """
        tt_s = np.array([tt_of("times", one) for one in one_or_many(times)])
        if not len(tt_s) or (np.diff(tt_s) <= 0).any():
            raise InputError("`times` must be one time, or several times in increasing order.")
        table = TabulatedOrbit.of(self.tt_s, self.states_eme2000, self.covariance_rtn)
        with collecting(self.warnings):
            states = table.states(tt_s)
        return replace(
            self,
            tt_s=tt_s,
            position_eme2000_m=states[:, :3],
            velocity_eme2000_m_s=states[:, 3:],
            covariance_rtn=None if self.covariance_rtn is None else table.covariances_rtn(tt_s),
        )

    def write(self, path: FilePath, to: str | None = None) -> tuple[str, ...]:
        """Write the ephemeris in any format of `convert`, and return the file's warnings.

        The file is written whole or not at all. A TLE or an OMM is fitted to the states.

        Args:
            path: The file to write.
            to: The format. By default the suffix chooses it: .tle, .oem, .ocm, .opm, .omm, .meme,
                or .xml for an OEM in XML. A .json or .csv file needs `to`. A suffix that names no
                format, such as .txt, gives an OEM.

        Raises:
            InputError: The format is not known, contradicts the suffix or cannot hold this
                ephemeris, or the file cannot be written.
        """
        # The conversion module imports this one.
        from dovecote.api.conversion import convert

        if to is None:
            to = format_for(destination_of("path", path), None)
        converted = convert(self, to)
        converted.write(path)
        return converted.warnings
