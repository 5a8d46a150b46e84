"""The orbits in a file of any kind, and the ids by which the file knows their objects."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from xml.sax.saxutils import unescape

from dovecote.api.ephemeris import Ephemeris, Identity
from dovecote.api.writing import WARNING_MARK
from odcore.astro.environment import Environment
from odcore.astro.force_model import ForceModel
from odcore.astro.mean_elements import MeanElements, Sgp4Error
from odcore.astro.propagator import PropagationError
from odcore.estimation.estimate import OrbitEstimate
from odcore.estimation.guess import PriorSigmas, assume, loosened, start_from_elements
from odcore.formats.detect import Contents, kind_of, read_any
from odcore.formats.element_set import ElementSets
from odcore.formats.ephemeris import UNKNOWN
from odcore.formats.gps import FixTable
from odcore.formats.identity import HARDWARE_ID, catalog_number_of, is_cospar_id, same_satellite
from odcore.formats.oem_reader import OrbitEphemeris
from odcore.formats.opm import OrbitParameters
from odcore.formats.sp3 import is_sp3, sp3_ephemeris
from odcore.formats.states import StateVector, StateVectors
from odcore.formats.text import Document

# An OEM has no keyword for a hardware id or a catalog number, so a comment gives them.
_OWN_IDS = re.compile(rf"Hardware id ({HARDWARE_ID}), catalog number (\w+)\.")
_OWN_NUMBER = re.compile(r"The catalog number of this object is (\d+)\.")
# The three forms are a comment in KVN, a comment in XML, and the remarks of modified ITC.
_COMMENT = re.compile(
    r"^(?:COMMENT |<COMMENT>|ephemeris_source:)(.*?)(?:</COMMENT>)?$", re.MULTILINE
)


@dataclass(frozen=True)
class FileOrbit:
    document: Document
    # These are the ids that the file gives for the object. The first one is its label in results.
    ids: tuple[str, ...]
    source: MeanElements | StateVector | OrbitEphemeris
    name: str = ""
    cospar_id: str = ""
    catalog_number: int | None = None
    hardware_id: str = ""
    # The OPM is kept because only it shows whether a coefficient is missing or is zero.
    opm: OrbitParameters | None = field(default=None, compare=False)
    # This is the Ephemeris that the caller gave, if the orbit does not come from a file.
    ephemeris: Ephemeris | None = field(default=None, compare=False)

    @property
    def epoch_tt_s(self) -> float:
        match self.source:
            case MeanElements():
                return self.source.epoch_tt_s
            case StateVector():
                return self.source.tt_s
        return float(self.source.segments[0].tt_s[0])

    def is_of(self, satellite: str) -> bool:
        return any(same_satellite(satellite, one) for one in self.ids)

    def is_named(self, satellite: str) -> bool:
        return is_name_of(satellite, self.name, self.cospar_id)

    def estimate(self, doubt: PriorSigmas, model: ForceModel) -> OrbitEstimate:
        """Return the orbit with an assumed covariance, which has the sigmas in `doubt`."""
        try:
            match self.source:
                case MeanElements():
                    return loosened(start_from_elements(self.source, model), doubt)
                case StateVector(_, tt_s, state, spacecraft):
                    return assume(tt_s, state, spacecraft, doubt, model)
        except (Sgp4Error, PropagationError) as error:
            raise self.document.error(None, str(error)) from None
        raise self.document.error(
            None, "expected a TLE, an OMM, an OPM or a state, found an ephemeris"
        )


def is_name_of(text: str, *names: str) -> bool:
    """Return whether the text is one of the names. Letter case and extra spaces are ignored."""
    return any(text.upper().split() == one.upper().split() for one in names if one)


def ids_comments(identity: Identity, comments: Iterable[str]) -> list[str]:
    """Return the comment that a file needs to keep the object's ids, unless it needs none."""
    number = identity.catalog_number
    if any(own_ids(comments)):
        return []
    if re.fullmatch(HARDWARE_ID, identity.hardware_id):
        return [f"Hardware id {identity.hardware_id}, catalog number {number or 'unknown'}."]
    if number and number != catalog_number_of(identity.object_id):
        return [f"The catalog number of this object is {number}."]
    return []


def own_ids(comments: Iterable[str]) -> tuple[str, int | None]:
    """Return the hardware id and the catalog number that a file's comments give."""
    for comment in comments:
        if both := _OWN_IDS.match(comment):
            return both[1], catalog_number_of(both[2])
        if number := _OWN_NUMBER.match(comment):
            return "", catalog_number_of(number[1])
    return "", None


def _comments_in(document: Document) -> list[str]:
    """Return the comments that Dovecote writes. The readers of most formats do not keep them."""
    comments: list[str] = []
    for line in map(unescape, _COMMENT.findall(document.text)):
        # KVN splits a long warning over several lines.
        is_open = bool(comments) and WARNING_MARK in comments[-1] and comments[-1][-1] != "."
        if is_open and not line.startswith(WARNING_MARK):
            comments[-1] += f" {line}"
        else:
            comments.append(line)
    return comments


def _note_written_warnings(document: Document) -> None:
    """Repeat the warnings in a file's comments, so that saving an orbit does not hide them."""
    if WARNING_MARK in document.text:
        for comment in _comments_in(document):
            for warning in comment.split(WARNING_MARK)[1:]:
                document.note(f"The file has this warning: {warning.strip()}")


def read_orbits(document: Document, tt_s: float, environment: Environment) -> list[FileOrbit]:
    """Return one orbit for each object in the file, chosen as `orbits_in_force` chooses."""
    return orbits_in_force(every_orbit(document, environment), tt_s)


def orbits_in_force(orbits: Iterable[FileOrbit], tt_s: float) -> list[FileOrbit]:
    """Return each object's latest orbit at `tt_s`, or its earliest orbit if all are later."""
    worst_first = sorted(
        orbits, key=lambda one: (one.epoch_tt_s > tt_s, abs(one.epoch_tt_s - tt_s)), reverse=True
    )
    return list({orbit.ids[0].upper(): orbit for orbit in worst_first}.values())


def read_as_orbits(document: Document, is_catalog: bool = False) -> Contents:
    """Read a file that is given as an orbit. SP3 is then an ephemeris, and not GPS fixes."""
    contents = read_any(document, is_catalog=is_catalog)
    if isinstance(contents, FixTable) and is_sp3(document):
        return sp3_ephemeris(document, contents)
    return contents


def every_orbit(document: Document, environment: Environment) -> list[FileOrbit]:
    contents = read_as_orbits(document)
    match contents:
        case ElementSets(sets):
            return [
                FileOrbit(
                    document,
                    tuple(filter(None, [one.hardware_id, str(one.catalog_number)])),
                    one.elements,
                    one.name,
                    one.cospar_id,
                    one.catalog_number,
                    one.hardware_id,
                )
                for one in sets
            ]
        case StateVectors(states):
            return [
                FileOrbit(document, (one.hardware_id,), one, hardware_id=one.hardware_id)
                for one in states
            ]
        case OrbitParameters():
            return [orbit_of_opm(document, contents, environment)]
        case OrbitEphemeris():
            return [
                _named(document, label, one.segments[0].name, one)
                for label, one in labelled_objects(document, contents).items()
            ]
        case _:
            raise document.error(None, f"expected an orbit, found {kind_of(contents)}")


def orbit_of_opm(
    document: Document, message: OrbitParameters, environment: Environment
) -> FileOrbit:
    message.refuse_manoeuvres(document)
    _note_written_warnings(document)
    state_eme2000 = message.state_eme2000(environment.orientation)
    state = StateVector(message.object_id, message.tt_s, state_eme2000, message.spacecraft)
    return replace(_named(document, message.object_id, message.name, state), opm=message)


def labelled_objects(document: Document, ephemeris: OrbitEphemeris) -> dict[str, OrbitEphemeris]:
    """Label each object by its OBJECT_ID, or by its catalog number or name if the id is shared."""
    _note_written_warnings(document)
    objects, labelled = ephemeris.objects(), {}
    ids = Counter(one.segments[0].object_id.upper() for one in objects)
    for one in objects:
        first = one.segments[0]
        label = one.label or first.object_id
        if ids[label.upper()] > 1:
            label = str(catalog_number_of(one.designator) or first.name)
        if label in labelled:
            raise document.error(None, f"The file holds two different ephemerides of {label}.")
        labelled[label] = one
        if one.what_if:
            document.note(f"The ephemeris of {first.name} is a what-if ({one.what_if}).")
    return labelled


def _named(
    document: Document, object_id: str, name: str, source: StateVector | OrbitEphemeris
) -> FileOrbit:
    cospar_id = object_id if is_cospar_id(object_id) else ""
    if isinstance(source, OrbitEphemeris):
        hardware_id, number = own_ids(source.comments)
        number = number or source.catalog_number
    else:
        hardware_id, number = own_ids(_comments_in(document))
    ids = list(dict.fromkeys(filter(None, [object_id, hardware_id, str(number or "")])))
    # Modified ITC has no OBJECT_ID, and any real id is a better label than UNKNOWN.
    ids.sort(key=lambda one: one.upper() == UNKNOWN)
    number = number or catalog_number_of(object_id)
    return FileOrbit(
        document, tuple(ids or [UNKNOWN]), source, name, cospar_id, number, hardware_id
    )
