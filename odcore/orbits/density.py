"""The site's density calibration: each fit's evidence, their sum, and its use in each solution."""

from datetime import datetime, timedelta

import numpy as np

from odcore.density.calibration import Air, TooFewFitsError, calibrate, with_own_drag
from odcore.density.evidence import DensityTerms, Evidence
from odcore.density.packing import pack, unpack_air, unpack_evidence
from odcore.environment.store import current_environment
from odcore.estimation.fit_result import Fit
from odcore.estimation.plausibility import covariance_problem
from odcore.models import DensityCalibration, FitEvidence, Satellite, Solution
from odcore.orbits.solutions import last_solution
from odcore.runtime.digests import digest_of

_KEPT_FITS, _KEPT_CALIBRATIONS = 5, 8
# An older fit says nothing of the present air.
_OLDEST_FIT = timedelta(days=7)


def store_evidence(solution: Solution, fit: Fit) -> None:
    if (evidence := Evidence.of(fit)) is None:
        return
    sha256 = _weather_sha256(evidence)
    FitEvidence.objects.create(solution=solution, weather_sha256=sha256, packed=pack(evidence))
    # The newest rows stay whatever their dates, so that a replay keeps its own.
    rows = FitEvidence.objects.filter(solution__satellite=solution.satellite)
    kept = [rows.order_by(key).values("pk")[:_KEPT_FITS] for key in ("-solution__data_end", "-pk")]
    rows.exclude(pk__in=kept[0]).exclude(pk__in=kept[1]).only("pk").delete()


def has_evidence(solution: Solution | None) -> bool:
    return bool(solution) and FitEvidence.objects.filter(solution=solution).exists()


def calibrate_fleet(as_of: datetime, now: datetime) -> DensityCalibration | None:
    """Returns None if too few satellites have a recent fit. Raises CalibrationError."""
    lasts = (last_solution(one, as_of) for one in Satellite.objects.filter(active=True))
    solutions = {one.pk: one for one in lasts if one and one.epoch > as_of - _OLDEST_FIT}
    evidence = {key: found for key in solutions if (found := _evidence_of(key))}
    sha256 = digest_of(sorted(evidence))
    if known := DensityCalibration.objects.filter(input_sha256=sha256).exclude(packed=b"").last():
        return known
    try:
        calibration = calibrate(evidence, current_environment().weather)
    except TooFewFitsError:
        return None
    air, scales = calibration.air, calibration.own_scales
    logs, sigmas = air.profile()
    made = DensityCalibration.objects.create(
        created_at=now,
        data_end=max(solutions[key].data_end for key in scales),
        input_sha256=sha256,
        satellite_count=len(scales),
        first_slot=air.first_slot,
        heights_m=air.levels_m.tolist(),
        log_ratios=logs.round(4).tolist(),
        log_sigmas=sigmas.round(4).tolist(),
        members={str(solutions[key].satellite_id): [key, one] for key, one in scales.items()},
        packed=pack(air),
    )
    bulky = DensityCalibration.objects.exclude(packed=b"").order_by("-pk")
    older = list(bulky.values_list("pk", flat=True)[_KEPT_CALIBRATIONS:])
    DensityCalibration.objects.filter(pk__in=older).update(members={}, packed=b"")
    return made


def use_calibration(solution: Solution, calibration: DensityCalibration | None, keep: bool) -> None:
    """Sets the solution's best estimate, which is its own if the calibration cannot serve it.

    Without `keep`, the stored row stays as it is, as it must for a replay.
    """
    estimate, evidence = None, calibration and _evidence_of(solution.pk)
    if (
        calibration
        and evidence
        and (found := _neighbours(calibration, solution, evidence.height_m))
    ):
        air, terms, scale = found
        if air.first_slot <= evidence.first_slot and evidence.last_slot <= air.last_slot:
            estimate = air.in_air_of_others(solution.estimate, evidence, terms, scale)
    if estimate and covariance_problem(estimate.covariance):
        estimate = None
    if estimate or solution.calibration_id:
        columns = Solution.calibrated_columns_of(estimate, calibration)
        for name, value in columns.items():
            setattr(solution, name, value)
        if keep:
            Solution.objects.filter(pk=solution.pk).update(**columns)


def air_of_neighbours(
    solution: Solution, calibration: DensityCalibration | None, slots: np.ndarray, own_scale: float
) -> DensityTerms:
    """Returns a satellite's density terms as only the others' measurements give them.

    The terms cover the last of these slots, and all of them if there is no calibration.
    """
    height_m = solution.drag_height_m
    found = calibration and _neighbours(calibration, solution, height_m)
    if found and found[0].first_slot < slots[-1] <= found[0].last_slot:
        return with_own_drag(found[1], own_scale)
    unmeasured = Air.unmeasured(current_environment().weather, slots)
    return with_own_drag(unmeasured.at(height_m), own_scale)


def own_scale_of(satellite: Satellite, calibration: DensityCalibration | None) -> float:
    """Returns by what multiple of the usual the satellite's drag strays from its neighbours'."""
    return calibration.members.get(str(satellite.pk), [0, 1.0])[1] if calibration else 1.0


def _neighbours(
    calibration: DensityCalibration, solution: Solution, height_m: float
) -> tuple[Air, DensityTerms, float] | None:
    """The satellite's part in the calibration is taken out, whichever of its fits gave it."""
    if not calibration.packed:
        return None
    air = unpack_air(bytes(calibration.packed))
    if (member := calibration.members.get(str(solution.satellite_id))) is None:
        return air, air.at(height_m), 1.0
    key, scale = member
    evidence = _evidence_of(key)
    return (air, air.without(evidence, scale), scale) if evidence else None


def _evidence_of(solution_id: int) -> Evidence | None:
    if (row := FitEvidence.objects.filter(solution=solution_id).first()) is None:
        return None
    evidence = unpack_evidence(bytes(row.packed))
    return evidence if _weather_sha256(evidence) == row.weather_sha256 else None


def _weather_sha256(evidence: Evidence) -> str:
    slots = np.arange(evidence.first_slot, evidence.last_slot + 1)
    return digest_of(*vars(current_environment().weather.indices(slots)).values())
