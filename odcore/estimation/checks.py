"""Whether a converged fit can be trusted."""

from odcore.astro.timescales import iso_z
from odcore.estimation.batch import BatchResult, FitError
from odcore.estimation.fitted_arc import FittedArc
from odcore.estimation.tracking import Pass

FEWEST_MEASUREMENTS = 3
# A stored solution's warning that begins with either prefix means that the orbit may be wrong.
NEWEST_PASS, UNSETTLED = "The newest pass", "The fit is unsettled"
_WORST_NOISE_SCALE = 3.0
_NOTABLE_NOISE_SCALE = 1.5
_MOST_REJECTED_SHARE = 0.4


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
    if result.noise_scale > _WORST_NOISE_SCALE:
        raise FitError(
            f"{noisy} Check the stations' coordinates, clocks and sigma_m, and that the "
            "measurements belong to this satellite."
        )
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
    return warnings


def _is_extreme(chi_square: float, expected: float, leeway: float = 1) -> bool:
    """Returns whether chi-square is far beyond chance, even if the prior was too narrow by half."""
    return chi_square > leeway * (4 * expected + 25)
