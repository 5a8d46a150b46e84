from django.contrib.postgres.fields import ArrayField
from django.db import models

from odcore.ground.pointing import POINTING_LIMIT_DEG
from odcore.models.fleet import Satellite, Station
from odcore.models.solutions import Solution


class PredictedPass(models.Model):
    """A coming pass over a station. Every cycle replaces these rows."""

    satellite = models.ForeignKey(Satellite, models.CASCADE, related_name="passes")
    station = models.ForeignKey(Station, models.CASCADE, related_name="passes")
    solution = models.ForeignKey(Solution, models.PROTECT, related_name="+")
    rise = models.DateTimeField()
    peak = models.DateTimeField()
    set = models.DateTimeField()
    peak_elevation_deg = models.FloatField()
    pointing_error_deg = models.FloatField()
    # The scheduler's track has azimuths, then elevations, then ranges, at each slot edge from
    # `first_slot` on.
    first_slot = models.IntegerField()
    track = ArrayField(models.FloatField())

    class Meta:
        ordering = ["rise"]
        verbose_name_plural = "predicted passes"

    def __str__(self) -> str:
        return f"{self.satellite} over {self.station} at {self.peak:%Y-%m-%d %H:%M}"

    @property
    def misses_limit(self) -> bool:
        return self.pointing_error_deg > POINTING_LIMIT_DEG

    @property
    def stamp(self) -> str:
        """Any instant within a pass names it, so the stamp stays valid after later cycles."""
        return f"{self.peak:%Y%m%dT%H%M%S}Z"


class Schedule(models.Model):
    """Which satellite a station is to range, and when."""

    station = models.OneToOneField(Station, models.CASCADE, primary_key=True)
    as_of = models.DateTimeField()
    # Each booking has a `start`, an `end` and a `satellite`.
    bookings = models.JSONField()

    def __str__(self) -> str:
        return f"Schedule of {self.station}"
