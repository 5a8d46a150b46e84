"""Comparing one stored satellite's passes with its timeline and with its neighbours' drag."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
from django.db.models import Q

from dragcontrol.models import Anomaly
from odcore.astro.attitude import Mode
from odcore.astro.constants import Floats
from odcore.astro.force_model import Steps
from odcore.astro.mean_elements import MeanElements, Sgp4Error
from odcore.astro.space_weather import SLOT_S, slots_over
from odcore.astro.timescales import tt_from_datetime, tt_from_utc
from odcore.density import tle_passes
from odcore.density.calibration import ERRATIC_SCALE
from odcore.density.drag_history import DragHistories
from odcore.density.flown import Flown, find_flown
from odcore.environment.store import current_environment
from odcore.estimation.estimate import DRAG, OrbitEstimate
from odcore.estimation.guess import DragPrior
from odcore.estimation.pass_model import PassModel
from odcore.estimation.process_noise import WIDE_NOISE_SCALE
from odcore.estimation.span import USUAL_SPAN_S
from odcore.estimation.tracking import Tracking
from odcore.models import AttitudeWindow, DensityCalibration, OutsideElements, Satellite, Solution
from odcore.orbits.density import air_of_neighbours, own_scale_of
from odcore.orbits.measurements import doppler_of, fixes_of, last_measured, ranges_of
from odcore.orbits.solutions import held_solution, last_solution, states_of, usual_drag_m2_kg
from odcore.orbits.suspects import suspect_stations
from odcore.orbits.timeline import windows_of

_SPAN = timedelta(seconds=USUAL_SPAN_S)
# The usual drag coefficient may be off by this share.
_DRAG_SHARE = 0.35
# Beyond this distance from the reference, the offsets' own errors begin to look like burns.
_NEAR_M = 100e3
# A TLE that is further than this from a measured orbit may be of another object.
_SAME_OBJECT_M = 3 * tle_passes.SIGMA_M


@dataclass(frozen=True)
class FlightReview:
    # The findings are about these windows, in this order.
    windows: list[AttitudeWindow]
    flown: Flown
    first_tt_s: float
    last_tt_s: float
    solution: Solution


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
    windows = list(windows_of(satellite, start, min(as_of, end + _SPAN)))
    is_odd = (
        solution.warnings
        or end > solution.data_end
        or solution.density_noise_scale > WIDE_NOISE_SCALE
        or own_scale_of(satellite, calibration) >= ERRATIC_SCALE
    )
    if not (is_odd or any(one.mode == Mode.HIGH_DRAG for one in windows)):
        return None

    tracking = ranges_of(satellite, start, end) + doppler_of(satellite, start, end)
    tracking += fixes_of(satellite, start, end).tracking()
    if tles := _tles_in_gaps(solution, tracking.tt_s, start, min(as_of, end + _SPAN)):
        tracking += tle_passes.as_tracking(tles, current_environment().orientation)
        end = max(end, tles[0].epoch)
    slots = slots_over(tt_from_datetime(start), tt_from_datetime(end))
    air = air_of_neighbours(solution, calibration, slots, WIDE_NOISE_SCALE)
    tracking = tracking.where(tracking.tt_s > tt_from_utc(SLOT_S * air.first_slot))
    commanded, shape = [one.as_window() for one in windows], satellite.shape
    attitude = shape.drag_scale(commanded)
    drag = _drag_at(start, solution)
    if (model := _nearest_model(solution.estimate, drag, tracking, attitude)) is None:
        return None
    model = tle_passes.with_tle_errors(model, tracking)
    suspects = suspect_stations(satellite, as_of)
    is_suspect = [one.name in suspects for one in tracking.sensors]
    histories = DragHistories(model, attitude, air, drag, is_suspect)
    trusted_tt_s = [
        tt_from_datetime(one.reported_until) if one.reported_until else -np.inf for one in windows
    ]
    flown = find_flown(
        histories, shape, commanded, trusted_tt_s, tumble_start_tt_s(satellite, start)
    )
    # A TLE's lag would bias a window's gain.
    flown = replace(flown, gains={}) if tles else flown
    return FlightReview(windows, flown, float(model.tt_s[0]), float(model.tt_s[-1]), solution)


def tumble_start_tt_s(satellite: Satellite, since: datetime) -> float | None:
    """Returns the start of the latest tumble that was found, unless it is in the timeline now."""
    tumbles = satellite.anomalies.filter(
        Q(end=None) | Q(end__gt=since), kind__in=[Anomaly.Kind.HIGH_DRAG, Anomaly.Kind.SPELL]
    )
    latest = tumbles.exclude(outcome=Anomaly.Outcome.CORRECTED).order_by("start").last()
    return tt_from_datetime(latest.start) if latest else None


def _nearest_model(
    newest: OrbitEstimate, usual: DragPrior, tracking: Tracking, attitude: Steps
) -> PassModel | None:
    """A short fit's drag can be so wrong that its orbit is far from the oldest passes."""
    model = PassModel.of(newest, tracking, current_environment(), attitude)
    if model and model.furthest_m < _NEAR_M:
        return model
    values = newest.values.copy()
    values[DRAG] = usual.mean_m2_kg
    other = PassModel.of(replace(newest, values=values), tracking, current_environment(), attitude)
    return min(filter(None, (model, other)), key=lambda one: one.furthest_m, default=None)


def _tles_in_gaps(
    solution: Solution, measured_tt_s: Floats, start: datetime, end: datetime
) -> list[MeanElements]:
    """The catalog counts only if its last TLE before the solution's epoch was of this satellite."""
    rows = OutsideElements.objects.filter(
        catalog_number=solution.satellite.norad_id or 0, epoch__range=(start, end)
    )
    sets = [one.elements for one in rows.order_by("epoch")]
    chosen = tle_passes.in_gaps(sets, measured_tt_s)
    checks = [one for one in sets if one.epoch <= solution.epoch]
    if not (chosen and checks):
        return []
    tt_s = np.array([checks[-1].epoch_tt_s])
    try:
        apart = checks[-1].states_eme2000(tt_s) - states_of(solution, tt_s)
    except Sgp4Error:
        return []
    return chosen if np.linalg.norm(apart[0, :3]) < _SAME_OBJECT_M else []


def _drag_at(start: datetime, newest: Solution) -> DragPrior:
    """The latest fits may have taken the very thing that is looked for as their coefficient."""
    if usual_m2_kg := usual_drag_m2_kg(newest.satellite, start + _SPAN / 2):
        return DragPrior(usual_m2_kg, _DRAG_SHARE * usual_m2_kg, "the satellite's usual drag")
    estimate = newest.best_estimate
    drag_m2_kg = max(estimate.drag_m2_kg, estimate.drag_sigma_m2_kg / 2)
    return DragPrior(drag_m2_kg, drag_m2_kg, "the newest fit")
