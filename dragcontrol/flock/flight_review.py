"""Comparing one stored satellite's passes with its timeline and with its neighbours' drag."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from odcore.astro.attitude import Mode
from odcore.astro.space_weather import SLOT_S, slots_over
from odcore.astro.timescales import tt_from_datetime, tt_from_utc
from odcore.density.calibration import ERRATIC_SCALE
from odcore.density.drag_history import DragHistories
from odcore.density.flown import Flown, find_flown
from odcore.environment.store import current_environment
from odcore.estimation.guess import DragPrior
from odcore.estimation.pass_model import PassModel
from odcore.estimation.process_noise import WIDE_NOISE_SCALE
from odcore.estimation.span import USUAL_SPAN_S
from odcore.models import AttitudeWindow, DensityCalibration, Satellite, Solution
from odcore.orbits.density import air_of_neighbours, own_scale_of
from odcore.orbits.measurements import doppler_of, fixes_of, last_measured, ranges_of
from odcore.orbits.solutions import held_solution, last_solution, usual_drag_m2_kg
from odcore.orbits.suspects import suspect_stations
from odcore.orbits.timeline import windows_of

_SPAN = timedelta(seconds=USUAL_SPAN_S)
# The usual drag coefficient may be off by this share.
_DRAG_SHARE = 0.35


@dataclass(frozen=True)
class FlightReview:
    # The findings are about these windows, in this order.
    windows: list[AttitudeWindow]
    flown: Flown
    first_tt_s: float
    last_tt_s: float


def review_flight(
    satellite: Satellite, calibration: DensityCalibration | None, as_of: datetime
) -> FlightReview | None:
    """Returns None if there is nothing to look for, or too few passes to look in.

    Raises what the propagator raises.
    """
    solution = held_solution(satellite, as_of) or last_solution(satellite, as_of)
    if solution is None or solution.source != Solution.Source.FIT:
        return None
    end = last_measured(satellite, solution.data_end - _SPAN, as_of) or solution.data_end
    start = end - _SPAN
    windows = list(windows_of(satellite, start, end))
    is_odd = (
        solution.warnings
        or end > solution.data_end
        or solution.density_noise_scale > WIDE_NOISE_SCALE
        or own_scale_of(satellite, calibration) >= ERRATIC_SCALE
    )
    if not (is_odd or any(one.mode == Mode.HIGH_DRAG for one in windows)):
        return None

    slots = slots_over(tt_from_datetime(start), tt_from_datetime(end))
    air = air_of_neighbours(solution, calibration, slots, WIDE_NOISE_SCALE)
    tracking = ranges_of(satellite, start, end) + doppler_of(satellite, start, end)
    tracking += fixes_of(satellite, start, end).tracking()
    tracking = tracking.where(tracking.tt_s > tt_from_utc(SLOT_S * air.first_slot))
    commanded, shape = [one.as_window() for one in windows], satellite.shape
    attitude = shape.drag_scale(commanded)
    model = PassModel.of(solution.estimate, tracking, current_environment(), attitude)
    if model is None:
        return None
    suspects = suspect_stations(satellite, as_of)
    is_suspect = [one.name in suspects for one in tracking.sensors]
    histories = DragHistories(model, attitude, air, _drag_at(start, solution), is_suspect)
    trusted_tt_s = [
        tt_from_datetime(one.reported_until) if one.reported_until else -np.inf for one in windows
    ]
    flown = find_flown(histories, shape, commanded, trusted_tt_s)
    return FlightReview(windows, flown, *model.tt_s[[0, -1]].tolist())


def _drag_at(start: datetime, newest: Solution) -> DragPrior:
    """The latest fits may have taken the very thing that is looked for as their coefficient."""
    if usual_m2_kg := usual_drag_m2_kg(newest.satellite, start + _SPAN / 2):
        return DragPrior(usual_m2_kg, _DRAG_SHARE * usual_m2_kg, "the satellite's usual drag")
    estimate = newest.best_estimate
    drag_m2_kg = max(estimate.drag_m2_kg, estimate.drag_sigma_m2_kg / 2)
    return DragPrior(drag_m2_kg, drag_m2_kg, "the newest fit")
