"""What was predicted, and what was later found."""

from django.contrib.postgres.fields import ArrayField
from django.db import models

from odcore.models.fleet import Satellite, Station
from odcore.models.solutions import Solution


class Forecast(models.Model):
    """A solution's first prediction, at each three-hour mark of UTC."""

    solution = models.OneToOneField(Solution, models.CASCADE, primary_key=True)
    satellite = models.ForeignKey(
        Satellite, models.PROTECT, db_index=False, related_name="forecasts"
    )
    start = models.DateTimeField()
    # A hindsight forecast was made by a replay, which knew the space weather that followed.
    hindsight = models.BooleanField()
    sigma_one_day_m = models.FloatField()
    packed = models.BinaryField()

    class Meta:
        indexes = [
            models.Index(fields=["start"], name="fleet_forecast_by_start"),
            models.Index(fields=["satellite", "start"], name="forecast_by_start"),
        ]

    def __str__(self) -> str:
        return f"{self.satellite} from {self.start:%Y-%m-%d %H:%M}"


class ReferencePoint(models.Model):
    """Where a satellite turned out to be at a three-hour mark."""

    class Kind(models.TextChoices):
        SOLUTION = "solution", "Later solution"
        GPS = "gps", "GPS truth"

    satellite = models.ForeignKey(
        Satellite, models.PROTECT, db_index=False, related_name="reference_points"
    )
    kind = models.CharField(max_length=8, choices=Kind)
    time = models.DateTimeField()
    position_eme2000_m = ArrayField(models.FloatField())
    # The sigma is along track for a solution, and that of each coordinate for GPS.
    sigma_m = models.FloatField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["satellite", "kind", "time"], name="reference_point_once"
            )
        ]

    def __str__(self) -> str:
        return f"{self.satellite} at {self.time:%Y-%m-%d %H:%M}"


class TruthRun(models.Model):
    """The latest computation of a satellite's GPS truth."""

    satellite = models.OneToOneField(
        Satellite, models.CASCADE, primary_key=True, related_name="truth_run"
    )
    input_sha256 = models.CharField(max_length=64)
    last_fix = models.DateTimeField()
    fit_count = models.PositiveIntegerField()
    overlap_rms_m = models.FloatField(null=True, blank=True)
    problems = ArrayField(models.TextField())

    def __str__(self) -> str:
        return f"GPS truth of {self.satellite}"


class BiasSample(models.Model):
    """One pass's mean range error against GPS truth."""

    station = models.ForeignKey(Station, models.PROTECT, related_name="bias_samples")
    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="bias_samples")
    time = models.DateTimeField()
    bias_m = models.FloatField()
    sigma_m = models.FloatField()

    class Meta:
        indexes = [models.Index(fields=["station", "time"], name="bias_sample_by_time")]

    def __str__(self) -> str:
        return f"{self.station} at {self.time:%Y-%m-%d %H:%M}"


class RealismReport(models.Model):
    """The latest fleet-wide test against one kind of reference."""

    kind = models.CharField(primary_key=True, max_length=8, choices=ReferencePoint.Kind)
    made_at = models.DateTimeField()
    # The verdict is None if there were too few predictions to test.
    passes = models.BooleanField(null=True)
    leads = models.JSONField()

    def __str__(self) -> str:
        return self.get_kind_display()
