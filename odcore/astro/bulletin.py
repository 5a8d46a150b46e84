"""A provider's space weather, value by value, and the rules for choosing between values."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum, StrEnum
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from odcore.astro.constants import DAY_S, HOUR_S, Ints
from odcore.astro.daily import Quality, day_of
from odcore.astro.space_weather import AP_SLOTS, F107, SLOT_S, SLOTS_A_DAY, SpaceWeather
from odcore.astro.timescales import tt_from_utc

# A daily Ap would flatten the peak of a storm, so it must be this much newer than a 3-hourly
# forecast to replace it.
_DAILY_HANDICAP_S = 30 * HOUR_S

# The field `at` counts slots for ap, and days for F10.7, both from 2000-01-01.
_READING = np.dtype([("at", "<i8"), ("value", "<f8"), ("basis", "i1"), ("issued_tt_s", "<f8")])
Readings = NDArray[np.void]


class Product(StrEnum):
    CELESTRAK = "space_weather"
    GFZ_NOWCAST = "gfz_nowcast"
    NOAA_KP = "noaa_kp"
    NOAA_3_DAY = "noaa_3_day"
    NOAA_45_DAY = "noaa_45_day"


class Basis(IntEnum):
    """How a value was found, best first. The numbers are stored."""

    OBSERVED = 0
    # NOAA observes with fewer stations than GFZ, whose Kp is the official one.
    PROVISIONAL = 1
    ESTIMATED = 2
    FORECAST = 3
    DAILY_FORECAST = 4

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True, eq=False)
class Bulletin:
    """One issue of a product, or several issues merged."""

    product: Product
    ap: Readings
    f107_sfu: Readings
    # If the file states no time of issue, this is the earliest time that its contents allow.
    issued_tt_s: float
    is_dated: bool = True

    def received(self, now_tt_s: float) -> Self:
        """Returns the bulletin with what the time of its first receipt reveals about it.

        An undated file gains a value in every slot, so an old copy cannot pass for a new issue.
        """
        issued_tt_s = min(now_tt_s, self.issued_tt_s + (0 if self.is_dated else SLOT_S))
        ap, f107_sfu = self.ap.copy(), self.f107_sfu.copy()
        ap["issued_tt_s"] = f107_sfu["issued_tt_s"] = issued_tt_s
        is_unfinished = start_of_slot(ap["at"] + 1) > now_tt_s
        ap["basis"][is_unfinished & (ap["basis"] < Basis.ESTIMATED)] = Basis.ESTIMATED
        return replace(self, ap=ap, f107_sfu=f107_sfu, issued_tt_s=issued_tt_s)

    def merged_with(self, *others: Self) -> Self:
        """Takes the best value of each slot and day. Of equals, the one given last is taken."""
        issues = (self, *others)
        return replace(
            self,
            ap=best_of(one.ap for one in issues),
            f107_sfu=best_of(one.f107_sfu for one in issues),
            issued_tt_s=max(one.issued_tt_s for one in issues),
        )


def readings(at: ArrayLike, values: ArrayLike, basis: ArrayLike, issued_tt_s: float) -> Readings:
    made = np.zeros(np.size(at), _READING)
    made["at"], made["value"], made["basis"], made["issued_tt_s"] = at, values, basis, issued_tt_s
    return made[np.argsort(made["at"], kind="stable")]


def no_readings() -> Readings:
    return np.zeros(0, _READING)


def slots_of_days(days: ArrayLike) -> Ints:
    return (SLOTS_A_DAY * np.asarray(days, dtype=np.int64)[:, None] + range(SLOTS_A_DAY)).ravel()


def start_of_slot(slots: ArrayLike) -> NDArray[np.float64]:
    return tt_from_utc(np.asarray(slots) * SLOT_S)


def best_of(groups: Iterable[Readings], across_providers: bool = False) -> Readings:
    """Returns one reading for each time: that with the best basis, and then the newest.

    The estimate of a slot that has not ended can only rise, so of two providers' estimates the
    higher is taken.
    """
    found = np.concatenate([no_readings(), *groups])
    merit = found["issued_tt_s"] - _DAILY_HANDICAP_S * (found["basis"] == Basis.DAILY_FORECAST)
    if across_providers:
        merit = np.where(found["basis"] == Basis.ESTIMATED, found["value"], merit)
    rank = np.minimum(found["basis"], Basis.FORECAST)
    found = found[np.lexsort((-np.arange(len(found)), -merit, rank, found["at"]))]
    return found[np.unique(found["at"], return_index=True)[1]]


def bulletin_of(table: SpaceWeather, days: Ints) -> Bulletin:
    """Returns what CelesTrak's table observed or forecast for these days.

    CelesTrak passes on NOAA's forecasts hours later, so they count as issued when its day began.
    """
    issue_day = max(
        -np.inf if table.last_observed_day is None else table.last_observed_day + 1,
        -np.inf if table.issued_tt_s is None else int(day_of(table.issued_tt_s)),
    )
    if np.isinf(issue_day):
        issue_day = table.days[0]
    issued_tt_s = float(tt_from_utc(issue_day * DAY_S))
    rows = np.isin(table.days, days) & (table.quality != Quality.CLIMATOLOGICAL)
    days, values = table.days[rows], table.values[rows]
    basis = np.where(table.quality[rows] == Quality.OBSERVED, Basis.OBSERVED, Basis.FORECAST)
    is_flat = (basis == Basis.FORECAST) & (np.ptp(values[:, AP_SLOTS], axis=1) == 0)
    ap_basis = np.repeat(np.where(is_flat, Basis.DAILY_FORECAST, basis), SLOTS_A_DAY)
    return Bulletin(
        Product.CELESTRAK,
        readings(slots_of_days(days), values[:, AP_SLOTS].ravel(), ap_basis, issued_tt_s),
        readings(days, values[:, F107], basis, issued_tt_s),
        issued_tt_s,
    )
