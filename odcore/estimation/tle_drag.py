"""A start from a TLE for measurements that say little about drag, as Doppler does."""

import math
from datetime import timedelta

from odcore.astro.elements import mean_motion_rad_s
from odcore.astro.environment import Environment
from odcore.astro.mean_elements import MeanElements
from odcore.estimation.estimate import OrbitEstimate
from odcore.estimation.guess import DragPrior, with_drag_prior
from odcore.estimation.span import mean_drag

# Few satellites have more drag than this. A TLE that shows more has absorbed other errors.
_MOST_M2_KG = 0.1
_STEP = timedelta(hours=6)


def with_drag_of_decay(
    start: OrbitEstimate, elements: MeanElements, environment: Environment
) -> OrbitEstimate:
    """Returns the start with more drag, if the TLE's own decay shows more.

    B* stands for a fixed atmosphere. At solar minimum the real one is several times thinner, so a
    satellite has several times the drag area that its B* suggests. But the B* of a new launch is
    itself wrong by such factors, so the prior lies between the two, and its sigma reaches both.
    """
    satrec, sizes_m = elements.satrec(), []
    for minutes in (0.0, _STEP / timedelta(minutes=1)):
        if satrec.sgp4_tsince(minutes)[0]:
            return start
        sizes_m.append(satrec.am * satrec.radiusearthkm * 1e3)
    fall_m_s = (sizes_m[0] - sizes_m[1]) / _STEP.total_seconds()
    drag_m_s2, _ = mean_drag(start, environment, elements.epoch_tt_s)
    ratio = fall_m_s * mean_motion_rad_s(start.state_eme2000) / 2 / drag_m_s2
    shown_m2_kg = min(ratio * start.drag_m2_kg, _MOST_M2_KG)
    if shown_m2_kg <= start.drag_m2_kg:
        return start
    drag_m2_kg = math.sqrt(shown_m2_kg * start.drag_m2_kg)
    sigma_m2_kg = max(drag_m2_kg, shown_m2_kg - drag_m2_kg, start.drag_sigma_m2_kg)
    return with_drag_prior(start, DragPrior(drag_m2_kg, sigma_m2_kg, "the TLE's decay"))
