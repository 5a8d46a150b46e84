"""State vectors in the layout of Planet's public server.

A line holds a hardware id, TT seconds since J2000, position (m) and velocity (m/s) in EME2000, and
the ballistic coefficients (kg/m2) for drag and for solar pressure, where `inf` means none.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import DAY_S, Floats
from odcore.astro.force_model import Spacecraft
from odcore.astro.propagator import PropagationError, check_orbit
from odcore.formats.identity import hardware_id_in
from odcore.formats.text import Document, quoted

_LOOKS_LIKE_STATE = re.compile(r"\S+\s+-?\d{6,10}(\.\d*)?(\s+[+-]?\d\S*){5}")
_EPOCH_LIMITS_S = (-42 * 365.25 * DAY_S, 99 * 365.25 * DAY_S)


@dataclass(frozen=True)
class StateVector:
    hardware_id: str
    tt_s: float
    state_eme2000: Floats
    spacecraft: Spacecraft
    line: int | None = None


@dataclass(frozen=True)
class StateVectors:
    states: list[StateVector]


def is_states(document: Document) -> bool:
    return any(_LOOKS_LIKE_STATE.match(line.strip()) for line in document.lines[:30])


def read_states(document: Document) -> StateVectors:
    return StateVectors([_read_line(document, *pair) for pair in document.filled_lines()])


def write_states(states: Iterable[StateVector]) -> str:
    lines = []
    for entry in states:
        inverses = (entry.spacecraft.drag_m2_kg, entry.spacecraft.solar_pressure_m2_kg)
        values = [
            *entry.state_eme2000,
            *(1 / value if value > 0 else math.inf for value in inverses),
        ]
        numbers = " ".join(f"{value: .15e}" for value in values)
        lines.append(f"{entry.hardware_id}  {entry.tt_s:.6f}  {numbers}\n")
    return "".join(lines)


def _read_line(document: Document, number: int, line: str) -> StateVector:
    fields = line.split()
    if len(fields) != 10:
        raise document.error(
            number,
            "expected 10 values (id, epoch, position, velocity and two ballistic coefficients), "
            f"found {len(fields)}",
        )
    tt_s = document.number(number, "the epoch", fields[1])
    if not _EPOCH_LIMITS_S[0] < tt_s < _EPOCH_LIMITS_S[1]:
        raise document.error(number, f"expected seconds since J2000, found {quoted(fields[1])}")
    state = np.array([document.number(number, "the state", text) for text in fields[2:8]])
    try:
        check_orbit(state)
    except PropagationError as error:
        raise document.error(number, f"expected an orbit in metres and m/s. {error}") from None
    inverses = []
    for text in fields[8:]:
        is_none = text.lower() in ("inf", "infinity")
        value = math.inf if is_none else document.number(number, "a ballistic coefficient", text)
        if value <= 0:
            raise document.error(number, f"expected a positive ballistic coefficient, found {text}")
        inverses.append(1 / value)
    spacecraft = Spacecraft(inverses[0], inverses[1])
    return StateVector(hardware_id_in(document, number, fields[0]), tt_s, state, spacecraft, number)
