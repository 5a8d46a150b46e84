"""Keeping integrated legs, for work that flies the same orbit many times."""

from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.environment import Environment
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.legs import Leg

# A day's leg with partials takes 2 MB.
_MOST_LEGS = 48


@dataclass(frozen=True)
class LegMemory:
    most_legs: int = _MOST_LEGS
    legs: OrderedDict[object, Leg | None] = field(default_factory=OrderedDict)


_in_use: ContextVar[LegMemory | None] = ContextVar("leg_memory", default=None)


@contextmanager
def remembering_legs(memory: LegMemory | None = None) -> Iterator[None]:
    """Within this block, a leg with the very same inputs is integrated only once."""
    token = _in_use.set(memory or _in_use.get() or LegMemory())
    try:
        yield
    finally:
        _in_use.reset(token)


def recall_leg(
    integrate: Callable[[], Leg | None],
    initial: Floats,
    span_tt_s: tuple[float, float],
    model: ForceModel,
    spacecraft: Spacecraft,
    environment: Environment,
) -> Leg | None:
    """The other arguments must be all that the result of `integrate` depends on."""
    if (memory := _in_use.get()) is None:
        return integrate()
    scale, (first_tt_s, last_tt_s) = spacecraft.drag_scale, sorted(span_tt_s)
    edges_tt_s = scale.edges_tt_s[(scale.edges_tt_s > first_tt_s) & (scale.edges_tt_s < last_tt_s)]
    arrays = initial, edges_tt_s, scale.at(np.append(first_tt_s, edges_tt_s))
    coefficients = spacecraft.drag_m2_kg, spacecraft.solar_pressure_m2_kg
    key = *(one.tobytes() for one in arrays), span_tt_s, coefficients, model, environment
    if key not in memory.legs:
        memory.legs[key] = integrate()
        if len(memory.legs) > memory.most_legs:
            memory.legs.popitem(last=False)
    memory.legs.move_to_end(key)
    return memory.legs[key]
