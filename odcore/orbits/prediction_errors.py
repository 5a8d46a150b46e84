"""Past predictions beside what was later found, at the three-hour marks of UTC."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from odcore.astro.constants import DAY_S, Floats
from odcore.astro.frames import rotate, rtn_from_inertial
from odcore.astro.mean_elements import Sgp4Error
from odcore.astro.space_weather import slot_edges
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime
from odcore.estimation.fit_result import Fit
from odcore.estimation.observability import Rung
from odcore.estimation.prediction import Prediction
from odcore.ground.pointing import Uncertainty
from odcore.models import Forecast, OutsideElements, ReferencePoint, Satellite, Solution

_HINDSIGHT_AFTER = timedelta(hours=6)
_CONTRADICTION_SIGMAS = 4.0
_TLE_REACH_S = 2 * DAY_S
# Each row has a time, a state and a position covariance.
_COLUMNS = 1 + 6 + 9

# References map TT, rounded to a second, to a position and its sigma.
References = dict[int, tuple[Floats, float]]


@dataclass(frozen=True)
class Marks:
    tt_s: Floats
    states_eme2000: Floats
    covariances_rtn_m2: Floats  # (n, 3, 3)

    @classmethod
    def of(cls, forecast: Forecast) -> "Marks":
        rows = np.frombuffer(forecast.packed, "<f8").reshape(-1, _COLUMNS)
        return cls(rows[:, 0], rows[:, 1:7], rows[:, 7:].reshape(-1, 3, 3))

    @property
    def sigmas_m(self) -> Floats:
        return np.sqrt(np.einsum("nii->ni", self.covariances_rtn_m2))

    def row_at(self, tt_s: float) -> int | None:
        """Returns the row of the first mark at or after that time, or None."""
        row = int(np.searchsorted(self.tt_s, tt_s - 1))
        return row if row < len(self.tt_s) else None

    def against(self, references: References) -> tuple[Floats, Floats]:
        """Returns the errors in RTN (n, 3) and the references' sigmas, or NaN where none exist."""
        found = [references.get(round(tt_s), (np.full(3, np.nan), np.nan)) for tt_s in self.tt_s]
        gaps_m = self.states_eme2000[:, :3] - np.reshape([one[0] for one in found], (-1, 3))
        return rotate(rtn_from_inertial(self.states_eme2000), gaps_m), np.array(
            [one[1] for one in found]
        )


def record_forecast(
    solution: Solution, prediction: Prediction, sigma_one_day_m: float, now: datetime
) -> None:
    tt_s, start = (
        slot_edges(prediction.tt_s[0], prediction.tt_s[-1]),
        datetime_from_tt(prediction.tt_s[0]),
    )
    if not len(tt_s):
        return
    covariances = Uncertainty.of(prediction).at(tt_s).reshape(-1, 9)
    rows = np.column_stack([tt_s, prediction.trajectory.states(tt_s), covariances])
    values = {
        "satellite": solution.satellite,
        "start": start,
        "hindsight": now - start > _HINDSIGHT_AFTER,
        "sigma_one_day_m": sigma_one_day_m,
        "packed": rows.astype("<f8").tobytes(),
    }
    Forecast.objects.get_or_create(solution=solution, defaults=values)


def record_references(satellite: Satellite, fit: Fit) -> None:
    """For each mark, the fit that knew it best is kept, until a later one contradicts it."""
    tt_s = slot_edges(fit.first_tt_s, fit.estimate.epoch_tt_s)
    if not len(tt_s) or fit.choice.rung != Rung.FULL:
        return
    known = references_of(satellite, ReferencePoint.Kind.SOLUTION, datetime_from_tt(tt_s[0]))
    points = []
    for estimate in fit.orbit.estimates(tt_s):
        along = rtn_from_inertial(estimate.state_eme2000)[1]
        sigma_m = float(np.sqrt(along @ estimate.covariance[:3, :3] @ along))
        position_m = estimate.state_eme2000[:3]
        old_m, old_sigma_m = known.get(round(estimate.epoch_tt_s), (position_m, np.inf))
        gap_m = abs(along @ (position_m - old_m))
        if sigma_m <= old_sigma_m or gap_m > _CONTRADICTION_SIGMAS * sigma_m:
            points.append((estimate.epoch_tt_s, position_m, sigma_m))
    store_references(satellite, ReferencePoint.Kind.SOLUTION, points)


def store_references(
    satellite: Satellite, kind: str, points: Iterable[tuple[float, Floats, float]]
) -> None:
    ReferencePoint.objects.bulk_create(
        [
            ReferencePoint(
                satellite=satellite,
                kind=kind,
                time=datetime_from_tt(tt_s),
                position_eme2000_m=position_m.tolist(),
                sigma_m=sigma_m,
            )
            for tt_s, position_m, sigma_m in points
        ],
        update_conflicts=True,
        unique_fields=["satellite", "kind", "time"],
        update_fields=["position_eme2000_m", "sigma_m"],
    )


def references_of(satellite: Satellite, kind: str, start: datetime) -> References:
    rows = satellite.reference_points.filter(kind=kind, time__gte=start)
    return {
        round(tt_from_datetime(time)): (np.array(position_m), sigma_m)
        for time, position_m, sigma_m in rows.values_list("time", "position_eme2000_m", "sigma_m")
    }


def tle_references(satellite: Satellite, tt_s: Floats) -> References:
    """Returns references from the outside TLE whose epoch is nearest each time."""
    span = datetime_from_tt(tt_s[0] - _TLE_REACH_S), datetime_from_tt(tt_s[-1] + _TLE_REACH_S)
    rows = OutsideElements.objects.filter(catalog_number=satellite.norad_id or 0, epoch__range=span)
    sets = [row.elements for row in rows]
    references: References = {}
    if sets:
        # Past the newest epoch a TLE is only another prediction.
        tt_s = tt_s[tt_s <= max(one.epoch_tt_s for one in sets)]
        gaps_s = abs(tt_s[:, None] - [one.epoch_tt_s for one in sets])
        for index, elements in enumerate(sets):
            own_tt_s = tt_s[(gaps_s.argmin(axis=1) == index) & (gaps_s[:, index] < _TLE_REACH_S)]
            if len(own_tt_s):
                with suppress(Sgp4Error):
                    states = elements.states_eme2000(own_tt_s)
                    references |= {
                        round(t): (s[:3], np.nan) for t, s in zip(own_tt_s, states, strict=True)
                    }
    return references
