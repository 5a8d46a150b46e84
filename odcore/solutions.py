"""Keeping each satellite's orbit solution up to date."""

from dataclasses import asdict
from datetime import datetime, timedelta

import numpy as np
from django.conf import settings
from django.db import connection
from django.db.models import Max

from odcore.astro.environment import Environment
from odcore.astro.mean_elements import Sgp4Error
from odcore.astro.propagator import PropagationError
from odcore.astro.space_weather import slots_over
from odcore.astro.timescales import UTC_ORIGIN, datetime_from_tt, tt_from_utc
from odcore.digests import digest_of
from odcore.environment_store import current_environment, environment_versions
from odcore.estimation.batch import FitError
from odcore.estimation.estimate import FIT_MODEL
from odcore.estimation.fit import LONGEST_SPAN_S, Fit, Guess, choose_arc, fit_orbit
from odcore.estimation.guess import estimate_from_elements, start_from_elements
from odcore.estimation.ranging import Ranging
from odcore.estimation.tracking import Tracking
from odcore.models import Satellite, Solution, Station, StoredElements


class NoOrbitError(Exception):
    """There is nothing to publish for a satellite. The message says why."""


def refit(satellite: Satellite, as_of: datetime) -> Solution | None:
    """Fit what had been measured by `as_of`. None if there is nothing new; FitError if it fails."""
    tracking = tracking_of(satellite, as_of)
    if not len(tracking):
        return None
    tracking, environment = choose_arc(tracking), current_environment()
    sha256 = _input_digest(tracking, environment)
    if satellite.solutions.filter(input_sha256=sha256).exists():
        return None

    data_end = datetime_from_tt(tracking.tt_s.max())
    fit = _fit_from_any(_guesses(satellite, as_of), tracking, environment)
    values = {
        **Solution.columns_of(fit.estimate),
        "source": Solution.Source.FIT,
        "data_end": data_end,
        "details": {**fit.summary(), "environment_sha256": environment_versions()},
        "warnings": list(fit.warnings),
    }
    return satellite.solutions.get_or_create(input_sha256=sha256, defaults=values)[0]


def solution_to_publish(satellite: Satellite, as_of: datetime) -> Solution:
    """The last good solution or, failing that, one made from a TLE. Raises NoOrbitError."""
    oldest = as_of - settings.DOVECOTE_OLDEST_SOLUTION
    solution = last_solution(satellite, as_of)
    if solution and solution.epoch >= oldest:
        return solution
    stored = satellite.element_sets.filter(epoch__lte=as_of).order_by("epoch", "id").last()
    if stored and stored.epoch >= oldest:
        return _solution_from_elements(satellite, stored)
    epochs = [one.epoch for one in (solution, stored) if one]
    if epochs:
        raise NoOrbitError(
            f"Its newest orbit, of {max(epochs):%Y-%m-%d}, is more than "
            f"{settings.DOVECOTE_OLDEST_SOLUTION.days} days old."
        )
    raise NoOrbitError(f"No orbit is known for it as of {as_of:%Y-%m-%d %H:%M:%S} UTC.")


def last_solution(satellite: Satellite, as_of: datetime) -> Solution | None:
    known = satellite.solutions.filter(data_end__lte=as_of).exclude(source=Solution.Source.TLE)
    return known.order_by("data_end", "id").last()


def tracking_of(satellite: Satellite, as_of: datetime) -> Tracking:
    """The ranges that a fit as of this time might use."""
    recent = satellite.ranges.filter(time__range=(as_of - settings.DOVECOTE_OLDEST_SOLUTION, as_of))
    last = recent.aggregate(last=Max("time"))["last"] or as_of
    # As three arrays, because making an object of each row would take longer than the fit.
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT array_agg(station_id), array_agg(extract(epoch FROM time - %s)::float8), "
            "array_agg(range_m) FROM odcore_range "
            "WHERE satellite_id = %s AND time BETWEEN %s AND %s",
            [UTC_ORIGIN, satellite.pk, last - timedelta(seconds=LONGEST_SPAN_S), last],
        )
        station_keys, utc_s, range_m = (np.array(column or []) for column in cursor.fetchone())
    keys, sensor = np.unique(station_keys, return_inverse=True)
    stations = Station.objects.filter(pk__in=keys.tolist()).order_by("pk")
    sensors = [Ranging(one.as_ground_station()) for one in stations]
    return Tracking(sensors, sensor, tt_from_utc(utc_s), range_m)


def _input_digest(tracking: Tracking, environment: Environment) -> str:
    """The indices count: a drag coefficient fitted under one forecast is wrong under another."""
    slots = slots_over(tracking.tt_s.min(), tracking.tt_s.max())
    indices = asdict(environment.weather.indices(slots)).values()
    rows = (tracking.sensor, tracking.tt_s, tracking.value_m)
    return digest_of(FIT_MODEL, tracking.sensors, *rows, *indices)


def _guesses(satellite: Satellite, as_of: datetime) -> list[Guess]:
    """The last solution; then a TLE, if it is newer; and a later orbit only if there is none."""
    solution = last_solution(satellite, as_of)
    element_sets = satellite.element_sets.order_by("epoch", "id")
    stored = element_sets.filter(epoch__lte=as_of).last()
    if not solution and not stored:
        solution = (
            satellite.solutions.filter(source=Solution.Source.STATE).order_by("data_end").first()
        )
        stored = element_sets.first()
    guesses = []
    if solution:
        guesses.append(Guess(solution.estimate, fitted=solution.source == Solution.Source.FIT))
    if stored and (solution is None or stored.epoch > solution.epoch):
        try:
            guesses.append(Guess(start_from_elements(stored.elements)))
        except (Sgp4Error, PropagationError) as error:
            if not guesses:
                raise FitError(f"Its TLE gives no orbit to start from. {error}") from None
    return guesses


def _fit_from_any(guesses: list[Guess], tracking: Tracking, environment: Environment) -> Fit:
    errors = []
    for guess in guesses:
        try:
            return fit_orbit(tracking, guess, environment)
        except FitError as error:
            errors.append(error)
    raise (
        errors[0]
        if errors
        else FitError("There is no orbit to start from. Import a TLE or a state.")
    )


def _solution_from_elements(satellite: Satellite, stored: StoredElements) -> Solution:
    sha256 = digest_of(FIT_MODEL, stored.elements)
    if known := satellite.solutions.filter(input_sha256=sha256).first():
        return known
    try:
        estimate = estimate_from_elements(stored.elements, current_environment())
    except (Sgp4Error, PropagationError) as error:
        raise NoOrbitError(f"Its only orbit is a TLE that cannot be propagated. {error}") from None
    values = {"source": Solution.Source.TLE, **Solution.columns_of(estimate)}
    return satellite.solutions.get_or_create(input_sha256=sha256, defaults=values)[0]
