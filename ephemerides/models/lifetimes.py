from django.contrib.postgres.fields import ArrayField
from django.db import models

from odcore.models import Satellite, Solution


class Lifetime(models.Model):
    """The years from `as_of` to re-entry. None means longer than the model looks ahead."""

    satellite = models.OneToOneField(Satellite, models.CASCADE, primary_key=True)
    solution = models.ForeignKey(Solution, models.PROTECT, related_name="+")
    as_of = models.DateTimeField()
    altitude_km = models.FloatField()
    active_sun_years = models.FloatField(null=True, blank=True)
    mean_sun_years = models.FloatField(null=True, blank=True)
    quiet_sun_years = models.FloatField(null=True, blank=True)

    def __str__(self) -> str:
        return f"Lifetime of {self.satellite}"

    def meets(self, limit_years: float) -> str:
        """Returns Yes or No if that is so for every solar activity, and otherwise Depends."""
        within = [
            years is not None and years <= limit_years
            for years in (self.active_sun_years, self.quiet_sun_years)
        ]
        if all(within):
            return "Yes"
        return "Depends" if any(within) else "No"


class AltitudeCensus(models.Model):
    """A single row that counts the tracked objects in each band of mean altitude."""

    as_of = models.DateTimeField()
    edges_km = ArrayField(models.FloatField())
    counts = ArrayField(models.IntegerField())

    class Meta:
        constraints = [models.CheckConstraint(condition=models.Q(id=1), name="census_single_row")]

    def __str__(self) -> str:
        return f"Census of {self.as_of:%Y-%m-%d}"
