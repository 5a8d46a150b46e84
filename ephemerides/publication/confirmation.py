"""The test by which a solution that jumps from the published orbit is released without staff."""

from contextlib import suppress
from datetime import datetime

import numpy as np

from ephemerides.models import Entry
from odcore.astro.constants import DAY_S, HOUR_S
from odcore.astro.propagator import PropagationError
from odcore.astro.timescales import tt_from_datetime
from odcore.astro.trajectory import OutsideSpanError
from odcore.estimation.plausibility import covariance_problem, worst_jump
from odcore.models import Solution
from odcore.orbits.solutions import predict_solution

# One or two passes can be wrong together, or can leave the orbit too free to test it.
_FEWEST_PASSES = 3
_AGREEMENT_SIGMAS, _AGREEMENT_M = 5.0, 1e3
_LAST_ORBIT_S = np.linspace(-1.5 * HOUR_S, 0, 4)
_SAME_PLACE_M = 5e3


def confirmation_of(solution: Solution, published: Solution) -> str:
    """Returns why this solution overrules the published one, or "" if it does not.

    An earlier held solution must have predicted it, without the measurements that are new in it.
    """
    if solution.source == Solution.Source.FIT and (
        _passes_after(solution, published) < _FEWEST_PASSES
    ):
        return ""
    # Imported states can share one mistake, so they overrule no fit to recent measurements.
    is_measured = published.source == Solution.Source.FIT != solution.source
    if is_measured and solution.epoch_tt_s - published.epoch_tt_s < DAY_S:
        return ""
    held = solution.satellite.solutions.filter(
        held__gt="", withdrawn="", epoch_tt_s__range=(published.epoch_tt_s, solution.epoch_tt_s)
    )
    candidates = held.exclude(pk=solution.pk).order_by("-epoch_tt_s", "-id").iterator()
    earlier = next((one for one in candidates if _is_tested_by(one, solution)), None)
    if earlier is None or not _agree(earlier, solution) or _is_another_satellite(solution):
        return ""
    return (
        f"The held solution of {earlier.epoch:%Y-%m-%d %H:%M} UTC predicted the newer data, "
        f"up to {solution.epoch:%Y-%m-%d %H:%M} UTC, and the published orbit did not."
    )


def _passes_after(solution: Solution, other: Solution) -> int:
    starts = map(datetime.fromisoformat, solution.details.get("newest_passes", []))
    return sum(tt_from_datetime(start) > other.epoch_tt_s + 1 for start in starts)


def _is_tested_by(earlier: Solution, solution: Solution) -> bool:
    if covariance_problem(earlier.estimate.covariance):
        return False
    if solution.source == Solution.Source.FIT:
        return _passes_after(solution, earlier) > 0
    return solution.epoch_tt_s + _LAST_ORBIT_S[0] > earlier.epoch_tt_s


def _agree(earlier: Solution, solution: Solution) -> bool:
    tt_s = solution.epoch_tt_s + _LAST_ORBIT_S
    with suppress(OutsideSpanError, PropagationError):
        old, new = (predict_solution(one, tt_s) for one in (earlier, solution))
        jump = worst_jump(old, new, _AGREEMENT_M)
        return jump is None or jump.sigmas <= _AGREEMENT_SIGMAS
    return False


def _is_another_satellite(solution: Solution) -> bool:
    """Ranges that are filed under the wrong satellite agree with each other too."""
    others = Entry.public_now().exclude(satellite=solution.satellite)
    # The ephemerides of one publication start together, so their first states can be compared.
    firsts = list(others.values_list("ephemeris__start", "ephemeris__first_state_eme2000"))
    if not firsts:
        return False
    with suppress(OutsideSpanError, PropagationError):
        tt_s = np.array([tt_from_datetime(firsts[0][0])])
        [state] = predict_solution(solution, tt_s).states_eme2000
        gaps_m = np.array([first for _, first in firsts])[:, :3] - state[:3]
        return bool(np.linalg.norm(gaps_m, axis=1).min() < _SAME_PLACE_M)
    return False
