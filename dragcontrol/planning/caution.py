"""What steering keeps in hand for thin air and missed uploads, and the price of giving it up."""

from dataclasses import dataclass

import numpy as np

from dragcontrol.planning.authority import Acceleration, Span
from dragcontrol.planning.ring import Ring, Rules

# A course leaves up to this share of its later authority unused, since a satellite that cannot stop
# in time must come back.
_RESERVE, _RESERVE_STEPS = 0.85, 9
# Giving up a share of the authority in reserve must save this many times that share of the days
# that the flock needs to stop. So a flock never goes past its slots merely to regain its reserve.
_PRICE, _LEAST_STOPPING_DAYS = 1.5, 3.0
# A flock that needs over this many days to stop also keeps a pause in hand, which a gap in the
# uploads can take up. The pause is this share of the days beyond those, up to this many days.
_UNPAUSED_DAYS, _PAUSE_SHARE, _LONGEST_PAUSE_DAYS = 7.0, 0.35, 7.0
# The pause begins this long after the lead time. Giving up a day of it has this price in days,
# which is under one, so that a flock that must brake without rest does not pause.
_PAUSE_AFTER_DAYS, _PAUSE_PRICE = 3.0, 0.9


@dataclass(frozen=True, eq=False)
class Caution:
    # The usable acceleration leaves out the pause.
    usable: Acceleration
    reserve: float
    price_days: float
    pause_span_days: Span | None = None


def cautions_of(ring: Ring, rules: Rules) -> list[Caution]:
    """Returns the choices, with the most cautious first. The pause goes before the reserve."""
    usable = rules.usable(ring.air)
    stopping_days = _stopping_days(ring, usable)
    whole_days = _pause_days(stopping_days)
    start_day, cautions = rules.lead_days + _PAUSE_AFTER_DAYS, []
    for days in (whole_days, whole_days / 2) if whole_days else ():
        span_days = start_day, start_day + days
        paused = usable.without([span_days], rules.shortest_days)
        cautions.append(Caution(paused, _RESERVE, _PAUSE_PRICE * (whole_days - days), span_days))
    price_days = _PRICE * max(stopping_days, _LEAST_STOPPING_DAYS)
    return cautions + [
        Caution(usable, reserve, _PAUSE_PRICE * whole_days + price_days * (_RESERVE - reserve))
        for reserve in np.linspace(_RESERVE, 0, _RESERVE_STEPS).tolist()
    ]


def pause_days(ring: Ring, rules: Rules) -> float:
    """Returns the pause that the most cautious course keeps in hand."""
    return _pause_days(_stopping_days(ring, rules.usable(ring.air)))


def _pause_days(stopping_days: float) -> float:
    return float(np.clip(_PAUSE_SHARE * (stopping_days - _UNPAUSED_DAYS), 0, _LONGEST_PAUSE_DAYS))


def _stopping_days(ring: Ring, usable: Acceleration) -> float:
    impulse = np.ptp(ring.rates_deg_day) / ring.extra_drag.mean()
    stopped_day = usable.day_of(np.minimum(impulse, usable.impulse(usable.end_day)))
    return float(stopped_day) - usable.stretches[0][0]
