"""An ephemeris as it was read, whatever its format."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.tabulated import Table, TabulatedOrbit
from odcore.formats.bundled import bundled_environment
from odcore.formats.covariance_frames import in_rtn, is_covariance_frame
from odcore.formats.identity import catalog_number_of, is_cospar_id
from odcore.formats.reference_frames import to_eme2000

UNKNOWN = "UNKNOWN"


@dataclass(frozen=True)
class OemSegment:
    name: str
    object_id: str
    frame: str
    tt_s: Floats
    states: Floats
    usable_tt_s: tuple[float, float]
    # Each entry holds a time, a frame and a matrix in metres and seconds. The velocity's terms are
    # NaN if not given.
    covariances: list[tuple[float, str, Floats]]
    # The designator is the catalog number, if the format has a place for it.
    designator: str = ""
    # A frame of date is fixed at this time, if the file gives one.
    frame_tt_s: float | None = None
    # This text says how the file marks the segment as a what-if, which the object may never fly.
    # The text is blank if there is no such mark.
    what_if: str = ""
    # This is the object's hard-body radius, if its operator gives one.
    radius_m: float | None = None

    def overlap_s(self, other: "OemSegment") -> float:
        (start, end), (other_start, other_end) = self.usable_tt_s, other.usable_tt_s
        return max(min(end, other_end) - max(start, other_start), 0.0)


@dataclass(frozen=True)
class OrbitEphemeris:
    """An ephemeris of one or more objects. Every method but `objects` assumes a single object."""

    segments: list[OemSegment]
    # The comments are those of the header.
    comments: Sequence[str] = ()
    # The designator is the catalog number, if the format has a place for it.
    designator: str = ""
    # This time is the header's creation date.
    created_tt_s: float | None = None
    # The label stands for the object in results, if the format has no place for an id.
    label: str = ""

    @property
    def catalog_number(self) -> int | None:
        return catalog_number_of(self.designator) or catalog_number_of(self.segments[0].object_id)

    @property
    def radius_m(self) -> float | None:
        return max(filter(None, (one.radius_m for one in self.segments)), default=None)

    @property
    def what_if(self) -> str:
        """Returns how the file marks any segment as a what-if, or a blank if it does not."""
        return next((one.what_if for one in self.segments if one.what_if), "")

    def objects(self) -> list["OrbitEphemeris"]:
        """Returns an ephemeris for each object, in the order of the file."""
        groups: list[list[OemSegment]] = []
        for segment in self.segments:
            if own := next((one for one in groups if _is_same_object(segment, one)), None):
                own.append(segment)
            else:
                groups.append([segment])
        if len(groups) == 1:
            return [self]
        return [OrbitEphemeris(one, (), one[0].designator, self.created_tt_s) for one in groups]

    def orbit_with_covariances(self, orientation: EarthOrientation) -> TabulatedOrbit:
        orbit, tables = self.orbit(orientation), []
        for table, segment in zip(orbit.tables, self.segments, strict=True):
            tt_s, matrices = _covariances_rtn(segment, TabulatedOrbit([table]), orientation)
            tables.append(replace(table, covariance_tt_s=tt_s, covariances_rtn=matrices))
        return TabulatedOrbit(tables)

    def orbit(self, orientation: EarthOrientation) -> TabulatedOrbit:
        return TabulatedOrbit(
            [
                Table(
                    one.tt_s,
                    to_eme2000(one.frame, one.tt_s, one.states, orientation, one.frame_tt_s),
                    *one.usable_tt_s,
                )
                for one in self.segments
            ]
        )

    def covariances_rtn(
        self, orbit: TabulatedOrbit, orientation: EarthOrientation | None = None
    ) -> tuple[Floats, Floats]:
        """Returns times and (n, 6, 6) matrices. Earth orientation defaults to the bundled one."""
        orientation = orientation or bundled_environment().orientation
        parts = [_covariances_rtn(one, orbit, orientation) for one in self.segments]
        tt_s, matrices = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(tt_s, kind="stable")
        return tt_s[order], matrices[order]


def _is_same_object(segment: OemSegment, group: Sequence[OemSegment]) -> bool:
    first = group[0]
    if (segment.object_id.upper(), segment.designator) != (
        first.object_id.upper(),
        first.designator,
    ):
        return False
    if segment.name.upper() == first.name.upper():
        return True
    # Under a real id the name may change, but one object is never in two places at once.
    is_real = is_cospar_id(first.object_id) or catalog_number_of(
        first.designator or first.object_id
    )
    return bool(is_real) and not any(segment.overlap_s(one) for one in group)


def _covariances_rtn(
    segment: OemSegment, orbit: TabulatedOrbit, orientation: EarthOrientation
) -> tuple[Floats, Floats]:
    start_tt_s, end_tt_s = segment.usable_tt_s
    known = set(filter(is_covariance_frame, {one[1] for one in segment.covariances}))
    found = sorted(
        (
            one
            for one in segment.covariances
            if one[1] in known and start_tt_s <= one[0] <= end_tt_s
        ),
        key=lambda one: one[0],
    )
    tt_s, frames = np.array([one[0] for one in found]), np.array([one[1] for one in found], str)
    matrices = np.array([one[2] for one in found]).reshape(-1, 6, 6)
    states = _states_at(orbit, tt_s)
    is_placed = ~np.isnan(states[:, 0])
    for frame in known:
        if (rows := (frames == frame) & is_placed).any():
            matrices[rows] = in_rtn(
                frame, tt_s[rows], matrices[rows], states[rows], orientation, segment.frame_tt_s
            )
    return tt_s[is_placed], matrices[is_placed]


def _states_at(orbit: TabulatedOrbit, tt_s: Floats) -> Floats:
    """A table too sparse to interpolate still has its states at their own epochs."""
    states = orbit.states_where_known(tt_s)
    for table in orbit.tables:
        rows = np.minimum(np.searchsorted(table.tt_s, tt_s), len(table.tt_s) - 1)
        own = np.isnan(states[:, 0]) & (table.tt_s[rows] == tt_s)
        states[own] = table.states_eme2000[rows[own]]
    return states
