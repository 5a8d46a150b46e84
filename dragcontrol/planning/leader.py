"""The paper's Algorithm 2: each satellite drifts back from the fastest, then matches its rate."""

from dataclasses import dataclass, field, replace

import numpy as np
import scipy

from dragcontrol.planning.authority import Acceleration
from dragcontrol.planning.flyable import flyable
from dragcontrol.planning.ring import (
    NoPlanError,
    Ring,
    Rules,
    Schedule,
    Window,
    wrapped_deg,
)
from dragcontrol.planning.windows import place_windows, with_pauses
from odcore.astro.constants import Floats

# A satellite less than this angle past its slot is brought back, and not sent round again.
_JUST_PAST_DEG = 45.0
_NEVER_DAYS = 1e9
# The delays are shares of the time to the finish.
_DELAYS, _LONGEST_DELAY = np.geomspace(0.01, 1, 20), 0.2
_LADDER_DAYS = np.geomspace(0.02, 200, 41)


@dataclass(frozen=True, eq=False)
class _Draft:
    """Each satellite's impulse and its mean day, after any windows that disperse the flock."""

    usable: Acceleration
    impulses: Floats
    middle_days: Floats
    slots_deg: Floats
    push: list[Window] = field(default_factory=list)

    @property
    def rough_finish_day(self) -> float:
        ends = self.usable.impulse(self.middle_days) + self.impulses / 2
        last_day = self.usable.day_of(ends)[self.impulses > 0].max(initial=0.0)
        return max([float(last_day), *(one.end_day for one in self.push)])

    def schedule(self, rules: Rules) -> Schedule:
        def placed(impulses: Floats) -> list[Window]:
            return place_windows(
                self.usable, impulses, self.middle_days, rules, self.usable.end_day
            )

        windows = placed(self.impulses)
        if rules.reserve:
            spread = placed(self.impulses / (1 - rules.reserve))
            windows = with_pauses(self.usable, windows, spread, rules, ())
        windows = sorted(self.push + windows)
        return Schedule(max((one.end_day for one in windows), default=0.0), self.slots_deg, windows)


def plan_leader(
    ring: Ring, rules: Rules, slots_deg: Floats | None = None, disperse: bool = True
) -> Schedule:
    """Returns the leader method's schedule. If `slots_deg` is given, each satellite keeps its slot.

    With `disperse`, the satellites first get staggered windows if that brings the finish nearer.
    """
    usable = rules.usable(ring.air)

    def aimed_at(day: float) -> Schedule:
        drafts = _drafts(_as_at(ring, day), rules, usable, slots_deg, disperse)
        if not drafts:
            raise NoPlanError(
                f"The satellites do not drift to their slots within {usable.end_day:,.0f} days."
            )
        likeliest = sorted(drafts, key=lambda one: one.rough_finish_day)[:3]
        return min((one.schedule(rules) for one in likeliest), key=lambda one: one.finish_day)

    schedule = aimed_at(0.0)
    if not ring.low_drag.any():
        return flyable(ring, rules, schedule)
    # The paper assumes that all satellites have the same low drag. Differences can be allowed for
    # on one day only, so that day is postponed until all windows end before it.
    day = schedule.finish_day
    for delay in _DELAYS:
        if (schedule := aimed_at(day)).finish_day <= day:
            return flyable(ring, rules, replace(schedule, finish_day=day))
        day += max(min(schedule.finish_day - day, _LONGEST_DELAY * day), delay * day, delay)
    raise NoPlanError("The satellites' low drag differs too much for the leader method.")


def _as_at(ring: Ring, day: float) -> Ring:
    """Returns a ring with no differences in low drag, and the same angles and rates on `day`."""
    angles_deg, rates = (one[:, 0] for one in ring.fly([], day))
    return replace(
        ring, angles_deg=angles_deg - rates * day, rates_deg_day=rates, low_drag=0 * ring.low_drag
    )


def _drafts(
    ring: Ring, rules: Rules, usable: Acceleration, slots_deg: Floats | None, disperse: bool
) -> list[_Draft]:
    first_day, options = usable.stretches[0][0], [_follow(ring, rules, usable, slots_deg)]
    shares = np.argsort(np.argsort(ring.rates_deg_day, kind="stable")) / max(len(ring) - 1, 1)
    for days in _LADDER_DAYS[first_day + _LADDER_DAYS < usable.end_day]:
        impulse = float(usable.impulse(first_day + days))
        if slots_deg is not None:
            options.append(_follow(ring, rules, usable, slots_deg, impulse * ring.extra_drag.min()))
        elif disperse:
            push = place_windows(usable, shares * impulse, 0 * shares, rules, usable.end_day)
            rest = usable.without([(0, first_day + days)], rules.shortest_days)
            if rest.stretches and (found := _follow(ring.after(push), rules, rest, slots_deg)):
                options.append(replace(found, push=push))
    return [one for one in options if one]


def _follow(
    ring: Ring,
    rules: Rules,
    usable: Acceleration,
    kept_deg: Floats | None,
    boost_deg_day: float = 0.0,
) -> _Draft | None:
    """Returns a draft in which every satellite matches the leader's rate, or None if none fits.

    With a boost, all end that much faster than the fastest, and the one furthest behind leads.
    """
    leader = int(ring.rates_deg_day.argmax())
    gains = ring.rates_deg_day[leader] + boost_deg_day - ring.rates_deg_day
    impulses, whole = gains / ring.extra_drag, usable.impulse(usable.end_day)
    if impulses.max() > whole:
        return None
    # New slots are chosen so that the reserve stays unused. Plans that keep their slots may use it.
    needed = impulses if kept_deg is not None else impulses / (1 - rules.reserve)
    drifts, soonest_days = (
        np.maximum(gains, 1e-300),
        usable.moment(needed) / np.maximum(needed, 1e-300),
    )
    # Each satellite would come to rest at this relative angle if its window began at once.
    rests_deg = ring.angles_deg - gains * soonest_days

    def waits_days(offsets_deg: Floats, past_deg: float) -> Floats:
        """Returns the waits for offsets ahead of the slot, which are (satellites, choices)."""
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
    return _Draft(usable, impulses, middle_days, kept_deg)
