"""The compiled first pass of screening, which rules out nearly every pair at nearly every time.

Each object is known at nodes some minutes apart, and a quintic joins them. An interval is cut into
slices. The primaries near any point in a slice are found as bits: one mask for each coordinate,
and one for the distance from the Earth's centre. Every test is conservative.
"""

import math
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from odcore.astro.constants import EARTH_GM_M3_S2, EARTH_J2, GRAVITY_RADIUS_M, Floats, Ints
from odcore.astro.kernels import inner_kernel, kernel

# No orbit near the Earth is faster than this speed.
_TOP_SPEED_M_S = 11.5e3
# The gravity gradient above the ground is never larger than this value.
_GRADIENT_S2 = 3.2e-6
_LEAST_SLACK_M = 300.0
# An object less certain than this is tried against every other at its height.
_MASKED_SLACK_M = 20e3
# An orbit is steep in an interval if its height changes by more than this distance.
_STEEP_M = 60e3
_BINS, _RADIAL_BINS = 128, 2048
# A row of `curves` has six coefficients for each of three axes, and then these columns.
_SLACK, _LOW, _HIGH, _COLUMNS = 18, 19, 20, 21
_lowest_bit: Any = trailing_zeros

# A row of `spreads` bounds one orbit's errors, in metres. ALONG is the largest horizontal error.
# TILT is the largest radial error that follows from it, and LOOSE is the largest that does not.
# LEAST is the smallest radial sigma. SIZE is the radius over the root of the least Pc of interest.
# REACH is how far from any primary the orbit can have that Pc.
ALONG, TILT, LOOSE, LEAST, SIZE, REACH = range(6)
# No approach is sought beyond this distance, which an orbit covers in this time.
FURTHEST_M, _FURTHEST_S = 1000e3, 140.0
# No normal density, whatever its sigma, exceeds this share of that whose sigma is the miss.
_AT_ONE_SIGMA = math.exp(-0.5)
# A pair is slow below this speed, to which its distance adds at this rate. Such a pair can meet
# anywhere in half an orbit, and so is sought this many times further.
_SLOW_M_S, _SLOW_PER_S, _SLOW_REACH = 100.0, 4e-3, 2.0


def pc_reach_m(size_m: Floats, radial_sigma_m: Floats) -> Floats:
    """Returns the furthest miss that can have the least Pc, for any along-track sigma."""
    return _AT_ONE_SIGMA * size_m**2 / (2 * np.maximum(radial_sigma_m, 1e-3))


@inner_kernel
def _gravity(state: Floats) -> tuple[float, float, float]:
    squared = state[0] ** 2 + state[1] ** 2 + state[2] ** 2
    central = -EARTH_GM_M3_S2 / (squared * math.sqrt(squared))
    j2 = 1.5 * EARTH_J2 * GRAVITY_RADIUS_M**2 / squared
    level = central * (1 + j2 * (1 - 5 * state[2] ** 2 / squared))
    return level * state[0], level * state[1], (level + 2 * central * j2) * state[2]


@kernel
def defects_m(nodes: Floats, step_s: float) -> Floats:
    """Returns, as (objects, intervals), how far each interval's ends are from lying on one orbit.

    A defect is at least ten times the quintic's error, whether from a fast perigee or from
    SGP4 velocities that do not match its positions.
    """
    result = np.empty((nodes.shape[0], nodes.shape[1] - 1))
    for row in range(nodes.shape[0]):
        before = _gravity(nodes[row, 0])
        for at in range(nodes.shape[1] - 1):
            after, squared = _gravity(nodes[row, at + 1]), 0.0
            for k in range(3):
                gap = nodes[row, at + 1, k] - nodes[row, at, k]
                gap -= step_s / 2 * (nodes[row, at, k + 3] + nodes[row, at + 1, k + 3])
                squared += (gap + step_s**2 / 12 * (after[k] - before[k])) ** 2
            result[row, at], before = math.sqrt(squared), after
    return result


@inner_kernel
def _bound(first: Floats, last: Floats, step_s: float, defect_m: float, curve: Floats) -> None:
    """The distance from the centre stays within the hull of its cubic's control points."""
    start = math.sqrt(first[0] ** 2 + first[1] ** 2 + first[2] ** 2)
    end = math.sqrt(last[0] ** 2 + last[1] ** 2 + last[2] ** 2)
    second = (
        start
        + (first[0] * first[3] + first[1] * first[4] + first[2] * first[5]) / start * step_s / 3
    )
    third = end - (last[0] * last[3] + last[1] * last[4] + last[2] * last[5]) / end * step_s / 3
    curve[_SLACK] = _LEAST_SLACK_M + defect_m / 2
    curve[_LOW] = min(start, second, third, end) - 2 * curve[_SLACK]
    curve[_HIGH] = max(start, second, third, end) + 2 * curve[_SLACK]


@inner_kernel
def _fit(first: Floats, last: Floats, step_s: float, curve: Floats) -> None:
    before, after = _gravity(first), _gravity(last)
    for k in range(3):
        c0, c1, c2 = first[k], first[k + 3] * step_s, before[k] * step_s**2 / 2
        value, rate = last[k] - c0 - c1 - c2, last[k + 3] * step_s - c1 - 2 * c2
        bend = after[k] * step_s**2 - 2 * c2
        curve[k], curve[3 + k], curve[6 + k] = c0, c1, c2
        curve[9 + k] = 10 * value - 4 * rate + bend / 2
        curve[12 + k] = -15 * value + 7 * rate - bend
        curve[15 + k] = 6 * value - 3 * rate + bend / 2


@inner_kernel
def _position(c: Floats, k: int, x: float) -> float:
    return c[k] + x * (c[3 + k] + x * (c[6 + k] + x * (c[9 + k] + x * (c[12 + k] + x * c[15 + k]))))


@inner_kernel
def _rate(c: Floats, k: int, x: float) -> float:
    return c[3 + k] + x * (
        2 * c[6 + k] + x * (3 * c[9 + k] + x * (4 * c[12 + k] + x * 5 * c[15 + k]))
    )


@inner_kernel
def _may_meet(
    one: Floats,
    other: Floats,
    x: float,
    half: float,
    step_s: float,
    reach_m: float,
    radial_m: float,
) -> bool:
    """Tests the times within `half` of `x`. Both are fractions of the interval."""
    gap2 = closing = speed2 = 0.0
    for k in range(3):
        gap, speed = (
            _position(other, k, x) - _position(one, k, x),
            _rate(other, k, x) - _rate(one, k, x),
        )
        gap2, closing, speed2 = gap2 + gap * gap, closing + gap * speed, speed2 + speed * speed
    shift = min(max(-closing / max(speed2, 1e-30), -half), half)
    furthest_m = math.sqrt(gap2) + math.sqrt(speed2) * half
    slack_m = one[_SLACK] + other[_SLACK] + _GRADIENT_S2 * furthest_m * (half * step_s) ** 2 / 2
    if gap2 + shift * (2 * closing + shift * speed2) > (reach_m + slack_m) ** 2:
        return False
    if radial_m >= reach_m:
        return True

    height_m = climb = 0.0
    for sign, curve in ((-1.0, one), (1.0, other)):
        squared = along = 0.0
        for k in range(3):
            position = _position(curve, k, x + shift)
            squared, along = squared + position**2, along + position * _rate(curve, k, x + shift)
        height_m, climb = (
            height_m + sign * math.sqrt(squared),
            climb + sign * along / math.sqrt(squared),
        )
    crossing = (reach_m + slack_m) / math.sqrt(max(speed2, 1e-30))
    # A slow pair's path is not straight, and a flat volume rises above the curved Earth.
    allowed_m = radial_m + slack_m + abs(climb) * crossing + reach_m**2 / GRAVITY_RADIUS_M
    return crossing > half or abs(height_m) < allowed_m


@inner_kernel
def _vertical(curve: Floats, x: float, step_s: float) -> tuple[float, float, float]:
    """Returns the distance from the centre, and its two derivatives by the interval's fraction."""
    squared = along = speed2 = 0.0
    for k in range(3):
        position, rate = _position(curve, k, x), _rate(curve, k, x)
        squared, along, speed2 = squared + position**2, along + position * rate, speed2 + rate**2
    radius_m = math.sqrt(squared)
    climb = along / radius_m
    return radius_m, climb, (speed2 - climb**2) / radius_m - EARTH_GM_M3_S2 * step_s**2 / squared


@inner_kernel
def _may_matter(
    one: Floats, other: Floats, x: float, half: float, step_s: float, ours: Floats, theirs: Floats
) -> bool:
    """Tests whether a slice may hold a least distance whose Pc matters, given the two spreads."""
    gap2 = closing = speed2 = together2 = 0.0
    for k in range(3):
        first, second = _rate(one, k, x), _rate(other, k, x)
        gap, speed = _position(other, k, x) - _position(one, k, x), second - first
        gap2, closing, speed2 = gap2 + gap * gap, closing + gap * speed, speed2 + speed * speed
        together2 += (first + second) ** 2
    speed, slack_m = math.sqrt(speed2), one[_SLACK] + other[_SLACK]
    furthest_m = math.sqrt(gap2) + speed * half
    turning = 1.1 * (speed2 + _GRADIENT_S2 * (step_s * furthest_m) ** 2) * half
    if abs(closing) > turning + slack_m * (speed + 10 * furthest_m):
        return False
    shift = min(max(-closing / max(speed2, 1e-30), -half), half)
    miss_m = math.sqrt(max(gap2 + shift * (2 * closing + shift * speed2), 0.0))
    radius_m, climb, lift = _vertical(one, x + shift, step_s)
    their_radius_m, their_climb, their_lift = _vertical(other, x + shift, step_s)
    height_m = abs(their_radius_m - radius_m)
    level_m = miss_m - height_m - slack_m - _GRADIENT_S2 * furthest_m * (half * step_s) ** 2
    if level_m > min(ours[ALONG] + theirs[ALONG], FURTHEST_M):
        return False

    # The heights that count are those where the paths cross, which each object is this far from.
    away = min(1.2 * (miss_m + 2e3) / math.sqrt(together2 + 1e-30), _FURTHEST_S / step_s)
    height_m -= (abs(climb) + abs(their_climb)) * away + (abs(lift) + abs(their_lift)) * away**2
    height_m -= slack_m + ours[TILT] + theirs[TILT]
    if height_m > ours[LOOSE] + theirs[LOOSE]:
        return False
    area_m2 = _AT_ONE_SIGMA * (ours[SIZE] + theirs[SIZE]) ** 2 / 2
    least_m = math.sqrt(ours[LEAST] ** 2 + theirs[LEAST] ** 2)
    if speed / step_s < _SLOW_M_S + _SLOW_PER_S * miss_m:
        return level_m * least_m < _SLOW_REACH * area_m2
    return level_m * max(height_m / _AT_ONE_SIGMA, least_m) < area_m2


@inner_kernel
def _thicken(first: Floats, last: Floats, spread: Floats, curve: Floats) -> None:
    """Widens the range of heights by the errors, and by the climb to where two paths cross."""
    early = abs(first[0] * first[3] + first[1] * first[4] + first[2] * first[5])
    late = abs(last[0] * last[3] + last[1] * last[4] + last[2] * last[5])
    more_m = spread[TILT] + spread[LOOSE] + max(early, late) / GRAVITY_RADIUS_M * _FURTHEST_S
    curve[_LOW] -= more_m
    curve[_HIGH] += more_m


@kernel
def _by_height(nodes: Floats, defects_m: Floats, at: int) -> Ints:
    """Returns the usable rows, in an order that puts those near one height into few words."""
    rows = np.flatnonzero(~np.isnan(defects_m))
    ranks_m = np.empty(len(rows))
    for place, row in enumerate(rows):
        first, last = nodes[row, at], nodes[row, at + 1]
        start_m = math.sqrt(first[0] ** 2 + first[1] ** 2 + first[2] ** 2)
        end_m = math.sqrt(last[0] ** 2 + last[1] ** 2 + last[2] ** 2)
        # Steep orbits are near many heights, so they are kept apart from the rest.
        ranks_m[place] = -start_m if abs(end_m - start_m) > _STEEP_M else start_m + end_m
    return rows[np.argsort(ranks_m)]


@inner_kernel
def _fill_masks(curves: Floats, per_m: float, masks: Ints) -> None:
    """Sets each primary's bit in the bins around it, for each slice and axis."""
    masks[:] = 0
    for place in range(len(curves)):
        word, bit = place // 64, 1 << (place % 64)
        bins = 3 if curves[place, _SLACK] <= _MASKED_SLACK_M else _BINS // 2
        for part in range(len(masks)):
            for k in range(3):
                middle = math.floor(_position(curves[place], k, (part + 0.5) / len(masks)) * per_m)
                for at in range(middle - bins, middle + bins + 1):
                    masks[part, k, at & (_BINS - 1), word] |= bit


@inner_kernel
def _shell(radius_m: float) -> int:
    """Shells are 3 km thick near the Earth, and the last one reaches to infinity."""
    return int((_RADIAL_BINS - 1) * (1 - GRAVITY_RADIUS_M / max(radius_m, GRAVITY_RADIUS_M)))


@inner_kernel
def _fill_shells(curves: Floats, reach_m: float, shells: Ints) -> None:
    """Sets the bits of the primaries that reach down to each shell, and of those that reach up."""
    shells[:] = 0
    for place in range(len(curves)):
        word, bit = place // 64, 1 << (place % 64)
        shells[0, _shell(curves[place, _LOW] - reach_m), word] |= bit
        shells[1, _shell(curves[place, _HIGH] + reach_m), word] |= bit
    for shell in range(1, _RADIAL_BINS):
        for word in range(shells.shape[2]):
            shells[0, shell, word] |= shells[0, shell - 1, word]
            shells[1, -1 - shell, word] |= shells[1, -shell, word]


@kernel
def sieve(
    primaries: Floats,
    primary_defects_m: Floats,
    secondaries: Floats,
    secondary_defects_m: Floats,
    step_s: float,
    slices: int,
    reach_m: float,
    radial_m: float,
    found: Ints,
    primary_keys: Ints,
    secondary_keys: Ints,
    spreads: Floats | None = None,
    masked_reach_m: float = 0.0,
) -> int:
    """Fills rows of `found` with a primary, a secondary and a slice. Returns the rows needed.

    An interval whose defect is NaN is skipped, and so is a pair whose keys do not rise.

    With `spreads`, which has a row for each key, pairs that may matter beyond `reach_m` are found
    too. An orbit whose own reach exceeds `masked_reach_m` is tried against every primary.
    """
    count, words = 0, (len(primaries) + 63) // 64
    curves, curve = np.empty((len(primaries), _COLUMNS)), np.empty(_COLUMNS)
    masks = np.empty((slices, 3, _BINS, words), np.int64)
    shells = np.empty((2, _RADIAL_BINS, words), np.int64)
    near, near_words = np.empty(words, np.int64), np.empty(words, np.int64)
    half = 0.5 / slices
    for at in range(primaries.shape[1] - 1):
        rows = _by_height(primaries, primary_defects_m[:, at], at)
        if not len(rows):
            continue
        keys, lowest_m, highest_m, slack_m = primary_keys[rows], np.inf, -np.inf, 0.0
        for place, row in enumerate(rows):
            first, last, own = primaries[row, at], primaries[row, at + 1], curves[place]
            _bound(first, last, step_s, primary_defects_m[row, at], own)
            _fit(first, last, step_s, own)
            if spreads is not None:
                _thicken(first, last, spreads[keys[place]], own)
            lowest_m = min(lowest_m, own[_LOW] - reach_m)
            highest_m = max(highest_m, own[_HIGH] + reach_m)
            slack_m = max(slack_m, min(own[_SLACK], _MASKED_SLACK_M))
        box_m = max(reach_m, masked_reach_m) + slack_m + _MASKED_SLACK_M
        per_m = 3 / (box_m + 2 * _TOP_SPEED_M_S * half * step_s)
        _fill_masks(curves[: len(rows)], per_m, masks)
        _fill_shells(curves[: len(rows)], reach_m, shells)

        for other in range(len(secondaries)):
            if math.isnan(secondary_defects_m[other, at]):
                continue
            first, last = secondaries[other, at], secondaries[other, at + 1]
            _bound(first, last, step_s, secondary_defects_m[other, at], curve)
            is_masked, key = curve[_SLACK] < _MASKED_SLACK_M, secondary_keys[other]
            if spreads is not None:
                _thicken(first, last, spreads[key], curve)
                is_masked &= spreads[key, REACH] <= masked_reach_m
            if curve[_LOW] > highest_m or curve[_HIGH] < lowest_m:
                continue
            low, high, near_count = _shell(curve[_LOW]), _shell(curve[_HIGH]), 0
            for word in range(words):
                near[near_count] = shells[0, high, word] & shells[1, low, word]
                near_words[near_count] = word
                near_count += near[near_count] != 0
            if not near_count:
                continue
            _fit(first, last, step_s, curve)
            for part in range(slices):
                x = (2 * part + 1) * half
                i = math.floor(_position(curve, 0, x) * per_m) & (_BINS - 1)
                j = math.floor(_position(curve, 1, x) * per_m) & (_BINS - 1)
                k = math.floor(_position(curve, 2, x) * per_m) & (_BINS - 1)
                for listed in range(near_count):
                    bits, column = near[listed], np.uintp(near_words[listed])
                    if is_masked:
                        bits &= masks[part, 0, i, column] & masks[part, 1, j, column]
                        bits &= masks[part, 2, k, column]
                    while bits:
                        place = 64 * near_words[listed] + _lowest_bit(bits)
                        bits &= bits - 1
                        if keys[place] >= key:
                            continue
                        own = curves[place]
                        is_found = _may_meet(own, curve, x, half, step_s, reach_m, radial_m)
                        if spreads is not None and not is_found:
                            ours, theirs = spreads[keys[place]], spreads[key]
                            is_found = _may_matter(own, curve, x, half, step_s, ours, theirs)
                        if is_found:
                            if count < len(found):
                                found[count, 0], found[count, 1] = rows[place], other
                                found[count, 2] = at * slices + part
                            count += 1
    return count
