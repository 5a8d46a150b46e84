"""How old each stage of the work is, and each input."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

from django.conf import settings
from django.db.models import Min, QuerySet

from conjunctions.models import Cdm, Screening, ScreeningPart
from dovecote.models import Cycle
from ephemerides.models import Publication
from odcore.astro.environment import ORIENTATION_STALE_DAYS, WEATHER_STALE_DAYS
from odcore.astro.timescales import datetime_from_tt
from odcore.environment.store import current_environment
from odcore.models import Import, Solution, Station


@dataclass(frozen=True)
class Stage:
    name: str
    label: str
    # The time is None if the stage has never happened.
    at: datetime | None
    # The limit is None if any age is acceptable.
    limit: timedelta | None

    def age_s(self, now: datetime) -> float | None:
        return round((now - self.at).total_seconds()) if self.at else None

    def is_late(self, now: datetime) -> bool:
        return self.limit is not None and (self.at is None or abs(now - self.at) > self.limit)


def stages() -> list[Stage]:
    current, environment, day = Publication.current(), current_environment(), timedelta(days=1)
    stale = settings.DOVECOTE_STALE_PUBLICATION
    oldest = Solution.objects.filter(ephemerides__entries__publication=current or 0).aggregate(
        tt_s=Min("epoch_tt_s")
    )["tt_s"]
    failed = ScreeningPart.objects.filter(result__isnull=True).values("screening")
    screened = Screening.objects.exclude(finished_at=None).exclude(pk__in=failed)
    measured = _last(Import.objects.filter(kind__in=["ranges", "doppler", "gps"]), "created_at")
    # A fleet that is flown from public TLEs never sends a measurement.
    is_tracked = measured or Station.objects.filter(active=True, sigma_m__isnull=False).exists()
    return [
        Stage("measurements", "Measurements received", measured, day / 2 if is_tracked else None),
        Stage(
            "space_weather",
            "Space weather observed",
            _end_of(environment.weather.last_observed_date),
            WEATHER_STALE_DAYS * day,
        ),
        Stage(
            "earth_orientation",
            "Earth orientation observed",
            _end_of(environment.orientation.last_observed_date),
            ORIENTATION_STALE_DAYS * day,
        ),
        Stage(
            "outside_catalog",
            "Outside catalog received",
            _last(Import.objects.filter(kind="outside_catalog"), "created_at"),
            2 * day,
        ),
        Stage("cdm", "Last CDM issued", _last(Cdm.objects.all(), "created"), None),
        Stage("cycle", "Cycle started", _last(Cycle.objects.all(), "started_at"), stale),
        Stage(
            "oldest_orbit",
            "Oldest published orbit measured",
            None if oldest is None else datetime_from_tt(oldest),
            2 * day,
        ),
        Stage("publication", "Publication", current.as_of if current else None, stale),
        Stage("screening", "Screening", _last(screened, "start"), stale),
    ]


def _last(rows: QuerySet, column: str) -> datetime | None:
    return rows.order_by("pk").values_list(column, flat=True).last()


def _end_of(day: date | None) -> datetime | None:
    return datetime.combine(day + timedelta(days=1), time(), UTC) if day else None
