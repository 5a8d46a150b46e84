"""The objects in the files given to `screen`, and which of them are one and the same."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from conjunctions.analysis.same_object import follows
from conjunctions.analysis.tracks import TableTrack, TleTrack, Track
from dovecote.file_commands.orbits import labelled_objects
from dovecote.file_commands.output import warn
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.mean_elements import PLACEHOLDER_NUMBERS
from odcore.formats.detect import read_any
from odcore.formats.element_set import ElementSet, ElementSets
from odcore.formats.ephemeris import OrbitEphemeris
from odcore.formats.identity import is_cospar_id
from odcore.formats.text import Document, read_document


@dataclass(frozen=True)
class ScreenedObject:
    # Its catalog number or, failing that, whatever else the file knows it by.
    label: str
    title: str
    cospar_id: str
    track: Track

    @property
    def ids(self) -> list[str]:
        return [self.label, self.cospar_id] if self.cospar_id else [self.label]


def read_objects(
    paths: Sequence[str], start_tt_s: float, orientation: EarthOrientation, is_catalog: bool
) -> list[ScreenedObject]:
    """For each object its ephemeris, or else the element set nearest to the start.

    In a catalog, an element set that disagrees with its object's ephemeris is kept beside it.
    """
    sets: dict[str, ElementSet] = {}
    tables: list[tuple[Document, ScreenedObject]] = []
    for document in map(read_document, paths):
        match read_any(document, is_catalog=is_catalog):
            case ElementSets() as contents:
                warn(f"Skipped, and so not screened: {error}" for error in contents.skipped)
                _keep_nearest(sets, contents.sets, start_tt_s)
            case OrbitEphemeris() as contents:
                tables += [
                    (document, one) for one in _of_ephemeris(document, contents, orientation)
                ]
            case _:
                raise document.error(None, "expected TLEs, OMM or an ephemeris")

    objects = {
        label: ScreenedObject(label, one.name, one.cospar_id, TleTrack(one.elements))
        for label, one in sets.items()
    }
    numbers = {one.cospar_id: label for label, one in reversed(sets.items()) if one.cospar_id}
    doubted = []
    for document, table in tables:
        label = numbers.get(table.label, table.label)
        if other := objects.get(label):
            if isinstance(other.track, TableTrack):
                raise document.error(None, f"is a second ephemeris of {label}")
            if not follows(table.track, other.track, start_tt_s):
                used = "both are screened" if is_catalog else "only the ephemeris is screened"
                warn([f"The TLE of {label} does not follow its ephemeris; {used}."])
                doubted.append(other)
        cospar_id = table.cospar_id or (other.cospar_id if other else "")
        objects[label] = replace(table, label=label, cospar_id=cospar_id)
    return [*objects.values(), *(doubted if is_catalog else ())]


def without_own_entries(
    catalog: Sequence[ScreenedObject], fleet: Sequence[ScreenedObject], start_tt_s: float
) -> list[ScreenedObject]:
    """A satellite's own entry is no threat. An id alone proves nothing: catalogs swap them."""
    by_id = defaultdict(list)
    for satellite in fleet:
        for key in satellite.ids:
            by_id[key].append(satellite)
    others = []
    for entry in catalog:
        namesakes = [satellite for key in entry.ids for satellite in by_id.get(key, ())]
        if any(_is_same(entry.track, one.track, start_tt_s) for one in namesakes):
            continue
        others.append(entry)
        if namesakes:
            warn(
                [
                    f"The catalog's entry {entry.label} has the number or id of the fleet's "
                    f"{namesakes[0].label} but does not follow it, so it is screened as another "
                    "object. It may be cross-tagged or out of date."
                ]
            )
    return others


def _is_same(one: Track, other: Track, tt_s: float) -> bool:
    # Equal elements are one object even at a time for which SGP4 gives them no orbit.
    if isinstance(one, TleTrack) and isinstance(other, TleTrack) and one.elements == other.elements:
        return True
    return follows(one, other, tt_s)


def _keep_nearest(sets: dict[str, ElementSet], entries: Sequence[ElementSet], tt_s: float) -> None:
    for entry in entries:
        is_lent = entry.hardware_id and entry.catalog_number in PLACEHOLDER_NUMBERS
        label = entry.hardware_id if is_lent else str(entry.catalog_number)
        if (other := sets.setdefault(label, entry)) is not entry:
            sets[label] = min(entry, other, key=lambda one: abs(one.elements.epoch_tt_s - tt_s))


def _of_ephemeris(
    document: Document, contents: OrbitEphemeris, orientation: EarthOrientation
) -> list[ScreenedObject]:
    objects = []
    for label, ephemeris in labelled_objects(document, contents).items():
        first = ephemeris.segments[0]
        objects.append(
            ScreenedObject(
                str(ephemeris.catalog_number or label),
                first.name,
                first.object_id if is_cospar_id(first.object_id) else "",
                TableTrack(ephemeris.orbit(orientation)),
            )
        )
    return objects
