"""The paper's Algorithm 2: each satellite drifts back from the fastest, then matches its rate."""

from dataclasses import replace

import numpy as np
import scipy

from dragcontrol.planning.authority import Acceleration
from dragcontrol.planning.ring import (
    NoPlanError,
    Ring,
    Rules,
    Schedule,
    Window,
    wrapped_deg,
)
from dragcontrol.planning.windows import place_windows
from odcore.astro.constants import Floats

# A satellite that is less than this beyond its slot is brought back, and not sent round again.
_JUST_PAST_DEG = 45.0
_NEVER_DAYS = 1e9
_LADDER_DAYS = np.geomspace(0.02, 200, 41)


def plan_leader(
    ring: Ring, rules: Rules, slots_deg: Floats | None = None, disperse: bool = True
) -> Schedule:
    """`slots_deg` are each satellite's own, to be kept.

    With `disperse`, the satellites first get staggered windows if that brings the finish nearer.
    Like the paper, it takes all to have the same low drag.
    """
    ring, usable = replace(ring, low_drag=0 * ring.low_drag), rules.usable(ring.air)
    first_day, options = usable.stretches[0][0], [_follow(ring, rules, usable, slots_deg)]
    shares = np.argsort(np.argsort(ring.rates_deg_day, kind="stable")) / max(len(ring) - 1, 1)
    for days in _LADDER_DAYS[first_day + _LADDER_DAYS < usable.end_day]:
        impulse = float(usable.impulse(first_day + days))
        if slots_deg is not None:
            options.append(_follow(ring, rules, usable, slots_deg, impulse * ring.extra_drag.min()))
        if disperse:
            push = place_windows(usable, shares * impulse, 0 * shares, rules, usable.end_day)
            rest = usable.without([(0, first_day + days)], rules.shortest_days)
            if rest.stretches and (found := _follow(ring.after(push), rules, rest, slots_deg)):
                options.append(_joined(push, found))
    if not (found_plans := [one for one in options if one]):
        raise NoPlanError(
            f"The satellites do not drift to their slots within {usable.end_day:,.0f} days."
        )
    return min(found_plans, key=lambda one: one.finish_day)


def _follow(
    ring: Ring,
    rules: Rules,
    usable: Acceleration,
    kept_deg: Floats | None,
    boost_deg_day: float = 0.0,
) -> Schedule | None:
    """With a boost, all end that much faster than the fastest, and the furthest behind leads."""
    leader = int(ring.rates_deg_day.argmax())
    gains = ring.rates_deg_day[leader] + boost_deg_day - ring.rates_deg_day
    impulses, whole = gains / ring.extra_drag, usable.impulse(usable.end_day)
    if impulses.max() > whole:
        return None
    drifts, soonest_days = (
        np.maximum(gains, 1e-300),
        usable.moment(impulses) / np.maximum(impulses, 1e-300),
    )
    # Where each would come to rest among the others, if its window began at once.
    rests_deg = ring.angles_deg - gains * soonest_days

    def waits_days(offsets_deg: Floats, past_deg: float) -> Floats:
        """For offsets (satellites, choices) ahead of the slot."""
        ahead_deg = np.maximum((offsets_deg + past_deg) % 360 - past_deg, 0)
        ahead_deg[(ahead_deg <= past_deg) & (gains * _LADDER_DAYS[-1] < past_deg)[:, None]] = 0
        return np.minimum(ahead_deg, _NEVER_DAYS * drifts[:, None]) / drifts[:, None]

    past_deg = rules.tolerance_deg + 1e-9
    if kept_deg is None:
        slots_deg = rules.slots_for(len(ring))
        costs = waits_days(
            rests_deg[:, None] - rests_deg[leader] - (slots_deg - slots_deg[0]), past_deg
        )
        costs[leader, 1:] = 2 * _NEVER_DAYS
        kept_deg = slots_deg[scipy.optimize.linear_sum_assignment(costs)[1]]
    offsets_deg = rests_deg - kept_deg - (rests_deg - kept_deg)[leader]
    if boost_deg_day:
        behind_deg = wrapped_deg(offsets_deg)
        offsets_deg -= behind_deg[behind_deg > -_JUST_PAST_DEG].min()
    middle_days = soonest_days + waits_days(offsets_deg[:, None], past_deg)[:, 0]
    latest = usable.moment(whole) - usable.moment(whole - impulses)
    if (middle_days * impulses > latest + 1e-9).any() or middle_days.max() > usable.end_day:
        return None
    windows = place_windows(usable, impulses, middle_days, rules, usable.end_day)
    return Schedule(max((one.end_day for one in windows), default=0.0), kept_deg, windows)


def _joined(push: list[Window], rest: Schedule) -> Schedule:
    windows = sorted(push + rest.windows)
    return Schedule(max((one.end_day for one in windows), default=0.0), rest.slots_deg, windows)
