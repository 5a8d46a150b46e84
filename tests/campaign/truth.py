"""Where the simulated Doves really are. All that they take from the site is its commands."""

import copy
import zlib
from dataclasses import dataclass
from datetime import datetime
from itertools import zip_longest

import numpy as np

from conjunctions.analysis.attitude import shown_area_m2
from odcore.astro.attitude import Mode, Shape
from odcore.astro.constants import DAY_S, WGS84_RADIUS_M
from odcore.astro.elements import NearbyOrbits, state_from_equinoctial
from odcore.astro.force_model import ForceModel, Spacecraft, Steps
from odcore.astro.propagator import Propagator
from odcore.astro.timescales import tt_from_datetime
from tests.campaign.script import LAUNCH_TT_S, NAMES, Kind

SHAPE = Shape()
LATER_COMMAND = "command approved later"

_MODEL = ForceModel(gravity_degree=70, solid_tides=True)
_HEIGHT_M, _INCLINATION_DEG = 495e3, 97.4
_SOLAR_PRESSURE_M2_KG = 0.02
_DRAG_SIGMA, _EXECUTION_SIGMA = 0.05, 0.03


@dataclass(frozen=True)
class Change:
    """A moment from which a satellite moves otherwise than the site had reason to expect."""

    kind: str
    tt_s: float
    # Only a command has this, and it surprises only the orbits that were published before it.
    decided_tt_s: float | None = None
    impulse_m_s: float = 0.0
    drag_m2_kg: float = 0.0


@dataclass(frozen=True)
class Command:
    start_tt_s: float
    end_tt_s: float
    drag_factor: float


class Dove:
    """A Dove is flown a day at a time on demand, and again only from where something changes."""

    def __init__(self, name, state_eme2000, drag_m2_kg, script, air):
        self.name, self._first_state, self._drag_m2_kg = name, state_eme2000, drag_m2_kg
        self._seed, self._air = script.seed, air
        self._tumbles = script.of_kind(Kind.TUMBLE, name)
        self._burns = {one.start_tt_s: one.size for one in script.of_kind(Kind.BURN, name)}
        self._commands, self._deaf_spans, self._decisions, self._legs = [], [], [], []

    def states(self, tt_s):
        """(n, 6) in EME2000."""
        tt_s = np.array(tt_s, float, ndmin=1)
        while not self._legs or self._legs[-1].end_tt_s < tt_s.max():
            self._fly_on()
        which = np.searchsorted([leg.end_tt_s for leg in self._legs], tt_s)
        states = np.empty((len(tt_s), 6))
        for leg in np.unique(which):
            states[which == leg] = self._legs[leg].states(tt_s[which == leg])
        return states

    def upload(self, rows, now_tt_s):
        """These rows of the command schedule replace whatever was still to come."""
        new = _after([self._command(row) for row in rows], now_tt_s)
        old = _after(self._commands, now_tt_s)
        if (first_tt_s := _first_difference(old, new)) is None:
            return
        past = [
            Command(one.start_tt_s, min(one.end_tt_s, now_tt_s), one.drag_factor)
            for one in self._commands
            if one.start_tt_s < now_tt_s
        ]
        self._commands = past + new
        self._decisions = [*self._decisions, Change(LATER_COMMAND, first_tt_s, now_tt_s)]
        self._forget_from(first_tt_s)

    def if_commanded(self, rows, now_tt_s):
        """A copy that flies these commands instead."""
        other = copy.copy(self)
        other._legs = list(self._legs)
        other.upload(rows, now_tt_s)
        return other

    def ignore_commands(self, start_tt_s, end_tt_s):
        self._deaf_spans.append((start_tt_s, end_tt_s))
        self._forget_from(start_tt_s)

    def unflown_spans(self):
        """Returns the spans of commanded high drag that were ignored, other than in a tumble."""
        spans = []
        for start, end in self._deaf_spans:
            parts = [
                (max(start, one.start_tt_s), min(end, one.end_tt_s))
                for one in self._commands
                if one.drag_factor > 2 and one.start_tt_s < end and one.end_tt_s > start
            ]
            if parts and not any(o.start_tt_s < end and o.end_tt_s > start for o in self._tumbles):
                spans.append((min(parts)[0], max(parts)[1]))
        return spans

    def changes(self):
        found = [Change("burn", tt_s, impulse_m_s=size) for tt_s, size in self._burns.items()]
        for one in self._tumbles:
            for kind, tt_s in (("tumble start", one.start_tt_s), ("tumble end", one.end_tt_s)):
                found += self._drag_change(kind, tt_s)
        # A satellite that tumbles flies no window either.
        for start, end in self._deaf_spans + [(o.start_tt_s, o.end_tt_s) for o in self._tumbles]:
            for one in self._commands:
                edges_tt_s = max(start, one.start_tt_s), min(end, one.end_tt_s)
                if edges_tt_s[0] < edges_tt_s[1] and one.drag_factor > 2:
                    for tt_s in edges_tt_s:
                        found += self._drag_change("unflown window", tt_s)
        return found + self._decisions

    def _drag_change(self, kind, tt_s):
        """Returns a change only if the difference of true and commanded drag steps at this time."""
        sides_tt_s, commanded = tt_s + np.array([-0.5, 0.5]), self._attitude(as_commanded=True)
        before, after = self._attitude().at(sides_tt_s) - commanded.at(sides_tt_s)
        step_m2_kg = (after - before) * self._drag_m2_kg
        return [Change(kind, tt_s, drag_m2_kg=step_m2_kg)] if step_m2_kg else []

    def _command(self, row):
        start, end = (tt_from_datetime(datetime.fromisoformat(row[k])) for k in ("start", "end"))
        area_m2 = SHAPE.high_drag_area_m2
        if row["mode"] == Mode.MINIMUM_AREA:
            velocity = self.states((start + end) / 2)[0, 3:]
            # It is rounded, so that an unchanged command does not look like a new one.
            area_m2 = round(float(shown_area_m2(SHAPE, np.array(row["quaternion"]), velocity)), 3)
        key = zlib.crc32(f"{self.name} {row['reference']}".encode())
        share = SHAPE.free_share * np.random.default_rng([self._seed, key]).normal(
            1, _EXECUTION_SIGMA
        )
        return Command(start, end, 1 + share * (area_m2 / SHAPE.low_drag_area_m2 - 1))

    def _forget_from(self, tt_s):
        self._legs = [leg for leg in self._legs if leg.end_tt_s <= tt_s]

    def _fly_on(self):
        start_tt_s = self._legs[-1].end_tt_s if self._legs else LAUNCH_TT_S
        state = self._legs[-1].states(start_tt_s)[0] if self._legs else self._first_state.copy()
        state[3:] *= 1 + self._burns.get(start_tt_s, 0) / np.linalg.norm(state[3:])
        end_tt_s = min([start_tt_s + DAY_S, *(t for t in self._burns if t > start_tt_s)])
        scale = self._attitude().times(self._air.scale)
        spacecraft = Spacecraft(self._drag_m2_kg, _SOLAR_PRESSURE_M2_KG, scale)
        self._legs.append(
            Propagator(_MODEL, self._air.environment).propagate(
                start_tt_s, state, spacecraft, start_tt_s, end_tt_s
            )
        )

    def _attitude(self, as_commanded=False):
        """Each span overrides those before it."""
        spans = [(one.start_tt_s, one.end_tt_s, one.drag_factor) for one in self._commands]
        if not as_commanded:
            spans += [(start, end, 1.0) for start, end in self._deaf_spans]
            spans += [(one.start_tt_s, one.end_tt_s, one.size) for one in self._tumbles]
        edges_tt_s = np.unique([span[:2] for span in spans])
        values = np.ones(len(edges_tt_s) + 1)
        for start, end, factor in spans:
            values[1:][(edges_tt_s >= start) & (edges_tt_s < end)] = factor
        return Steps(edges_tt_s, values)


def launch(script, air):
    """The Doves by hardware id, each a few degrees from its slot in an even ring."""
    random = np.random.default_rng([script.seed, 2])
    tilt = np.tan(np.radians(_INCLINATION_DEG) / 2)
    first = state_from_equinoctial(np.array([WGS84_RADIUS_M + _HEIGHT_M, 0, 1e-3, tilt, 0, 0]))
    path = Propagator(_MODEL, air.environment).propagate(
        LAUNCH_TT_S, first, Spacecraft(), LAUNCH_TT_S, LAUNCH_TT_S + 6000
    )
    doves = {}
    for place, name in enumerate(NAMES):
        [state] = path.states(LAUNCH_TT_S + 5660 * place / len(NAMES) + random.uniform(0, 90))
        state = NearbyOrbits(state).state(random.normal(0, [100, 200, 200, 100, 100, 0]))
        drag_m2_kg = SHAPE.drag_m2_kg * random.normal(1, _DRAG_SIGMA)
        doves[name] = Dove(name, state, drag_m2_kg, script, air)
    return doves


def upload(doves, schedule, now_tt_s):
    for name, dove in doves.items():
        dove.upload([row for row in schedule if row["satellite"] == name], now_tt_s)


def _after(commands, tt_s):
    return [
        Command(max(one.start_tt_s, tt_s), one.end_tt_s, one.drag_factor)
        for one in sorted(commands, key=lambda one: one.start_tt_s)
        if one.end_tt_s > tt_s
    ]


def _first_difference(old, new):
    for index, (one, other) in enumerate(zip_longest(old, new)):
        if one == other:
            continue
        if (
            one
            and other
            and (one.start_tt_s, one.drag_factor) == (other.start_tt_s, other.drag_factor)
        ):
            return min(one.end_tt_s, other.end_tt_s)
        return min(each.start_tt_s for each in old[index:] + new[index:])
    return None
