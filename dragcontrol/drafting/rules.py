"""The limits that a flock's settings put on any window."""

from datetime import datetime

from dragcontrol.models import Formation
from dragcontrol.planning.authority import extra_drag_m2_kg
from dragcontrol.planning.ring import Rules
from dragcontrol.planning.station_keeping import RESERVE
from odcore.astro.constants import DAY_S
from odcore.astro.timescales import tt_from_datetime
from odcore.models import Flock, Satellite


def formation_of(flock: Flock | None) -> Formation:
    """A satellite with no flock gets the default settings."""
    return Formation.of(flock) if flock else Formation()


def able_among(satellites: list[Satellite], formation: Formation) -> list[Satellite]:
    """Returns the satellites that can fly a high-drag window."""
    unable = list(formation.unable.all()) if formation.pk else []
    return [
        one
        for one in satellites
        if one.active and one not in unable and extra_drag_m2_kg(one.shape) > 0
    ]


def rules_of(formation: Formation, as_of: datetime, first_change: datetime) -> Rules:
    tt_s = tt_from_datetime(as_of)
    return Rules(
        formation.slots_deg,
        [((start - tt_s) / DAY_S, (end - tt_s) / DAY_S) for start, end in formation.blackouts],
        (first_change - as_of).total_seconds() / DAY_S,
        formation.shortest_minutes / 1440,
        reserve=RESERVE,
        patience=formation.patience_percent / 100,
    )
