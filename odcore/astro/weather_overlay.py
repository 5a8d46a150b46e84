"""Laying GFZ's and NOAA's bulletins over CelesTrak's daily table."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from odcore.astro.bulletin import Basis, Bulletin, Readings, best_of, bulletin_of
from odcore.astro.constants import Flags, Floats, Ints
from odcore.astro.daily import LONGEST_BRIDGE_DAYS, Quality
from odcore.astro.space_weather import (
    AP_DAILY,
    AP_SLOTS,
    F107,
    F107_MEAN,
    MEAN_DAYS,
    RADIO_BURST_SFU,
    SLOTS_A_DAY,
    SpaceWeather,
)

# A long-term prediction may be years old, so in a mean it counts for less than a known day.
_UNKNOWN_WEIGHT = 0.25


def overlaid(table: SpaceWeather, bulletins: Iterable[Bulletin]) -> SpaceWeather:
    """Returns the table with the best ap of each slot and the best flux of each day.

    A day has the quality of its worst value. Without bulletins, the table itself is returned.
    """
    products = _by_product(bulletins)
    if not products:
        return table
    covered = np.unique(
        np.concatenate(
            [one.ap["at"] // SLOTS_A_DAY for one in products]
            + [one.f107_sfu["at"] for one in products]
        )
    )
    # A change of flux moves the means of the days around it, which need the days around them.
    days = np.arange(covered[0] - MEAN_DAYS, covered[-1] + MEAN_DAYS + 1)
    own, is_listed = bulletin_of(table, days), np.isin(days, table.days)
    values = table.values_on(days)

    # CelesTrak's observed flux is never replaced, because it is the same measurement, checked.
    checked = own.f107_sfu.copy()
    checked["issued_tt_s"][checked["basis"] == Basis.OBSERVED] = np.inf
    flux_quality = _lay_flux(days, values, best_of([checked, *(one.f107_sfu for one in products)]))
    has_flux = flux_quality < Quality.CLIMATOLOGICAL
    with_flux = _with_rows(table, days, values, flux_quality, has_flux | is_listed)
    # A day with only ap gets the flux that fades from the newest one known.
    values = with_flux.values_on(days)

    ap = best_of([own.ap, *(one.ap for one in products)], across_providers=True)
    ap_quality = _lay_ap(days, values, ap)
    is_bridged = table.is_bridged(days)
    ap_quality[is_bridged] = np.minimum(ap_quality[is_bridged], Quality.FORECAST)
    kept = has_flux | is_listed | np.isin(days, covered)
    merged = _with_rows(table, days, values, np.maximum(flux_quality, ap_quality), kept)
    return replace(
        merged,
        observed_slots=ap["at"][ap["basis"] <= Basis.PROVISIONAL],
        estimated_slots=ap["at"][ap["basis"] == Basis.ESTIMATED],
        forecast_slots=ap["at"][ap["basis"] >= Basis.FORECAST],
    )


def _by_product(bulletins: Iterable[Bulletin]) -> Sequence[Bulletin]:
    groups: dict[str, list[Bulletin]] = {}
    for one in bulletins:
        groups.setdefault(one.product, []).append(one)
    return [first.merged_with(*rest) for _, (first, *rest) in sorted(groups.items())]


def _lay_flux(days: Ints, values: Floats, flux: Readings) -> Ints:
    """Puts the flux into `values`, moves the 81-day means with it, and returns its quality."""
    old_sfu, rows = values[:, F107].copy(), flux["at"] - days[0]
    new_sfu, quality = old_sfu.copy(), np.full(len(days), Quality.CLIMATOLOGICAL.value)
    new_sfu[rows], quality[rows] = flux["value"], _quality_of(flux)
    is_burst = new_sfu > RADIO_BURST_SFU
    # A short gap is filled from its two ends, which say more than an older forecast does.
    for ends in (Quality.OBSERVED, Quality.FORECAST):
        is_end = (quality <= ends) & ~is_burst
        if (gaps := _in_short_gaps(is_end) & (quality > ends)).any():
            new_sfu[gaps] = np.interp(days[gaps], days[is_end], new_sfu[is_end])
            quality[gaps] = Quality.FORECAST
    weights = np.where(quality == Quality.CLIMATOLOGICAL, _UNKNOWN_WEIGHT, 1.0) * ~is_burst
    is_moved = _window_sums(1.0 * (new_sfu != old_sfu)) > 0
    values[:, F107] = new_sfu
    means_sfu = _window_sums(weights * new_sfu) / _window_sums(weights)
    values[is_moved, F107_MEAN] = means_sfu[is_moved]
    return quality


def _window_sums(values: Floats) -> Floats:
    return np.convolve(values, np.ones(MEAN_DAYS), "same")


def _lay_ap(days: Ints, values: Floats, ap: Readings) -> Ints:
    """Puts the ap into `values`, and returns the worst quality of each day's slots."""
    rows, columns = np.divmod(ap["at"] - SLOTS_A_DAY * days[0], SLOTS_A_DAY)
    slots = values[:, AP_SLOTS].copy()
    quality = np.full(slots.shape, Quality.CLIMATOLOGICAL.value)
    slots[rows, columns], quality[rows, columns] = ap["value"], _quality_of(ap)
    is_changed = (slots != values[:, AP_SLOTS]).any(axis=1)
    values[is_changed, AP_DAILY] = np.rint(slots[is_changed].mean(axis=1))
    values[:, AP_SLOTS] = slots
    return quality.max(axis=1)


def _quality_of(found: Readings) -> Ints:
    return np.where(found["basis"] <= Basis.PROVISIONAL, Quality.OBSERVED, Quality.FORECAST)


def _in_short_gaps(is_end: Flags) -> Flags:
    rows = np.arange(len(is_end), dtype=float)
    before = np.maximum.accumulate(np.where(is_end, rows, -np.inf))
    after = np.minimum.accumulate(np.where(is_end, rows, np.inf)[::-1])[::-1]
    return ~is_end & (after - before <= LONGEST_BRIDGE_DAYS + 1)


def _with_rows(
    table: SpaceWeather, days: Ints, values: Floats, quality: Ints, kept: Flags
) -> SpaceWeather:
    """Returns the table with the kept rows in place of all that it has for these days."""
    before, after = table.days < days[0], table.days > days[-1]
    return replace(
        table,
        days=np.concatenate([table.days[before], days[kept], table.days[after]]),
        values=np.concatenate([table.values[before], values[kept], table.values[after]]),
        quality=np.concatenate([table.quality[before], quality[kept], table.quality[after]]),
    )
