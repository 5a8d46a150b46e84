"""The geomagnetic storms that are observed or forecast around a time."""

from dataclasses import dataclass

import numpy as np

from odcore.astro.bulletin import start_of_slot
from odcore.astro.constants import DAY_S, Ints
from odcore.astro.kp import STORM_AP, kp_from_ap, storm_level
from odcore.astro.space_weather import SLOT_S, SpaceWeather, slots_over
from odcore.astro.timescales import datetime_from_tt

# The air stays dense for about a day after a storm, and 3-hourly forecasts reach three days ahead.
_BEHIND_S, _AHEAD_S = DAY_S, 3 * DAY_S
# Two spells of high Kp belong to one storm unless the lull between them lasts this long.
LULL_S = DAY_S


@dataclass(frozen=True)
class Storm:
    start_tt_s: float
    end_tt_s: float
    peak_ap: float
    is_peak_observed: bool

    @property
    def level(self) -> int:
        return storm_level(self.peak_ap)

    def describe(self) -> str:
        start, end = (datetime_from_tt(one) for one in (self.start_tt_s, self.end_tt_s))
        return (
            f"A geomagnetic storm of level G{self.level} is "
            f"{'observed' if self.is_peak_observed else 'expected'}, with Kp up to "
            f"{kp_from_ap(self.peak_ap):.1f} between {start:%Y-%m-%dT%H:%M}Z and "
            f"{end:%Y-%m-%dT%H:%M}Z. Drag in low orbits is less certain than usual."
        )


def watched_slots(tt_s: float) -> Ints:
    return slots_over(tt_s - _BEHIND_S, tt_s + _AHEAD_S)


def storms_around(weather: SpaceWeather, tt_s: float) -> list[Storm]:
    """Returns the storms from a day before this time to three days after, cut to that span."""
    slots = watched_slots(tt_s)
    ap, is_observed = weather.indices(slots).ap[:, 1], weather.is_observed(slots)
    stormy = np.flatnonzero(ap >= STORM_AP)
    spells = np.split(stormy, np.flatnonzero(np.diff(stormy) * SLOT_S > LULL_S) + 1)
    return [
        Storm(
            float(start_of_slot(slots[rows[0]])),
            float(start_of_slot(slots[rows[-1]] + 1)),
            float(ap[rows].max()),
            bool(is_observed[rows][ap[rows] == ap[rows].max()].any()),
        )
        for rows in spells
        if len(rows)
    ]
