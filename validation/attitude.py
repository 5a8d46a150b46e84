"""What the attitude timeline is worth: a simulated Dove at 400 km, with and without it.

The Dove flies one high-drag window in the fitted day and one in the predicted day. The true
density wanders by 15 %, and the windows add up to 10 % more or less drag than stated.
"""

import numpy as np

from odcore.astro.attitude import Mode, Shape, Window
from odcore.astro.constants import HOUR_S
from odcore.astro.force_model import CONSTANT
from odcore.estimation.fit import fit_orbit
from odcore.estimation.prediction import predict
from odcore.formats.bundled import bundled_environment
from validation.cases import score
from validation.flights import NEXT_DAY_TT_S, NOW_TT_S, flight

# One seed's gain varies by a factor of two or more, so ten would leave the mean 30 % uncertain.
SEEDS = 40
WINDOWS = [
    Window(NOW_TT_S + start * HOUR_S, NOW_TT_S + end * HOUR_S, Mode.HIGH_DRAG)
    for start, end in ((-18, -10), (2, 12))
]


def errors_m(seed: int) -> list[float]:
    """Returns the 24-hour RMS error with the timeline, and without it."""
    stated = Shape()
    real = Shape(free_share=stated.free_share * np.random.default_rng(seed).uniform(0.9, 1.1))
    flown, environment, errors = (
        flight(400, seed=seed, attitude=real.drag_scale(WINDOWS)),
        bundled_environment(),
        [],
    )
    for attitude in (stated.drag_scale(WINDOWS), CONSTANT):
        fit = fit_orbit(flown.tracking, flown.guess(), environment, attitude)
        errors.append(
            score(predict(fit.estimate, environment, NEXT_DAY_TT_S, attitude), flown.next_day_m())[
                0
            ]
        )
    return errors
