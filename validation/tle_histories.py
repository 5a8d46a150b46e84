"""Predictions from real TLE histories, judged by the TLEs that came later."""

import tarfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.decay import MeanOrbit
from odcore.astro.environment import Environment
from odcore.astro.force_model import CONSTANT
from odcore.astro.frames import for_states, rtn_from_inertial, teme_from_eme2000, unrotate
from odcore.astro.mean_elements import MeanElements, Sgp4Error
from odcore.astro.propagator import PropagationError
from odcore.astro.timescales import utc_from_tt
from odcore.astro.trajectory import OutsideSpanError
from odcore.estimation.prediction import predict
from odcore.formats.text import read_document
from odcore.formats.tle import read_tles
from odcore.histories.catalog import corrected_orbits, may_be_corrected
from odcore.histories.history_fit import fit_history
from odcore.histories.mean_air import mean_air_of
from odcore.histories.reentry import reentry_of
from odcore.histories.upsets import sift
from validation.cases import DATA
from validation.receiver_logs import issued_before

LEADS_DAYS = (1, 3, 6)
_LEEWAY, _OLDEST, _SPAN = timedelta(days=0.5), timedelta(days=1.5), timedelta(days=24)
_FEWEST_TLES = 5
_FARTHEST, _REENTERING_M = timedelta(days=60), 200e3

# A method takes the TLEs that were known and the later times. It returns states in EME2000, as far
# as it can, and the sigmas along track.
Method = Callable[[list[MeanElements], Environment, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Case:
    number: int
    time: datetime
    known: list[MeanElements]
    # The later TLEs are keyed by their lead from the newest known one, in days.
    later: dict[int, MeanElements]

    @property
    def environment(self) -> Environment:
        return issued_before((self.time + timedelta(minutes=1)).isoformat())


@cache
def histories(name: str) -> dict[int, list[MeanElements]]:
    found = defaultdict[int, dict[datetime, MeanElements]](dict)
    for entry in read_tles(read_document(DATA / name), is_catalog=True).sets:
        found[entry.catalog_number][entry.elements.epoch] = entry.elements
    return {number: [sets[key] for key in sorted(sets)] for number, sets in found.items()}


@cache
def issue_times() -> list[datetime]:
    """Returns when each weather file was issued. Predictions are made at these times."""
    with tarfile.open(DATA / "live/weather_as_issued.tar.xz") as archive:
        names = sorted(name for name in archive.getnames() if name.startswith("SW-"))
    return [datetime.strptime(one[3:16], "%Y%m%dT%H%M").replace(tzinfo=UTC) for one in names]


def cases(name: str, start: str = "2000", end: str = "2100") -> Iterator[Case]:
    for time in issue_times():
        if not start <= time.isoformat() < end:
            continue
        for number, history in histories(name).items():
            known = [one for one in history if time - _SPAN <= one.epoch <= time]
            if len(known) < _FEWEST_TLES or time - known[-1].epoch > _OLDEST:
                continue
            later = {}
            for days in LEADS_DAYS:
                wanted = known[-1].epoch + timedelta(days=days)
                nearest = min(history, key=lambda one: abs(one.epoch - wanted))
                if nearest.epoch > time and abs(nearest.epoch - wanted) <= _LEEWAY:
                    later[days] = nearest
            yield Case(number, time, known, later)


def drawn(every: Iterable[Case], most: int) -> list[Case]:
    """Returns a seeded sample of the cases that have a later TLE, in their own order."""
    judged = [one for one in every if one.later]
    return [judged[row] for row in sorted(np.random.default_rng(0).permutation(len(judged))[:most])]


def plain_sgp4(known: list[MeanElements], _: Environment, tt_s: Floats) -> tuple[Floats, Floats]:
    states = np.full((len(tt_s), 6), np.nan)
    for row in range(len(tt_s)):
        try:
            states[row] = known[-1].states_eme2000(tt_s[row : row + 1])[0]
        except Sgp4Error:
            break
    return states, np.full(len(tt_s), np.nan)


def from_history(
    known: list[MeanElements], environment: Environment, tt_s: Floats
) -> tuple[Floats, Floats]:
    try:
        prediction = predict(fit_history(known, environment).estimate, environment, tt_s)
    except (OutsideSpanError, PropagationError, Sgp4Error):
        return np.empty((0, 6)), np.empty(0)
    return prediction.states_eme2000, np.sqrt(prediction.covariances_rtn[:, 1, 1])


def as_in_screening(
    known: list[MeanElements], environment: Environment, tt_s: Floats
) -> tuple[Floats, Floats]:
    """This method is plain SGP4 wherever the screening would keep that."""
    if may_be_corrected(known[-1], known[-1].epoch_tt_s):
        [orbit] = corrected_orbits([known], environment.weather, tt_s[-1])
        if orbit:
            states = orbit.states_teme(utc_from_tt(tt_s))
            return unrotate(for_states(teme_from_eme2000(tt_s)), states), np.full(len(tt_s), np.nan)
    return plain_sgp4(known, environment, tt_s)


def errors_of(method: Method, chosen: Sequence[Case]) -> tuple[Floats, Floats]:
    """Returns the errors along track, and their sigmas, with the shape (cases, leads).

    An error is NaN if no TLE came then, and infinite if the method had no orbit.
    """
    errors_m, sigmas_m = np.full((2, len(chosen), len(LEADS_DAYS)), np.nan)
    for row, case in enumerate(chosen):
        if not case.later:
            continue
        tt_s = np.array([one.epoch_tt_s for one in case.later.values()])
        states, sigmas = method(case.known, case.environment, tt_s)
        for place, (days, later) in enumerate(case.later.items()):
            cell = row, LEADS_DAYS.index(days)
            errors_m[cell] = np.inf
            if place < len(states) and np.isfinite(states[place]).all():
                [truth] = later.states_eme2000(tt_s[place : place + 1])
                radial, along, _ = rtn_from_inertial(truth) @ states[place, :3]
                errors_m[cell] = np.arctan2(along, radial) * np.linalg.norm(truth[:3])
                sigmas_m[cell] = sigmas[place]
    return errors_m, sigmas_m


def medians_m(errors_m: Floats) -> Floats:
    return np.nanmedian(abs(errors_m), axis=0)


def shares_beyond(errors_m: Floats, sigmas_m: Floats, times: float = 3.0) -> Floats:
    """A prediction of re-entry before a later TLE counts as beyond."""
    is_judged = ~np.isnan(errors_m)
    return (is_judged & ~(abs(errors_m) <= times * sigmas_m)).sum(axis=0) / is_judged.sum(axis=0)


def reentries(name: str, chosen: Sequence[Case]) -> Floats:
    """Returns the days left from the newest known TLE: true, earliest, likeliest and latest.

    The data has no times of re-entry. So the time that is judged is that of falling to the altitude
    of an object's last TLE, if that is below 200 km. The predictions are infinite if there is none.
    """
    rows = []
    for case in chosen:
        start, last = case.known[-1].epoch, histories(name)[case.number][-1]
        altitude_m = MeanOrbit.from_elements(last).altitude_m
        if altitude_m < _REENTERING_M and case.time < last.epoch < start + _FARTHEST:
            air = mean_air_of(case.environment.weather)
            fit = sift(case.known, air, CONSTANT).fit
            window = fit and reentry_of(fit, air, altitude_m)
            times = (last.epoch, *(astuple(window) if window else ()))
            days = [(one - start) / timedelta(days=1) for one in times]
            rows.append([*days, *[np.inf] * 3][:4])
    return np.array(rows)
