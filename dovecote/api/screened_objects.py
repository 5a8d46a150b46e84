"""The objects that are given to `screen`, and the entries that describe the same object."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from conjunctions.analysis.same_object import follows
from conjunctions.analysis.tracks import TableTrack, TleTrack, Track, with_corrections
from dovecote.api.arguments import document_of
from dovecote.api.ephemeris import Ephemeris
from dovecote.api.errors import InputError
from dovecote.api.file_orbits import labelled_objects, own_ids, read_as_orbits
from dovecote.api.orbits import ORBIT_FORMS, Orbit, OrbitLike, file_orbit_of
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.mean_elements import PLACEHOLDER_NUMBERS, MeanElements
from odcore.astro.space_weather import SpaceWeather
from odcore.formats.detect import Contents
from odcore.formats.element_set import ElementSet, ElementSets
from odcore.formats.ephemeris import OrbitEphemeris
from odcore.formats.identity import is_cospar_id
from odcore.formats.text import Document
from odcore.histories.catalog import may_be_corrected


@dataclass(frozen=True)
class ScreenedObject:
    # The label is the object's catalog number. If it has none, it is another id from its file.
    label: str
    title: str
    cospar_id: str
    track: Track
    # This is the catalog number from a comment in the object's OEM, if there is one.
    number: str = ""

    @property
    def ids(self) -> list[str]:
        return list(filter(None, [self.label, self.cospar_id, self.number]))


def read_objects(
    sources: Sequence[OrbitLike],
    start_tt_s: float,
    orientation: EarthOrientation,
    is_catalog: bool,
    warnings: list[str],
    histories: dict[str, list[MeanElements]] | None = None,
) -> list[ScreenedObject]:
    """Return each object's ephemeris or, if it has none, its element set nearest to the start.

    In a catalog, an element set that disagrees with its object's ephemeris is kept beside it. All
    the element sets are added to `histories`, by their objects' labels.
    """
    sets: dict[str, ElementSet] = {}
    tables: list[tuple[Document, ScreenedObject]] = []
    for source in sources:
        document, contents = _contents_of(source, is_catalog, warnings)
        match contents:
            case ElementSets():
                warnings += [
                    f"An entry cannot be read, so it is not screened: {error}"
                    for error in contents.skipped
                ]
                _keep_nearest(sets, contents.sets, start_tt_s)
                if histories is not None:
                    for entry in contents.sets:
                        histories.setdefault(_label_of(entry), []).append(entry.elements)
            case OrbitEphemeris():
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
    disagreeing = []
    for document, table in tables:
        label = table.number if table.number in sets else numbers.get(table.label, table.label)
        if other := objects.get(label):
            if isinstance(other.track, TableTrack):
                name = "catalog" if is_catalog else "fleet"
                raise document.error(
                    None, f"The {name} has more than one ephemeris of {label}. Give only one."
                )
            if not follows(table.track, other.track, start_tt_s):
                used = "both are screened" if is_catalog else "only the ephemeris is screened"
                warnings.append(f"The TLE of {label} does not follow its ephemeris, so {used}.")
                disagreeing.append(other)
        cospar_id = table.cospar_id or (other.cospar_id if other else "")
        objects[label] = replace(table, label=label, cospar_id=cospar_id)
    return [*objects.values(), *(disagreeing if is_catalog else ())]


def _contents_of(
    source: OrbitLike, is_catalog: bool, warnings: list[str]
) -> tuple[Document, Contents]:
    if not isinstance(source, Orbit | Ephemeris):
        document = document_of("catalog" if is_catalog else "fleet", source, ORBIT_FORMS)
        return document, read_as_orbits(document, is_catalog)
    warnings += source.warnings
    orbit = file_orbit_of(source)
    if isinstance(orbit.source, OrbitEphemeris):
        return orbit.document, orbit.source
    if isinstance(orbit.source, MeanElements):
        number = orbit.catalog_number or 0
        entry = ElementSet(number, orbit.source, orbit.name, orbit.hardware_id, orbit.cospar_id)
        return orbit.document, ElementSets([entry])
    raise InputError(
        "A single state cannot be screened. Call predict() first, and screen its result.",
        orbit.document.name,
    )


def without_own_entries(
    catalog: Sequence[ScreenedObject],
    fleet: Sequence[ScreenedObject],
    start_tt_s: float,
    warnings: list[str],
) -> list[ScreenedObject]:
    """Return the catalog without the entries that have a fleet satellite's id and its orbit.

    The id alone is not enough, because catalogs sometimes swap the ids of objects.
    """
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
            warnings.append(
                f"The catalog's entry {entry.label} has the number or id of the fleet's "
                f"{namesakes[0].label} but does not follow it, so it is screened as another "
                "object. The entry may have the wrong id, or be out of date."
            )
    return others


def _is_same(one: Track, other: Track, tt_s: float) -> bool:
    # Equal elements are one object even at a time for which SGP4 gives them no orbit.
    if isinstance(one, TleTrack) and isinstance(other, TleTrack) and one.elements == other.elements:
        return True
    return follows(one, other, tt_s)


def corrected(
    objects: Sequence[ScreenedObject],
    histories: dict[str, list[MeanElements]],
    weather: SpaceWeather,
    span_tt_s: tuple[float, float],
) -> list[ScreenedObject]:
    """Return the objects, with drag from their TLE histories where that is better than B*."""
    low = {
        row: one.track
        for row, one in enumerate(objects)
        if isinstance(one.track, TleTrack) and may_be_corrected(one.track.elements, span_tt_s[0])
    }
    own = [histories[objects[row].label] for row in low]
    found = with_corrections(list(low.values()), own, weather, span_tt_s[1])
    tracks = dict[int, Track](zip(low, found, strict=True))
    return [replace(one, track=tracks.get(row, one.track)) for row, one in enumerate(objects)]


def _label_of(entry: ElementSet) -> str:
    has_placeholder = entry.hardware_id and entry.catalog_number in PLACEHOLDER_NUMBERS
    return entry.hardware_id if has_placeholder else str(entry.catalog_number)


def _keep_nearest(sets: dict[str, ElementSet], entries: Sequence[ElementSet], tt_s: float) -> None:
    for entry in entries:
        label = _label_of(entry)
        if (other := sets.setdefault(label, entry)) is not entry:
            sets[label] = min(entry, other, key=lambda one: abs(one.elements.epoch_tt_s - tt_s))


def _of_ephemeris(
    document: Document, contents: OrbitEphemeris, orientation: EarthOrientation
) -> list[ScreenedObject]:
    objects = []
    for label, ephemeris in labelled_objects(document, contents).items():
        first, (_, number) = ephemeris.segments[0], own_ids(ephemeris.comments)
        objects.append(
            ScreenedObject(
                str(ephemeris.catalog_number or label),
                first.name,
                first.object_id if is_cospar_id(first.object_id) else "",
                TableTrack(ephemeris.orbit(orientation)),
                str(number) if number and number not in PLACEHOLDER_NUMBERS else "",
            )
        )
    return objects
