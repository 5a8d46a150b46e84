"""Which of a satellite's orbits is in force at a given time."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from django.conf import settings
from django.db.models import QuerySet
from django.db.models.functions import Coalesce

from odcore.astro.constants import Floats
from odcore.astro.force_model import Steps
from odcore.astro.mean_elements import MeanElements, Sgp4Error
from odcore.astro.propagator import PropagationError
from odcore.astro.timescales import datetime_from_tt
from odcore.astro.trajectory import OutsideSpanError
from odcore.environment.store import current_environment
from odcore.estimation.estimate import DRAG, FIT_MODEL
from odcore.estimation.guess import estimate_from_elements
from odcore.estimation.plausibility import covariance_problem
from odcore.estimation.prediction import Prediction, likeliest_states, predict
from odcore.models import OutsideElements, ReferencePoint, Satellite, Solution
from odcore.orbits.timeline import attitude_of
from odcore.orbits.tle_history import StoredHistory
from odcore.runtime.digests import digest_of

DETERMINED = (Solution.Source.FIT, Solution.Source.STATE)
_SECOND, _USUAL_OVER = timedelta(seconds=1), timedelta(days=30)


class NoOrbitError(Exception):
    """There is nothing to publish for a satellite. The message says why."""


def solution_to_publish(satellite: Satellite, as_of: datetime) -> Solution:
    """Returns the last good solution, or else one made from TLEs. Raises NoOrbitError."""
    oldest = as_of - settings.DOVECOTE_OLDEST_SOLUTION
    solution = last_solution(satellite, as_of)
    if solution and solution.epoch >= oldest:
        return solution
    elements = last_elements(satellite, as_of)
    if elements and elements.epoch >= oldest:
        return _solution_from_elements(satellite, elements)
    epochs = [one.epoch for one in (solution, elements) if one]
    if epochs:
        raise NoOrbitError(
            f"The satellite's newest orbit, from {max(epochs):%Y-%m-%d}, is more than "
            f"{settings.DOVECOTE_OLDEST_SOLUTION.days} days old."
        )
    raise NoOrbitError(f"No orbit is known for this satellite as of {as_of:%Y-%m-%d %H:%M:%S} UTC.")


def last_solution(
    satellite: Satellite, as_of: datetime, sources: Sequence[str] = DETERMINED
) -> Solution | None:
    return newest_of(_known(satellite, as_of, sources).filter(held=""))


def solution_to_show(
    satellite: Satellite, as_of: datetime, sources: Sequence[str] = DETERMINED
) -> Solution | None:
    """Returns the last solution from these sources, or else the last that was made from TLEs."""
    return last_solution(satellite, as_of, sources) or last_solution(
        satellite, as_of, [Solution.Source.TLE]
    )


def held_solution(satellite: Satellite, as_of: datetime) -> Solution | None:
    """Returns the satellite's newest solution if that is held, and otherwise None."""
    newest = newest_of(_known(satellite, as_of, DETERMINED))
    return newest if newest and newest.held else None


def newest_of(solutions: QuerySet[Solution]) -> Solution | None:
    """Returns the solution with the latest data.

    Measurements that a fit rejected do not count against an imported state with a later epoch.
    """
    ordered = solutions.order_by("data_end", "id")
    last = ordered.last()
    if last is None or last.source != Solution.Source.FIT or last.data_end - last.epoch < _SECOND:
        return last
    states = ordered.filter(source=Solution.Source.STATE, epoch_tt_s__gt=last.epoch_tt_s)
    return states.last() or last


def _known(satellite: Satellite, as_of: datetime, sources: Sequence[str]) -> QuerySet[Solution]:
    return satellite.solutions.filter(data_end__lte=as_of, source__in=sources, withdrawn="")


def withdraw_fits(satellite: Satellite, start: datetime, end: datetime, reason: str) -> int:
    """Withdraw the fits that saw any measurement of this span, and return how many they are."""
    fits = satellite.solutions.filter(source=Solution.Source.FIT, withdrawn="", data_end__gte=start)
    firsts = {
        key: datetime.fromisoformat(first)
        for key, first in fits.values_list("pk", "details__first_measurement")
    }
    # The summary's times are rounded.
    tainted = fits.filter(pk__in=[key for key, first in firsts.items() if first <= end + _SECOND])
    forget_references(satellite, tainted)
    return tainted.update(withdrawn=reason)


def forget_references(satellite: Satellite, doubted: QuerySet[Solution]) -> None:
    """Delete these solutions' reference points, so that no prediction is judged by them."""
    fits = doubted.filter(source=Solution.Source.FIT)
    if spans := list(fits.values_list("details__first_measurement", "data_end")):
        firsts, lasts = zip(*spans, strict=True)
        span = min(map(datetime.fromisoformat, firsts)), max(lasts)
        points = satellite.reference_points.filter(kind=ReferencePoint.Kind.SOLUTION)
        points.filter(time__range=span).delete()


def usual_drag_m2_kg(satellite: Satellite, before: datetime) -> float | None:
    """Returns the satellite's low drag by its last month's plain fits, or else by its design.

    A median is taken, because a few fits may have taken a tumble or a lost window for low drag.
    """
    fits = _known(satellite, before, [Solution.Source.FIT]).filter(
        held="", warnings=[], data_end__gt=before - _USUAL_OVER
    )
    drags = fits.values_list(Coalesce(f"calibrated_values__{DRAG}", f"values__{DRAG}"), flat=True)
    if drags:
        return float(np.median(list(drags)))
    return satellite.shape.drag_m2_kg if satellite.design_id else None


def last_elements(satellite: Satellite, as_of: datetime) -> MeanElements | None:
    """Returns the newest elements: our own, or the outside catalog's for the present number."""
    outside = OutsideElements.objects.filter(catalog_number=satellite.norad_id or 0)
    found = [
        rows.filter(epoch__lte=as_of).order_by("epoch", "id").last()
        for rows in (satellite.element_sets, outside)
    ]
    return max(
        (one.elements for one in found if one), key=lambda elements: elements.epoch, default=None
    )


def predict_solution(solution: Solution, tt_s: Floats) -> Prediction:
    """Predict with the current space weather and attitude timeline."""
    return predict(solution.best_estimate, current_environment(), tt_s, _attitude(solution, tt_s))


def predict_if_valid(solution: Solution, tt_s: Floats) -> Prediction | None:
    """The result is None if the covariance is invalid or the orbit has already re-entered."""
    if covariance_problem(solution.estimate.covariance):
        return None
    try:
        return predict_solution(solution, tt_s)
    except (OutsideSpanError, PropagationError):
        return None


def states_of(solution: Solution, tt_s: Floats) -> Floats:
    return likeliest_states(
        solution.best_estimate, current_environment(), tt_s, _attitude(solution, tt_s)
    )


def _attitude(solution: Solution, tt_s: Floats) -> Steps:
    span = (datetime_from_tt(pick(solution.epoch_tt_s, *tt_s[[0, -1]])) for pick in (min, max))
    return attitude_of(solution.satellite, *span)


def _solution_from_elements(satellite: Satellite, newest: MeanElements) -> Solution:
    history = StoredHistory(satellite, newest.epoch)
    if history.is_newest_withdrawn:
        raise NoOrbitError("The satellite's only orbit is a TLE that has been withdrawn.")
    sha256 = history.sha256 if history.is_usable else digest_of(FIT_MODEL, newest)
    if known := satellite.solutions.filter(input_sha256=sha256).first():
        return known
    try:
        if history.is_usable:
            fit = history.fit()
            values = Solution.columns_of(fit.estimate) | {
                "data_end": newest.epoch,
                "details": fit.summary(),
                "warnings": list(fit.warnings),
            }
        else:
            values = Solution.columns_of(estimate_from_elements(newest, current_environment()))
    except (Sgp4Error, PropagationError) as error:
        raise NoOrbitError(
            f"The satellite's only orbit is a TLE that cannot be propagated. {error}"
        ) from None
    values["source"] = Solution.Source.TLE
    return satellite.solutions.get_or_create(input_sha256=sha256, defaults=values)[0]
