"""From a solution to the ephemeris and TLE that will be published."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from django.db import transaction
from django.db.models import QuerySet

from ephemerides.models import Ephemeris, EphemerisArrays
from ephemerides.packing import pack
from ephemerides.publication.trust import NOT_FLYING, UNUSUAL_DRAG
from odcore.astro.atmosphere import AtmosphereError
from odcore.astro.attitude import Mode
from odcore.astro.constants import DAY_S
from odcore.astro.mean_elements import Sgp4Error
from odcore.astro.propagator import PropagationError
from odcore.astro.storms import storms_around
from odcore.astro.timescales import datetime_from_tt, steps_over, tt_from_datetime
from odcore.astro.trajectory import Ending, OutsideSpanError
from odcore.environment.store import current_environment
from odcore.estimation.density_response import density_response
from odcore.estimation.plausibility import covering
from odcore.estimation.process_noise import storm_warnings
from odcore.models import AttitudeWindow, Solution
from odcore.orbits.fitted_tle import fit_tle, tle_warnings
from odcore.orbits.prediction_errors import record_forecast
from odcore.orbits.solutions import (
    NoOrbitError,
    predict_if_valid,
    predict_solution,
    usual_drag_m2_kg,
)
from odcore.orbits.timeline import flown_windows_of, windows_of

SPAN_S = 7 * DAY_S
STEP_S = 60.0
# An orbit whose along-track sigma a day ahead is under this limit is too high for drag warnings.
_DRAG_MATTERS_M = 500.0
# A fit that is this factor from the usual drag has met a tumble, or has misread a window.
_UNUSUAL_RATIO = 1.8


def make_ephemeris(
    solution: Solution,
    start: datetime,
    now: datetime,
    held: Solution | None = None,
    remarks: Sequence[str] = (),
) -> Ephemeris:
    """Raises NoOrbitError. The covariance also covers `held`, a newer solution that disagrees.

    `remarks` are added to the warnings.
    """
    tt_s = steps_over(tt_from_datetime(start), SPAN_S, STEP_S)
    try:
        prediction = predict_solution(solution, tt_s)
        trajectory, tt_s, states = prediction.trajectory, prediction.tt_s, prediction.states_eme2000
        reenters = trajectory.ending == Ending.REENTERED
        elements, tle_rms_m = fit_tle(tt_s, states, reenters)
    except (OutsideSpanError, PropagationError, AtmosphereError, Sgp4Error) as error:
        raise NoOrbitError(str(error)) from None

    warnings = [*trajectory.inputs.warnings, *tle_warnings(tle_rms_m), *remarks]
    stop = datetime_from_tt(tt_s[-1])
    warnings += _window_warnings(solution, stop)
    covariances_rtn, a_day_on = (
        prediction.covariances_rtn,
        min(round(DAY_S / STEP_S), len(tt_s) - 1),
    )
    does_drag_matter = covariances_rtn[a_day_on, 1, 1] > _DRAG_MATTERS_M**2
    if does_drag_matter or _coming_high_drag(solution, stop).exists():
        warnings += _drag_warnings(solution)
    if does_drag_matter:
        warnings += storm_warnings(current_environment().weather, tt_s[0])
    warnings += [one.describe() for one in storms_around(current_environment().weather, tt_s[0])]
    response = density_response(solution.best_estimate, current_environment(), prediction)
    if held and (rival := predict_if_valid(held, tt_s)):
        # The response is a share of the covariance before it is widened, so it no longer applies.
        covariances_rtn, response = covering(prediction, rival).covariances_rtn, response[:0]
        warnings.insert(0, "The covariance is widened to cover the held solution too.")
    with transaction.atomic():
        ephemeris = Ephemeris.objects.create(
            solution=solution,
            calibration_id=solution.calibration_id,
            start=start,
            step_s=STEP_S,
            count=len(tt_s),
            first_state_eme2000=states[0].tolist(),
            reentry=datetime_from_tt(trajectory.end_tt_s) if reenters else None,
            sigma_one_day_m=np.sqrt(np.trace(covariances_rtn[a_day_on, :3, :3])),
            tle_rms_m=tle_rms_m,
            space_weather=trajectory.inputs.space_weather.label,
            earth_orientation=trajectory.inputs.orientation_label,
            warnings=warnings,
            attitude_windows=[
                str(one) for one in flown_windows_of(solution.satellite, start, stop)
            ],
            **Ephemeris.columns_of(elements),
        )
        packed = pack(states, covariances_rtn)
        EphemerisArrays.objects.create(
            ephemeris=ephemeris, packed=packed, density_response=response.astype("<f8").tobytes()
        )
        record_forecast(solution, prediction, ephemeris.sigma_one_day_m, now)
    return ephemeris


def _coming_high_drag(solution: Solution, stop: datetime) -> QuerySet[AttitudeWindow]:
    return windows_of(solution.satellite, solution.epoch, stop).filter(mode=Mode.HIGH_DRAG)


def _window_warnings(solution: Solution, stop: datetime) -> list[str]:
    """A satellite may take up a window again at any time, for as long as the command stands."""
    return [
        f"{NOT_FLYING} its {one}. This orbit leaves that out, and may be wrong if it starts to."
        for one in _coming_high_drag(solution, stop).filter(unflown_end__gt=solution.epoch)
    ]


def _drag_warnings(solution: Solution) -> list[str]:
    """A tumble can end at any time, and the next few passes hardly show that it has."""
    if solution.source != Solution.Source.FIT:
        return []
    if not (usual_m2_kg := usual_drag_m2_kg(solution.satellite, solution.epoch)):
        return []
    ratio = solution.best_estimate.drag_m2_kg / usual_m2_kg
    if 1 / _UNUSUAL_RATIO < ratio < _UNUSUAL_RATIO:
        return []
    return [
        f"{UNUSUAL_DRAG} {ratio:.1f} times its usual. This orbit may be wrong, because that drag "
        "may not last and any high-drag window may not act as predicted."
    ]
