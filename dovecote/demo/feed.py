"""What the demo's stations, receivers and tracking agency send."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from django.db import transaction

from dovecote.demo.flock import SEED, SENDER, STATIONS, fly_truth, true_number
from dovecote.demo.signals import doppler_table, receiver_log
from dovecote.models import DemoTruth
from odcore.astro.constants import DAY_S, Floats
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.mean_elements import MeanElements
from odcore.astro.propagator import Propagator
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime, tt_from_utc, utc_from_tt
from odcore.astro.trajectory import Ending, Trajectory
from odcore.environment.store import current_environment
from odcore.estimation.simulation import RangeErrors, simulate_fixes, simulate_ranges
from odcore.estimation.tle_fit import fit_mean_elements
from odcore.formats.element_set import ElementSet
from odcore.formats.gps import write_fixes
from odcore.formats.ranges import write_ranges
from odcore.formats.text import Document
from odcore.formats.tle import rounded_epoch, write_tle
from odcore.importing import import_documents
from odcore.models import Satellite

HISTORY = timedelta(days=3)

_ERRORS = RangeErrors(station_bias_m=(180.0, -120.0, 60.0))
_RANGE_EVERY_S = 4.0
_WITH_GPS = (1, 2, 7)
# These three satellites are not ranged. Each has only the source that a small team might have.
LOG_ONLY, TLES_ONLY, DOPPLER_ONLY = 3, 10, 11
_DOPPLER_EVERY_S = 10.0
_FIX_EVERY_S, _FIX_SIGMA_M = 300.0, 8.0
_TLE_EVERY_S = DAY_S / 2
# Each kind of TLE has the span that it is fitted to, from its epoch, and its error along track.
_ROUGH_TLE, _USUAL_TLE = ((0.0, DAY_S / 2), 0.012), ((-DAY_S, DAY_S / 2), 0.001)


def advance(truth: DemoTruth, now: datetime) -> None:
    """Fly one satellite up to `now`, and import what was measured on the way."""
    satellite, trajectory = truth.satellite, fly_truth(truth, now)
    if trajectory.ending == Ending.REENTERED:
        Satellite.objects.filter(pk=satellite.pk).update(active=False)
        return
    place, name = int(satellite.hardware_id[-2:]), satellite.hardware_id
    start_tt_s = max(trajectory.start_tt_s, tt_from_datetime(now - HISTORY))
    random, orientation = (
        np.random.default_rng([SEED, place, abs(int(start_tt_s))]),
        current_environment().orientation,
    )

    def every(step_s: float) -> Floats:
        first, last = utc_from_tt([start_tt_s, trajectory.end_tt_s]) // step_s
        return tt_from_utc(np.arange(first + 1, last + 1) * step_s)

    texts = {}
    if now - truth.epoch >= HISTORY and place not in (LOG_ONLY, TLES_ONLY):
        elements = replace(
            _elements(truth, trajectory, start_tt_s, _ROUGH_TLE, random), bstar_per_earth_radius=0.0
        )
        texts["launch TLE"] = write_tle(
            ElementSet(satellite.placeholder_number, elements, satellite.name, name)
        )
    # A demo from an earlier release has ranged every satellite, and goes on doing so.
    is_ranged = place not in (LOG_ONLY, TLES_ONLY, DOPPLER_ONLY) or satellite.ranges.exists()
    if (
        is_ranged
        and len(tt_s := every(_RANGE_EVERY_S))
        and len(seen := simulate_ranges(trajectory, STATIONS, tt_s, _ERRORS, orientation, random))
    ):
        stations = [STATIONS[sensor].name for sensor in seen.sensor]
        texts["ranges"] = write_ranges(seen.tt_s, stations, [name] * len(seen), seen.value_m)
    if place in _WITH_GPS and len(tt_s := every(_FIX_EVERY_S)):
        texts["GPS fixes"] = write_fixes(
            tt_s,
            name,
            simulate_fixes(trajectory, tt_s, _FIX_SIGMA_M, orientation, random),
            _FIX_SIGMA_M,
        )
    if place == LOG_ONLY and len(tt_s := every(_FIX_EVERY_S)):
        texts["receiver log"] = receiver_log(trajectory, tt_s, orientation, random)
    if place == DOPPLER_ONLY and len(tt_s := every(_DOPPLER_EVERY_S)):
        texts["Doppler"] = doppler_table(trajectory, tt_s, name, orientation, random)
    kind = _USUAL_TLE if place == TLES_ONLY else _ROUGH_TLE
    outside = "".join(
        write_tle(
            ElementSet(
                true_number(place),
                _elements(truth, trajectory, tt_s, kind, random),
                "SIMULATED OBJECT",
            )
        )
        for tt_s in every(_TLE_EVERY_S)
    )

    with transaction.atomic():
        import_documents(
            [Document(f"simulated {what} of {name}", text) for what, text in texts.items() if text],
            replace(SENDER, satellite=name),
            now,
        )
        if outside:
            import_documents(
                [Document("simulated outside catalog", outside)],
                replace(SENDER, tles="catalog"),
                now,
            )
        truth.epoch, truth.state_eme2000 = now, trajectory.states(trajectory.end_tt_s)[0].tolist()
        truth.save()


def _elements(
    truth: DemoTruth,
    trajectory: Trajectory,
    tt_s: float,
    kind: tuple[tuple[float, float], float],
    random: np.random.Generator,
) -> MeanElements:
    """Returns elements like a tracking agency's. Rough ones are a kilometre or two off."""
    span_s, sigma_deg = kind
    epoch, state = rounded_epoch(datetime_from_tt(tt_s)), trajectory.states(tt_s)[0]
    times = tt_s + np.arange(*span_s, 300.0)
    path = Propagator(ForceModel(12), current_environment()).propagate(
        tt_s, state, Spacecraft(truth.drag_m2_kg), times[0], times[-1]
    )
    elements = fit_mean_elements(times, path.states(times), epoch)
    error_deg = random.normal(0, sigma_deg)
    return replace(elements, mean_anomaly_deg=elements.mean_anomaly_deg + error_deg)
