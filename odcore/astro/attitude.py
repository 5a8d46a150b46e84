"""How attitude changes a satellite's drag."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from enum import StrEnum

import numpy as np

from odcore.astro.force_model import CONSTANT, Steps

# Times are kept to the millisecond.
SHORTEST_WINDOW_S = 1e-3


class Mode(StrEnum):
    """The attitude in a window. Outside any window a satellite is in its low-drag attitude."""

    HIGH_DRAG = "high_drag"
    MINIMUM_AREA = "minimum_area"


@dataclass(frozen=True)
class Window:
    start_tt_s: float
    end_tt_s: float
    mode: Mode
    # This area faces the airflow. None means the area of the mode's own face.
    area_m2: float | None = None
    # The satellite's motion shows that it kept its low-drag attitude during this span.
    unflown_tt_s: tuple[float, float] | None = None

    @property
    def flown_spans_tt_s(self) -> list[tuple[float, float]]:
        first, last = self.unflown_tt_s or (np.inf, np.inf)
        spans = (
            (self.start_tt_s, min(self.end_tt_s, first)),
            (max(self.start_tt_s, last), self.end_tt_s),
        )
        return [(start, end) for start, end in spans if start < end]


@dataclass(frozen=True)
class Shape:
    """The default areas are a Dove's. The default mass and free share are assumptions."""

    mass_kg: float = 5.0
    drag_coefficient: float = 2.2
    low_drag_area_m2: float = 0.037
    high_drag_area_m2: float = 0.195
    minimum_area_m2: float = 0.02
    # The satellite can keep a window's attitude for this share of the time. For the rest it is
    # imaging or downlinking, and shows its low-drag face.
    free_share: float = 0.8

    @property
    def drag_m2_kg(self) -> float:
        return self.drag_coefficient * self.low_drag_area_m2 / self.mass_kg

    @property
    def high_drag_gain(self) -> float:
        """High drag adds this multiple of what the areas imply."""
        return 1.0

    def with_gain(self, gain: float) -> "Shape":
        design = {one.name: getattr(self, one.name) for one in fields(Shape)}
        return Shape(**design) if gain == 1 else _MeasuredShape(**design, gain=gain)

    def drag_scale(self, windows: Iterable[Window]) -> Steps:
        """Returns drag as a multiple of that in the low-drag attitude. Windows must not overlap."""
        areas_m2 = {Mode.HIGH_DRAG: self.high_drag_area_m2, Mode.MINIMUM_AREA: self.minimum_area_m2}
        scale = CONSTANT
        for window in windows:
            ratio = (window.area_m2 or areas_m2[window.mode]) / self.low_drag_area_m2
            # A window with an area of its own was measured or worked out by itself.
            is_usual = window.mode == Mode.HIGH_DRAG and not window.area_m2
            extra = self.free_share * (ratio - 1) * (self.high_drag_gain if is_usual else 1.0)
            for span_tt_s in window.flown_spans_tt_s:
                scale = scale.times(Steps(np.array(span_tt_s), np.array([1.0, 1 + extra, 1.0])))
        return scale


@dataclass(frozen=True)
class _MeasuredShape(Shape):
    """The gain belongs to one satellite, so it is not among the fields of a design."""

    gain: float = 1.0

    @property
    def high_drag_gain(self) -> float:
        return self.gain
