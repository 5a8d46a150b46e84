"""One satellite's measurements and starting orbit, from files that may hold a whole fleet's."""

from argparse import Namespace
from dataclasses import dataclass, replace

import numpy as np

from odcore.astro.environment import Environment
from odcore.astro.force_model import ForceModel
from odcore.astro.mean_elements import PLACEHOLDER_NUMBERS, Sgp4Error
from odcore.astro.propagator import PropagationError
from odcore.astro.timescales import iso_z
from odcore.estimation.estimate import OrbitEstimate
from odcore.estimation.guess import START, assume, start_from_elements
from odcore.estimation.ranging import Ranging
from odcore.estimation.tracking import Tracking
from odcore.formats.detect import kind_of, read_any
from odcore.formats.element_set import ElementSets
from odcore.formats.identity import catalog_number_of, refers_to
from odcore.formats.opm import OrbitParameters
from odcore.formats.ranges import read_ranges
from odcore.formats.states import StateVectors
from odcore.formats.stations import read_stations
from odcore.formats.text import Document, quoted, read_document


@dataclass(frozen=True)
class Start:
    estimate: OrbitEstimate
    name: str = ""
    cospar_id: str = ""
    warnings: tuple[str, ...] = ()


def read_tracking(options: Namespace) -> tuple[str, Tracking]:
    """The satellite as the ranges name it, and what was measured of it up to the epoch."""
    stations = read_stations(read_document(options.stations)).stations
    document = read_document(options.ranges)
    table = read_ranges(document)
    subject = options.satellite or _only_subject(options, document, table.satellites)
    chosen = {text for text in set(table.satellites) if _same(text, subject)}
    rows = np.flatnonzero([text in chosen for text in table.satellites])
    rows = rows[table.tt_s[rows] <= options.epoch]
    if not len(rows):
        raise document.error(None, f"has no range of {subject} up to {iso_z(options.epoch)}")

    places = {station.name.upper(): place for place, station in enumerate(stations)}
    sensor = np.array([places.get(table.stations[row].upper(), -1) for row in rows])
    if sensor.min() < 0:
        row = rows[np.argmin(sensor)]
        problem = f"the station {quoted(table.stations[row])} is not in {options.stations}"
        raise document.error(table.lines[row], problem)
    # A repeated row would count twice, and make the orbit look more certain than it is.
    values = np.column_stack([sensor, table.tt_s[rows], table.range_m[rows]])
    distinct = np.unique(values, axis=0)
    sensors = [Ranging(station) for station in stations]
    return subject, Tracking(sensors, distinct[:, 0].astype(int), distinct[:, 1], distinct[:, 2])


def read_guess(
    options: Namespace, subject: str, model: ForceModel, environment: Environment
) -> Start:
    document = read_document(options.guess)
    contents = read_any(document)
    try:
        match contents:
            case ElementSets():
                return _from_elements(document, contents, subject, options.epoch, model)
            case StateVectors(states):
                own = [one for one in states if _same(subject, one.hardware_id)]
                if not own and len(states) > 1:
                    raise document.error(None, f"has no state of {subject}")
                entry = min(own or states, key=lambda one: abs(one.tt_s - options.epoch))
                return Start(
                    assume(entry.tt_s, entry.state_eme2000, entry.spacecraft, START, model)
                )
            case OrbitParameters():
                state = contents.state_eme2000(environment.orientation)
                return Start(
                    assume(contents.tt_s, state, contents.spacecraft, START, model), contents.name
                )
    except (Sgp4Error, PropagationError) as error:
        raise document.error(None, str(error)) from None
    raise document.error(
        None, f"expected a TLE, an OMM, an OPM or a state, found {kind_of(contents)}"
    )


def _from_elements(
    document: Document, contents: ElementSets, subject: str, epoch_tt_s: float, model: ForceModel
) -> Start:
    sets = contents.sets
    own = [one for one in sets if refers_to(subject, one.hardware_id, [one.catalog_number])]
    if not own and len({one.catalog_number for one in sets}) > 1:
        raise document.error(None, f"has no element set of {subject}")
    # The latest that was known at the epoch or, failing that, the nearest.
    entry = min(
        own or sets,
        key=lambda one: (
            one.elements.epoch_tt_s > epoch_tt_s,
            abs(one.elements.epoch_tt_s - epoch_tt_s),
        ),
    )
    start = Start(start_from_elements(entry.elements, model), entry.name, entry.cospar_id)
    if own or entry.catalog_number in PLACEHOLDER_NUMBERS:
        return start
    warning = f"The guess is of object {entry.catalog_number}, and the ranges are of {subject}."
    return replace(start, name="", cospar_id="", warnings=(warning,))


def _only_subject(options: Namespace, document: Document, satellites: list[str]) -> str:
    """The one satellite that the ranges are of, or the one among them that the guess names."""
    distinct = list(dict.fromkeys(satellites))
    if all(_same(text, distinct[0]) for text in distinct):
        return distinct[0]
    guess = read_any(read_document(options.guess))
    if isinstance(guess, ElementSets):
        named = {
            t
            for t in distinct
            for s in guess.sets
            if refers_to(t, s.hardware_id, [s.catalog_number])
        }
        if len(named) == 1:
            return named.pop()
    raise document.error(
        None, f"holds ranges of {len(distinct)} satellites; choose with --satellite"
    )


def _same(text: str, other: str) -> bool:
    return refers_to(text, other, [catalog_number_of(other)])
