from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q

from odcore.models.inputs import EnvironmentTable


class WeatherIssue(models.Model):
    """One issue of a space-weather product, kept permanently and never changed."""

    product = models.CharField(max_length=32, choices=EnvironmentTable.Kind)
    # The hash is of the values, so the same issue in another notation is not kept twice.
    sha256 = models.CharField(max_length=64)
    issued_at = models.DateTimeField(db_index=True)
    # This is false if the file states no time of issue, so that the time had to be inferred.
    is_dated = models.BooleanField()
    received_at = models.DateTimeField()
    packed = models.BinaryField()
    # The text is blank for CelesTrak's files, which repeat years of history each time.
    text = models.TextField(blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["product", "sha256"], name="weather_issue_once")
        ]
        indexes = [models.Index(fields=["product", "issued_at"], name="weather_issue_by_product")]

    def __str__(self) -> str:
        return f"{self.get_product_display()} of {self.issued_at:%Y-%m-%d %H:%M} UTC"


class KnownStorm(models.Model):
    """A storm that staff were told of, with the widest span and highest ap that it ever had."""

    start = models.DateTimeField()
    end = models.DateTimeField()
    peak_ap = models.FloatField()

    def __str__(self) -> str:
        return f"Storm of {self.start:%Y-%m-%d}"


class WeatherWatch(models.Model):
    """One row, with the indices against which a large change is measured."""

    noted_at = models.DateTimeField()
    first_slot = models.IntegerField()
    ap = ArrayField(models.FloatField())
    f107_sfu = ArrayField(models.FloatField())
    # The next two describe a large change that no cycle has taken in yet.
    changed_at = models.DateTimeField(null=True, blank=True)
    change = models.TextField(blank=True)
    # The next two describe the last cycle that a large change started.
    cycle_started_at = models.DateTimeField(null=True, blank=True)
    cycle_reason = models.TextField(blank=True)

    class Meta:
        constraints = [models.CheckConstraint(condition=Q(id=1), name="weather_watch_single_row")]

    def __str__(self) -> str:
        return f"Indices of {self.noted_at:%Y-%m-%d %H:%M} UTC"
