"""Where two uncertain orbits are likeliest to meet, and their relative state linearised there.

This is the peak-overlap point of Hall, "Expected Collision Rates for Tracked Satellites" (2021).
"""

from dataclasses import dataclass

import numpy as np

from conjunctions.analysis.plane import LEAST_SIGMA, Plane
from conjunctions.analysis.shared_density import mixing_of
from conjunctions.analysis.two_body import UncertainOrbits
from odcore.astro.constants import WGS84_RADIUS_M, Flags, Floats
from odcore.astro.frames import rotate, unrotate

_ITERATIONS = 25
# Larger errors have no probability, and may give an orbit that is not an ellipse.
_FURTHEST_SIGMAS = 40.0
_SETTLED_SIGMAS = 0.02
_LONGEST_STEP_S = 200.0


@dataclass(frozen=True)
class Overlap:
    elapsed_s: Floats  # (n,)
    # This Gaussian approximates the relative state near the meeting point.
    means: Floats  # (n, 6)
    covariances: Floats  # (n, 6, 6)
    velocities_m_s: Floats  # (n, 3) relative, at that point
    settled: Flags


def overlap(pairs: UncertainOrbits, elapsed_s: Floats, radius_m: Floats, any_time: bool) -> Overlap:
    """`pairs` is (n, 2). With `any_time`, `elapsed_s` is only where the search starts."""
    count = len(elapsed_s)
    result = Overlap(
        elapsed_s.astype(float),
        np.empty((count, 6)),
        np.empty((count, 6, 6)),
        np.empty((count, 3)),
        np.zeros(count, bool),
    )
    errors, active = np.zeros((count, 12)), np.arange(count)
    mixing = None if pairs.density_errors is None else mixing_of(pairs.density_errors)
    for attempt in range(_ITERATIONS):
        mixed = errors[active] if mixing is None else rotate(mixing[active], errors[active])
        states, derivatives = pairs[active].linearised(
            result.elapsed_s[active, None], mixed.reshape(-1, 2, 6)
        )
        relative = states[:, 1] - states[:, 0]
        slopes = np.concatenate([-derivatives[:, 0], derivatives[:, 1]], axis=2)
        slopes = slopes if mixing is None else slopes @ mixing[active]
        means, covariances = (
            relative - rotate(slopes, errors[active]),
            slopes @ slopes.swapaxes(1, 2),
        )
        covariances[:, :3, :3] += (LEAST_SIGMA * radius_m[active, None, None]) ** 2 * np.eye(3)
        result.means[active], result.covariances[active] = means, covariances
        result.velocities_m_s[active] = relative[:, 3:]
        # A pair whose orbits are no longer ellipses stays NaN.
        sound = np.isfinite(covariances).all(axis=(1, 2))
        active, relative, slopes = active[sound], relative[sound], slopes[sound, :3]
        gaps_m, spreads = means[sound, :3], covariances[sound, :3, :3]

        # While the two points are far apart, the straight lines through them are this far wrong.
        sag_m = (relative[:, :3] ** 2).sum(axis=1) / WGS84_RADIUS_M
        spreads = spreads + sag_m[:, None, None] ** 2 * np.eye(3)
        if any_time:
            plane = Plane.of(np.hstack([gaps_m, relative[:, 3:]]), spreads, radius_m[active])
            pull = unrotate(plane.axes, plane.miss_m / plane.sigmas_m**2)
        else:
            pull = np.linalg.solve(spreads, gaps_m[..., None])[..., 0].astype(float)
        wanted = -unrotate(slopes, pull)
        excess = np.linalg.norm(wanted, axis=1) / _FURTHEST_SIGMAS
        wanted /= np.maximum(excess, 1)[:, None]
        # Later steps are shorter, to damp a search that swings between two points.
        steps = (wanted - errors[active]) * (1.0 if attempt < 6 else 0.5)
        moving = np.linalg.norm(wanted - errors[active], axis=1) > _SETTLED_SIGMAS
        moving |= (sag_m > 0.01 * radius_m[active]) & (excess < 1)
        errors[active] += steps
        if any_time:
            left_m = gaps_m + rotate(slopes, errors[active])
            squares = np.maximum((relative[:, 3:] ** 2).sum(axis=1), 1e-30)
            shifts_s = -(left_m * relative[:, 3:]).sum(axis=1) / squares
            moving |= abs(shifts_s) > 0.01
            shifts_s = np.clip(shifts_s, -_LONGEST_STEP_S, _LONGEST_STEP_S)
            result.elapsed_s[active[moving]] += shifts_s[moving]
        result.settled[active[~moving]] = True
        if not len(active := active[moving]):
            break
    return result


def encounter_span_s(pair: UncertainOrbits) -> tuple[float, float]:
    """Returns NASA's span, between the greatest separations on either side of the encounter.

    The encounter is both the closest approach and the time at which straight paths would be
    likeliest to meet. With no such separations within an orbit, the span is half an orbit each way.
    """
    states, slopes = pair.linearised(np.zeros(2), np.zeros(6))
    gap_m, velocity = np.split(states[1] - states[0], 2)
    weighted = np.linalg.pinv((slopes @ slopes.swapaxes(1, 2)).sum(axis=0)[:3, :3]) @ velocity
    likeliest_s = -(weighted @ gap_m) / max(weighted @ velocity, 1e-300)

    period_s = float(pair.periods_s.min())
    times_s = np.linspace(-1.1, 1.1, 441) * period_s
    states = pair.states(times_s[:, None], np.zeros(6))
    rising = np.diff(np.linalg.norm(states[:, 1, :3] - states[:, 0, :3], axis=1)) > 0
    peaks_s = times_s[1:-1][rising[:-1] & ~rising[1:]]
    before, after = peaks_s[peaks_s < min(likeliest_s, 0)], peaks_s[peaks_s > max(likeliest_s, 0)]
    if not len(before) or not len(after):
        return -period_s / 2, period_s / 2
    return float(before[-1]), float(after[0])
