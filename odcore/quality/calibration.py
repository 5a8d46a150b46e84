"""GPS truth for the satellites that have a receiver, and station biases measured against it."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from django.db import transaction
from django.db.models import Max

from odcore.astro.space_weather import slot_edges
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime
from odcore.environment.store import current_environment
from odcore.estimation.truth import FIT_REACH_S, pass_biases, pooled_bias, truth_from
from odcore.models import BiasSample, ReferencePoint, Satellite, Station, TruthRun
from odcore.orbits.measurements import fixes_of, ranges_of
from odcore.orbits.prediction_errors import store_references
from odcore.orbits.timeline import attitude_of
from odcore.runtime.digests import digest_of
from odcore.runtime.locks import lock_until_commit

_TRUTH_SPAN = timedelta(days=4)
_SAMPLE_SPAN = timedelta(days=30)
_FEWEST_PASSES = 3
# A bias drifts, so a calibration is never taken to be better than this share of the range noise.
_DRIFT_SHARE = 0.03


@dataclass(frozen=True)
class Calibration:
    bias_m: float
    sigma_m: float
    samples: list[BiasSample]

    @property
    def is_usable(self) -> bool:
        return len(self.samples) >= _FEWEST_PASSES


def update_truth(satellite: Satellite, as_of: datetime) -> None:
    end = satellite.fixes.filter(time__lte=as_of).aggregate(last=Max("time"))["last"]
    if end is None:
        return
    start, environment = end - _TRUTH_SPAN, current_environment()
    # A replay can add nothing to a later run that had all of its fixes, and more on one side.
    later = TruthRun.objects.filter(satellite=satellite, last_fix__gt=end).first()
    if later and satellite.fixes.filter(time=later.last_fix).exists():
        unseen = satellite.fixes.filter(time__range=(start, later.last_fix - _TRUTH_SPAN))
        if not unseen.exists():
            return
    fixes, ranges = fixes_of(satellite, start, end), ranges_of(satellite, start, end)
    attitude = attitude_of(satellite, start, end)
    measured = (*vars(fixes).values(), ranges.sensors, *ranges.columns)
    sha256 = digest_of(*measured, attitude.edges_tt_s, attitude.values)
    if TruthRun.objects.filter(satellite=satellite, input_sha256=sha256).exists():
        return

    truth = truth_from(fixes, environment, attitude)
    tt_s = slot_edges(tt_from_datetime(start), tt_from_datetime(end))
    tt_s = tt_s[truth.covers(tt_s)]
    points = [
        (t, state[:3], truth.sigma_m) for t, state in zip(tt_s, truth.states(tt_s), strict=True)
    ]
    stations = {one.name: one for one in Station.objects.all()}
    # A pass cut by the start of the span was measured whole by an earlier run.
    whole_from = start + timedelta(minutes=30)
    samples = [
        BiasSample(
            station=stations[one.station],
            satellite=satellite,
            time=time,
            bias_m=one.bias_m,
            sigma_m=one.sigma_m,
        )
        for one in pass_biases(truth, ranges, environment)
        if (time := datetime_from_tt(one.tt_s)) >= whole_from
    ]
    with transaction.atomic():
        lock_until_commit(f"truth {satellite.pk}")
        # Near the span's start an earlier run had fixes on both sides, so its points are kept.
        satellite.reference_points.filter(
            kind=ReferencePoint.Kind.GPS, time__range=(start + timedelta(seconds=FIT_REACH_S), end)
        ).delete()
        store_references(satellite, ReferencePoint.Kind.GPS, points)
        satellite.bias_samples.filter(time__range=(whole_from, end)).delete()
        BiasSample.objects.bulk_create(samples)
        if not TruthRun.objects.filter(satellite=satellite, last_fix__gt=end).exists():
            values = {
                "input_sha256": sha256,
                "last_fix": end,
                "fit_count": len(truth.pieces),
                "overlap_rms_m": truth.overlap_rms_m,
                "problems": sorted(set(truth.problems)),
            }
            TruthRun.objects.update_or_create(satellite=satellite, defaults=values)


def calibration_of(station: Station) -> Calibration | None:
    """The calibration uses the 30 days of samples that end with the newest one."""
    end = station.bias_samples.aggregate(last=Max("time"))["last"]
    if end is None:
        return None
    samples = list(station.bias_samples.filter(time__gte=end - _SAMPLE_SPAN).order_by("time"))
    bias_m, sigma_m = pooled_bias(*np.array([(one.bias_m, one.sigma_m) for one in samples]).T)
    return Calibration(bias_m, sigma_m, samples)


def apply_calibration(station: Station) -> bool:
    """Returns False if there are too few passes."""
    calibration = calibration_of(station)
    if calibration is None or not calibration.is_usable or not station.sigma_m:
        return False
    station.bias_m = calibration.bias_m
    station.bias_sigma_m = float(np.hypot(calibration.sigma_m, _DRIFT_SHARE * station.sigma_m))
    station.save(update_fields=["bias_m", "bias_sigma_m"])
    return True
