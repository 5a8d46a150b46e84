from datetime import datetime

from django.db import models
from django.db.models import Q
from psqlextra.models import PostgresPartitionedModel
from psqlextra.types import PostgresPartitioningMethod

from odcore.models.fleet import Satellite, Station


class Range(PostgresPartitionedModel):
    """A two-way range, in monthly partitions."""

    pk = models.CompositePrimaryKey("satellite", "time", "station")
    satellite = models.ForeignKey(Satellite, models.PROTECT, db_index=False, related_name="ranges")
    time = models.DateTimeField(help_text="Of reception")
    station = models.ForeignKey(Station, models.PROTECT, db_index=False, related_name="ranges")
    range_m = models.FloatField(help_text="Half the round trip")

    class PartitioningMeta:
        method = PostgresPartitioningMethod.RANGE
        key = ["time"]

    class Meta:
        constraints = [models.CheckConstraint(condition=Q(range_m__gt=0), name="range_positive")]


class GpsFix(PostgresPartitionedModel):
    """An Earth-fixed position, in monthly partitions."""

    pk = models.CompositePrimaryKey("satellite", "time")
    satellite = models.ForeignKey(Satellite, models.PROTECT, db_index=False, related_name="fixes")
    time = models.DateTimeField()
    x_m = models.FloatField()
    y_m = models.FloatField()
    z_m = models.FloatField()
    sigma_m = models.FloatField(null=True, help_text="Of each coordinate, if the log gives it")
    # The velocity is relative to the rotating Earth.
    vx_m_s = models.FloatField(null=True)
    vy_m_s = models.FloatField(null=True)
    vz_m_s = models.FloatField(null=True)

    class PartitioningMeta:
        method = PostgresPartitioningMethod.RANGE
        key = ["time"]


class DopplerMeasurement(PostgresPartitionedModel):
    """A received frequency or a range rate, in monthly partitions."""

    pk = models.CompositePrimaryKey("satellite", "time", "station", "link", "band")
    satellite = models.ForeignKey(Satellite, models.PROTECT, db_index=False, related_name="doppler")
    time = models.DateTimeField(help_text="Of reception, at the middle of the interval")
    station = models.ForeignKey(Station, models.PROTECT, db_index=False, related_name="doppler")
    link = models.SmallIntegerField(help_text="A value of odcore.astro.radio_link.Link")
    # A station may hear two transmitters at once.
    band = models.IntegerField(help_text="The frequency in tens of megahertz, or 0 for a rate")
    value = models.FloatField(help_text="In hertz for a frequency, and in m/s for a rate")
    interval_s = models.FloatField(help_text="Over which the value is the mean")

    class PartitioningMeta:
        method = PostgresPartitioningMethod.RANGE
        key = ["time"]


class DroppedMonth(models.Model):
    """A partition of measurements that was dropped for its age, and has not been made again."""

    table = models.TextField()
    start = models.DateTimeField()
    end = models.DateTimeField()
    dropped_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["table", "start"], name="month_dropped_once")
        ]

    def __str__(self) -> str:
        return f"{self.table} of {self.start:%Y-%m}"

    @classmethod
    def any_within(cls, start: datetime, end: datetime) -> bool:
        return cls.objects.filter(start__lte=end, end__gt=start).exists()


class ExcludedPass(models.Model):
    """Measurements that staff keep out of fits. They stay stored."""

    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="excluded_passes")
    # The station is None for GPS fixes.
    station = models.ForeignKey(Station, models.PROTECT, null=True, blank=True)
    start = models.DateTimeField()
    end = models.DateTimeField()
    excluded_by = models.TextField()
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["-start"]
        verbose_name_plural = "excluded passes"

    def __str__(self) -> str:
        return f"{self.station or 'GPS'} at {self.start:%Y-%m-%d %H:%M}"
