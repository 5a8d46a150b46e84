"""Whether a converged fit can be trusted."""

import numpy as np

from odcore.astro.timescales import iso_z
from odcore.estimation.batch import BatchResult, FitError
from odcore.estimation.fitted_arc import FittedArc
from odcore.estimation.noise import FEWEST_TIMES, WORST_SCALE, WORST_SHOWN_SCALE
from odcore.estimation.tracking import Noise, Pass

FEWEST_MEASUREMENTS = 3
# A stored solution's warning that begins with either prefix means that the orbit may be wrong.
NEWEST_PASS, UNSETTLED = "The newest pass", "The fit is unsettled"
_NOTABLE_NOISE_SCALE = 1.5
_MOST_REJECTED_SHARE = 0.4
# Misfit, unlike scatter, is at least this much larger than its steps from one time to the next.
_SMOOTH_RATIO = 2.0


def check_start(orbit: FittedArc, leeway: float = 1.0) -> None:
    """Raises FitError if the orbit found is too far from the prior.

    A slightly wrong prior still biases the orbit, so give less leeway where the fit can start
    again.
    """
    if _is_extreme(*orbit.surprise(slice(0, 8)), leeway):
        raise FitError(
            "The measurements are implausibly far from the starting orbit. Check that both belong "
            "to this satellite, and check the stations' coordinates and clocks."
        )


def check(result: BatchResult) -> list[str]:
    """Returns warnings, or raises FitError."""
    noisy = f"The residuals are {result.noise_scale:.1f} times the stated noise."
    if result.noise_scale > WORST_SCALE:
        raise FitError(
            f"{noisy} Check the stations' coordinates, clocks and sigma_m, and that the "
            "measurements belong to this satellite."
        )
    own_noise = _own_noise_warnings(result)
    is_heeded = result.tracking.is_heeded
    rejected_share = 1 - result.accepted[is_heeded].mean()
    if rejected_share > _MOST_REJECTED_SHARE or result.accepted.sum() < FEWEST_MEASUREMENTS:
        raise FitError(f"{rejected_share:.0%} of the measurements were rejected as outliers.")

    def lost(one: Pass) -> bool:
        return bool(result.accepted[one.rows].mean() < 0.5)

    # One or two isolated points count as outliers, and not as a pass that disagrees.
    passes = [
        one for one in result.tracking.passes if is_heeded[one.rows].sum() >= FEWEST_MEASUREMENTS
    ]
    if len(passes) >= 2 and lost(passes[-1]) and lost(passes[-2]):
        raise FitError("The two newest passes disagree with the orbit that fits the others.")
    orbit = result.orbit
    check_start(orbit)
    if _is_extreme(*orbit.surprise(orbit.arc.density_terms)):
        raise FitError("Drag changed more than the atmosphere can explain.")

    warnings = []
    if passes and lost(passes[-1]):
        warnings.append(f"{NEWEST_PASS}, at {iso_z(passes[-1].first_tt_s)}, was rejected.")
    if earlier := sum(map(lost, passes[:-1])):
        warnings.append(f"Earlier passes that were rejected: {earlier}.")
    if result.noise_scale > _NOTABLE_NOISE_SCALE:
        warnings.append(noisy)
    return warnings + own_noise


def _own_noise_warnings(result: BatchResult) -> list[str]:
    """Noise that is found from the residuals could hide an orbit that does not fit.

    So unusual noise is accepted only if it changes from one time to the next, as misfit does not.
    """
    tracking, warnings = result.tracking, []
    for index, (sensor, noise_m) in enumerate(zip(tracking.sensors, result.noise_m, strict=False)):
        rows = np.flatnonzero((tracking.sensor == index) & result.accepted)
        if sensor.noise == Noise.POOLED or not len(rows):
            continue
        scale = noise_m / max(sensor.usual_sigma_m, np.median(tracking.sigma_m[rows]))
        if scale <= WORST_SCALE:
            continue
        noisy = (
            f"The residuals of {sensor.name} are {abs(noise_m / sensor.unit.size_m):,.0f} "
            f"{sensor.unit.name}, which is {scale:.1f} times the expected noise."
        )
        if scale > WORST_SHOWN_SCALE or not _is_scatter(result, rows):
            raise FitError(
                f"{noisy} Check the times and the coordinates, that the measurements belong to "
                "this satellite, and whether it has manoeuvred."
            )
        warnings.append(f"{noisy} The fit allows for that.")
    return warnings


def _is_scatter(result: BatchResult, rows: np.ndarray) -> bool:
    """A fix's three coordinates count as its one residual along track."""
    times, time = np.unique(result.tracking.tt_s[rows], return_inverse=True)
    residuals_m = result.residuals_m[rows]
    if len(times) < len(rows):
        residuals_m = residuals_m * result.by_along_track[rows]
    series_m = np.bincount(time, residuals_m)
    if len(series_m) < FEWEST_TIMES:
        return False
    steps_m = np.median(abs(np.diff(series_m))) / np.sqrt(2)
    return bool(np.median(abs(series_m)) < _SMOOTH_RATIO * steps_m)


def _is_extreme(chi_square: float, expected: float, leeway: float = 1) -> bool:
    """Returns whether chi-square is far beyond chance, even if the prior was too narrow by half."""
    return chi_square > leeway * (4 * expected + 25)
