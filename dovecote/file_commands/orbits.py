"""The orbits in a file of any kind, one for each object."""

from dataclasses import dataclass

from odcore.astro.environment import Environment
from odcore.astro.force_model import ForceModel
from odcore.astro.mean_elements import MeanElements, Sgp4Error
from odcore.astro.propagator import PropagationError
from odcore.estimation.estimate import OrbitEstimate
from odcore.estimation.guess import Doubt, assume, loosened, start_from_elements
from odcore.formats.detect import kind_of, read_any
from odcore.formats.element_set import ElementSets
from odcore.formats.identity import is_cospar_id, same_satellite
from odcore.formats.oem_reader import OrbitEphemeris
from odcore.formats.opm import OrbitParameters
from odcore.formats.states import StateVector, StateVectors
from odcore.formats.text import Document


@dataclass(frozen=True)
class FileOrbit:
    document: Document
    # Its hardware id and catalog number, as far as the file gives them.
    ids: tuple[str, ...]
    source: MeanElements | StateVector | OrbitEphemeris
    name: str = ""
    cospar_id: str = ""
    catalog_number: int | None = None

    def is_of(self, satellite: str) -> bool:
        return any(same_satellite(satellite, one) for one in self.ids)

    def estimate(self, doubt: Doubt, model: ForceModel) -> OrbitEstimate:
        try:
            match self.source:
                case MeanElements():
                    return loosened(start_from_elements(self.source, model), doubt)
                case StateVector(_, tt_s, state, spacecraft):
                    return assume(tt_s, state, spacecraft, doubt, model)
        except (Sgp4Error, PropagationError) as error:
            raise self.document.error(None, str(error)) from None
        raise self.document.error(None, "expected a TLE, an OMM, an OPM or a state, found an OEM")


def read_orbits(document: Document, tt_s: float, environment: Environment) -> list[FileOrbit]:
    """Of several for one object, the latest known at `tt_s` or, failing that, the nearest."""
    contents = read_any(document)
    dated: list[tuple[float, FileOrbit]] = []
    match contents:
        case ElementSets(sets):
            for one in sets:
                ids = tuple(filter(None, [one.hardware_id, str(one.catalog_number)]))
                orbit = FileOrbit(
                    document, ids, one.elements, one.name, one.cospar_id, one.catalog_number
                )
                dated.append((one.elements.epoch_tt_s, orbit))
        case StateVectors(states):
            dated = [(one.tt_s, FileOrbit(document, (one.hardware_id,), one)) for one in states]
        case OrbitParameters(name, object_id):
            contents.refuse_manoeuvres(document)
            state = StateVector(
                object_id,
                contents.tt_s,
                contents.state_eme2000(environment.orientation),
                contents.spacecraft,
            )
            return [_named(document, object_id, name, state)]
        case OrbitEphemeris(segments):
            if len({one.object_id for one in segments}) > 1:
                raise document.error(None, "expected the ephemeris of one object, found several")
            return [_named(document, segments[0].object_id, segments[0].name, contents)]
        case _:
            raise document.error(None, f"expected an orbit, found {kind_of(contents)}")
    dated.sort(key=lambda pair: (pair[0] > tt_s, abs(pair[0] - tt_s)), reverse=True)
    return list({orbit.ids[0].upper(): orbit for _, orbit in dated}.values())


def _named(
    document: Document, object_id: str, name: str, source: StateVector | OrbitEphemeris
) -> FileOrbit:
    return FileOrbit(
        document, (object_id,), source, name, object_id if is_cospar_id(object_id) else ""
    )
