"""A fit is made again when other satellites show that it judged a station's clock wrongly."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from odcore.estimation.batch import FitError
from odcore.estimation.fit import Guess
from odcore.estimation.fit_result import Fit
from odcore.estimation.station_faults import stations_blamed_in
from odcore.estimation.tracking import Pass, Tracking
from odcore.models import Satellite
from odcore.orbits.clock_witnesses import is_newest_pass_confirmed
from odcore.orbits.suspects import mistimed_passes

FitFrom = Callable[[Tracking, Guess], Fit]


def checked_by_fleet(
    satellite: Satellite,
    as_of: datetime,
    fit_from: FitFrom,
    tracking: Tracking,
    guess: Guess,
) -> Fit:
    """Raises FitError only if the first fit fails.

    That fit sees every pass, so each satellite that can find a station's fault still reports it.
    """
    fit = fit_from(tracking, guess)
    with suppress(FitError):
        mistimed = mistimed_passes(satellite, tracking, as_of) if guess.suspect_stations else []
        if mistimed and (second := _without_mistimed(fit, mistimed, fit_from, tracking, guess)):
            return second
        ahead_m = 0.0 if guess.failing_stations else fit.unexplained[0]
        if ahead_m and is_newest_pass_confirmed(satellite, tracking, ahead_m, as_of):
            return fit_from(tracking, replace(guess, is_clock_confirmed=True))
    return fit


def _without_mistimed(
    fit: Fit, mistimed: list[Pass], fit_from: FitFrom, tracking: Tracking, guess: Guess
) -> Fit | None:
    """Returns a new fit if this one trusted a mistimed pass, and other passes are left."""
    names = _trusted_in(fit, tracking, mistimed)
    kept = [one for one in tracking.passes if not any(one is bad for bad in mistimed)]
    if not (names and kept):
        return None
    second = fit_from(tracking.of_passes(kept), guess)
    warning = (
        f"Some passes of {' and '.join(sorted(names))} were left out, because other "
        "satellites' passes of those times were mistimed."
    )
    return replace(second, warnings=(*second.warnings, warning))


def _trusted_in(fit: Fit, tracking: Tracking, passes: list[Pass]) -> set[str]:
    """Returns the stations of which the fit used one of these passes, and found no fault."""
    sensors = fit.batch.tracking.sensors
    used = {(sensors[one.sensor].name, one.first_tt_s) for one in fit.passes_used}
    given = {(tracking.sensors[one.sensor].name, one.first_tt_s) for one in passes}
    return {name for name, _ in used & given} - stations_blamed_in(fit.warnings)
