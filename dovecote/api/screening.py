"""The search for close approaches between a fleet and a catalog."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from conjunctions.analysis import screening as analysis
from conjunctions.analysis.tracks import OLDEST_TLE, CorrectedTrack, TleTrack
from dovecote.api.arguments import Time, number_in, one_or_many, tt_of
from dovecote.api.environment import Environment, chosen_environment
from dovecote.api.errors import InputError, NoResultError
from dovecote.api.orbits import OrbitLike
from dovecote.api.reporting import Progress, collecting, distinct, progress_of
from dovecote.api.sampling import days_from_epoch
from dovecote.api.screened_objects import (
    ScreenedObject,
    corrected,
    read_objects,
    without_own_entries,
)
from odcore.astro.constants import DAY_S, Floats
from odcore.astro.mean_elements import MeanElements
from odcore.astro.timescales import datetime_from_tt, iso_z
from odcore.formats.table import as_text

_COLUMNS = (
    "primary",
    "secondary",
    "tca",
    "miss_km",
    "speed_km_s",
    "radial_km",
    "along_km",
    "cross_km",
    "primary_name",
    "secondary_name",
)
_OLD_TLES_LISTED = 10


@dataclass(frozen=True, eq=False)
class Approach:
    """A local minimum of the distance between a fleet satellite and another object.

    Attributes:
        primary: The fleet satellite's catalog number, or its other id if it has no number.
        secondary: The other object's catalog number or other id. It may also be in the fleet.
        primary_name: The fleet satellite's name.
        secondary_name: The other object's name.
        tca: The time of closest approach, as an aware datetime in UTC.
        miss_m: The distance at that time.
        speed_m_s: The relative speed at that time.
        miss_rtn_m: (3,) Where the secondary is, along the primary's radial, transverse and normal
            axes.
    """

    primary: str
    secondary: str
    primary_name: str
    secondary_name: str
    tca: datetime
    miss_m: float
    speed_m_s: float
    miss_rtn_m: Floats
    _tca_tt_s: float = field(repr=False)


@dataclass(frozen=True)
class ScreeningGap:
    """An object whose orbit is not known for some or all of the span.

    Attributes:
        satellite: The object's catalog number, or its other id if it has no number.
        is_in_fleet: Whether the object is one of the fleet's.
        start: The first time at which its orbit is not known, as an aware datetime in UTC.
        reason: Why its orbit is not known.
    """

    satellite: str
    is_in_fleet: bool
    start: datetime
    reason: str


@dataclass(frozen=True, eq=False)
class Screening:
    """The close approaches that `screen` found.

    If `approaches` is empty, check `gaps` and `warnings` too. The search may have missed an
    approach unless both of them are also empty.

    Attributes:
        approaches: The close approaches. A pair within the fleet appears once.
        gaps: The objects that were not screened over the whole span.
        fleet_count: How many satellites the fleet has.
        catalog_count: How many other objects they were screened against.
        warnings: The gaps, the catalog entries that could not be read, the TLEs that were used far
            from their epochs, and the warnings of the inputs.
        corrected_count: How many objects were flown with the drag of their TLE histories.
    """

    approaches: tuple[Approach, ...]
    gaps: tuple[ScreeningGap, ...]
    fleet_count: int
    catalog_count: int
    warnings: tuple[str, ...]
    corrected_count: int = 0

    def to_csv(self) -> str:
        """Return the table that `dovecote screen` prints, which is in kilometres."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(_COLUMNS)
        for one in self.approaches:
            tca = iso_z(round(one._tca_tt_s, 3))
            figures = [f"{x / 1e3:.4f}" for x in (one.miss_m, one.speed_m_s, *one.miss_rtn_m)]
            names = [as_text(one.primary_name), as_text(one.secondary_name)]
            writer.writerow([one.primary, one.secondary, tca, *figures, *names])
        return text.getvalue()


def screen(
    fleet: OrbitLike | Sequence[OrbitLike] | None,
    catalog: OrbitLike | Sequence[OrbitLike],
    *,
    start: Time,
    days: float,
    radius_m: float | None = None,
    semi_axes_rtn_m: Sequence[float] | None = None,
    environment: Environment | None = None,
    progress: Progress | None = None,
    correct_drag: bool = False,
) -> Screening:
    """Find every close approach of a fleet's satellites to a catalog's objects and to each other.

    An object's ephemeris is used if there is one, and otherwise its elements nearest to `start`.
    A catalog entry that has a fleet satellite's id and orbit is taken to be that satellite.

    Args:
        fleet: One or more Orbits, Ephemerides, or paths of TLEs, OMMs or ephemerides. With None,
            the catalog's objects are screened against each other.
        catalog: The other objects, in the same forms. With an empty list, only the fleet's own
            pairs are screened.
        start: Where the search starts.
        days: The length of the search, up to 366.
        radius_m: The radius of the sphere around each fleet satellite, from 1 m to 500 km.
        semi_axes_rtn_m: The radial, transverse and normal semi-axes of an ellipsoid, in place of
            the sphere. Give exactly one of these two arguments.
        environment: The Earth orientation for an ephemeris in an Earth-fixed frame.
        progress: A function that is called with the share of the work that is done.
        correct_drag: Whether low objects are flown with the drag that their earlier TLEs in the
            inputs show, and with the space weather of `environment`. The default is plain SGP4.

    Raises:
        InputError: A file or an argument is not valid.
        NoResultError: No orbit of the fleet is known at the start, and nothing was found.
    """
    fleet_sources: list[OrbitLike] = [] if fleet is None else one_or_many(fleet)
    catalog_sources: list[OrbitLike] = one_or_many(catalog)
    environment = chosen_environment(environment, *fleet_sources)
    with collecting(environment.warnings) as warnings:
        start_tt_s, volume = tt_of("start", start), _volume_of(radius_m, semi_axes_rtn_m)
        end_tt_s = start_tt_s + number_in("days", days, 1e-4, 366) * DAY_S
        if fleet is None and not catalog_sources:
            raise InputError("Give at least one orbit for `catalog`.")
        if fleet is not None and not fleet_sources:
            raise InputError("Give at least one orbit for `fleet`.")
        orientation = environment.orientation
        histories: tuple[dict[str, list[MeanElements]], ...] = {}, {}
        ours = read_objects(fleet_sources, start_tt_s, orientation, False, warnings, histories[0])
        others = read_objects(
            catalog_sources, start_tt_s, orientation, True, warnings, histories[1]
        )
        # In a pair within the fleet, the satellite with the lower number is the primary.
        ours.sort(key=_in_order_of_numbers)
        others = without_own_entries(others, ours, start_tt_s, warnings)
        if correct_drag:
            span_tt_s = start_tt_s, end_tt_s
            ours = corrected(ours, histories[0], environment.weather, span_tt_s)
            others = corrected(others, histories[1], environment.weather, span_tt_s)
        if fleet is None:
            others.sort(key=_in_order_of_numbers)
        objects = ours + others
        primary_count = len(objects if fleet is None else ours)
        corrected_count = sum(isinstance(one.track, CorrectedTrack) for one in objects)
        if correct_drag and not corrected_count:
            warnings.append(
                "No object's drag was corrected. That needs five or more TLEs of a low object, "
                "from the ten days before the start."
            )
        found = analysis.screen(
            [one.track for one in objects[:primary_count]],
            [one.track for one in objects[primary_count:]],
            start_tt_s,
            end_tt_s,
            volume,
            progress=progress_of(progress),
        )

        gaps, unknown_at_start = [], 0
        for row, gap in sorted(found.gaps.items()):
            label, is_in_fleet = objects[row].label, row < len(ours)
            gaps.append(ScreeningGap(label, is_in_fleet, datetime_from_tt(gap.tt_s), gap.reason))
            warnings.append(
                f"{'FLEET SATELLITE' if is_in_fleet else 'Object'} {label} is not fully screened "
                f"from {iso_z(round(gap.tt_s, 3))}. {gap.reason.removesuffix('.')}."
            )
            if row < primary_count and gap.tt_s == start_tt_s:
                unknown_at_start += 1
        warnings += _old_tle_warnings(objects, np.array([start_tt_s, end_tt_s]))
        if unknown_at_start == primary_count and not found.approaches:
            raise NoResultError(
                f"The {'fleet' if ours else 'catalog'} could not be screened, because none of its "
                "orbits is known at the start. There may be close approaches that were not found."
            )
    approaches = tuple(_approach_of(one, objects) for one in found.approaches)
    return Screening(
        approaches, tuple(gaps), len(ours), len(others), distinct(warnings), corrected_count
    )


def _in_order_of_numbers(one: ScreenedObject) -> tuple[int, str]:
    return len(one.label), one.label


def _volume_of(radius_m: float | None, semi_axes_rtn_m: Sequence[float] | None) -> analysis.Volume:
    if (radius_m is None) == (semi_axes_rtn_m is None):
        raise InputError("Give either `radius_m` or `semi_axes_rtn_m`.")
    if semi_axes_rtn_m is None:
        return analysis.Volume.sphere(number_in("radius_m", radius_m, 1, 500e3))
    sizes_m = one_or_many(semi_axes_rtn_m)
    if len(sizes_m) != 3:
        raise InputError(f"`semi_axes_rtn_m` must have three sizes, and it has {len(sizes_m)}.")
    return analysis.Volume(*(number_in("semi_axes_rtn_m", one, 1, 500e3) for one in sizes_m))


def _approach_of(found: analysis.Approach, objects: Sequence[ScreenedObject]) -> Approach:
    primary, secondary = objects[found.primary], objects[found.secondary]
    return Approach(
        primary.label,
        secondary.label,
        primary.title,
        secondary.title,
        datetime_from_tt(found.tca_tt_s),
        found.miss_m,
        found.speed_m_s,
        found.miss_rtn_m,
        found.tca_tt_s,
    )


def _old_tle_warnings(objects: Sequence[ScreenedObject], ends_tt_s: Floats) -> list[str]:
    old = [
        one.label
        for one in objects
        if isinstance(one.track, TleTrack)
        and days_from_epoch(one.track.elements, ends_tt_s) > OLDEST_TLE.days
    ]
    if not old:
        return []
    listed = ", ".join(old[:_OLD_TLES_LISTED])
    if len(old) > _OLD_TLES_LISTED:
        listed += ", ..."
    return [
        f"Some TLEs are used over {OLDEST_TLE.days} days from their epochs, so their objects may "
        f"be anywhere along their orbits. This affects {len(old):,} of the objects ({listed})."
    ]
