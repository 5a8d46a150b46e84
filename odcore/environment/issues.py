"""Keeping each issue of space weather, and finding what had been issued by a time."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import cast

import numpy as np

from odcore.astro.bulletin import Bulletin, Product, bulletin_of
from odcore.astro.constants import DAY_S, Flags
from odcore.astro.daily import Quality, day_of
from odcore.astro.space_weather import F107, F107_MEAN, MEAN_DAYS, RADIO_BURST_SFU, SpaceWeather
from odcore.astro.timescales import UTC_ORIGIN, datetime_from_tt, tt_from_datetime
from odcore.astro.weather_overlay import overlaid
from odcore.formats.bulletin_pack import PRODUCTS, pack_bulletin, unpack_bulletin
from odcore.formats.daily_pack import pack, unpack
from odcore.models import WeatherIssue
from odcore.runtime.digests import digest_of

# The 81-day means of this many observed days still depend on the forecast, so they are kept too.
_KEPT_DAYS = MEAN_DAYS // 2 + 5
# CelesTrak's forecast ends after this long.
_FORECAST_SPAN = timedelta(days=45)
# An undated file of CelesTrak's is replaced within this long of its last observed day's end.
_LATEST_ISSUE_S = 2 * DAY_S
# A day that one file left out keeps its value from one of the files before it.
_EDITIONS_MERGED = 4
_RECENT = timedelta(days=3)


def keep_table(table: SpaceWeather, now: datetime) -> None:
    """Keeps the forecast in a file of CelesTrak's, unless it has none or is already kept."""
    forecast_days = table.days[table.quality == Quality.FORECAST]
    if not len(forecast_days):
        return
    recent = _rows_of(table, table.days >= forecast_days[0] - _KEPT_DAYS)
    issued_tt_s = table.issued_tt_s
    if issued_tt_s is None:
        earliest_tt_s = bulletin_of(table, forecast_days).issued_tt_s
        issued_tt_s = float(np.clip(tt_from_datetime(now) - earliest_tt_s, 0, _LATEST_ISSUE_S))
        issued_tt_s += earliest_tt_s
    WeatherIssue.objects.get_or_create(
        product=Product.CELESTRAK,
        sha256=digest_of(recent.days, recent.values, recent.quality),
        defaults={
            "issued_at": datetime_from_tt(issued_tt_s),
            "is_dated": table.issued_tt_s is not None,
            "received_at": now,
            "packed": pack(recent),
        },
    )


def keep_bulletin(bulletin: Bulletin, text: str, now: datetime) -> Bulletin | None:
    """Returns the bulletin as it was kept, or None if the same one was kept before."""
    received = bulletin.received(tt_from_datetime(now))
    is_new = WeatherIssue.objects.get_or_create(
        product=bulletin.product,
        sha256=digest_of(bulletin.ap, bulletin.f107_sfu),
        defaults={
            "issued_at": datetime_from_tt(received.issued_tt_s),
            "is_dated": bulletin.is_dated,
            "received_at": now,
            "packed": pack_bulletin(received),
            "text": text,
        },
    )[1]
    return received if is_new else None


def contents_of(issue: WeatherIssue) -> Bulletin:
    if issue.product != Product.CELESTRAK:
        return unpack_bulletin(issue.product, bytes(issue.packed))
    table = _table_of(issue)
    return bulletin_of(table, table.days)


def has_forecast_for(moment: datetime) -> bool:
    """Returns whether a forecast of both indices is kept from the days before this time."""
    return WeatherIssue.objects.filter(
        product__in=[Product.CELESTRAK, Product.NOAA_45_DAY],
        issued_at__range=(moment - _RECENT, moment),
    ).exists()


def weather_issued_by(history: SpaceWeather, moment: datetime) -> SpaceWeather:
    """`history` is CelesTrak's table as it is now, which supplies only days long past."""
    issued = WeatherIssue.objects.filter(issued_at__lte=moment).defer("text")
    issued = issued.order_by("-issued_at", "-pk")
    editions = issued.filter(product=Product.CELESTRAK, issued_at__gt=moment - _FORECAST_SPAN)
    if tables := [_table_of(one) for one in editions[:_EDITIONS_MERGED]]:
        first_day = int(tables[0].days[0])
        table = _past_of(history, first_day)
        for one in reversed(tables):
            table = table.merged_with(_rows_of(one, one.days >= first_day))
    else:
        table = _without_hindsight(_past_of(history, int(day_of(tt_from_datetime(moment)))))

    since = UTC_ORIGIN + timedelta(days=table.last_observed_day or 0) - _RECENT
    chosen: list[WeatherIssue] = []
    for product in PRODUCTS:
        own = issued.filter(product=product)
        chosen += [*own.filter(issued_at__gte=since), *own.filter(issued_at__lt=since)[:1]]
    return overlaid(table, _oldest_first(chosen))


def _oldest_first(issues: Iterable[WeatherIssue]) -> list[Bulletin]:
    return [contents_of(one) for one in sorted(issues, key=lambda one: one.pk)]


def _table_of(issue: WeatherIssue) -> SpaceWeather:
    return cast(SpaceWeather, unpack(issue.product, bytes(issue.packed)))


def _rows_of(table: SpaceWeather, rows: Flags) -> SpaceWeather:
    return replace(
        table, days=table.days[rows], values=table.values[rows], quality=table.quality[rows]
    )


def _past_of(history: SpaceWeather, day: int) -> SpaceWeather:
    """Returns the days observed before this one. A table needs a row, so the first always stays."""
    rows = (history.days < day) & (history.quality == Quality.OBSERVED)
    rows[0] = True
    return SpaceWeather(history.days[rows], history.values[rows], history.quality[rows])


def _without_hindsight(table: SpaceWeather) -> SpaceWeather:
    """The last centred means include later days, so they become the mean of the last 81 days."""
    age_days, values = table.days[-1] - table.days, table.values.copy()
    is_used = (age_days < MEAN_DAYS) & (values[:, F107] <= RADIO_BURST_SFU)
    if is_used.any():
        values[age_days < MEAN_DAYS // 2, F107_MEAN] = values[is_used, F107].mean()
    return replace(table, values=values)
