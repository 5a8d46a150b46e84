from dataclasses import asdict, fields
from typing import Any

from django.db import models
from django.db.models import Q
from psqlextra.models import PostgresPartitionedModel
from psqlextra.types import PostgresPartitioningMethod

from odcore.astro.mean_elements import MeanElements
from odcore.models.fleet import Satellite, Station


class DataMode(models.Model):
    """One row, written with the first data, that keeps simulated and real data apart."""

    simulated = models.BooleanField()

    class Meta:
        constraints = [models.CheckConstraint(condition=Q(id=1), name="data_mode_single_row")]

    def __str__(self) -> str:
        return "simulated" if self.simulated else "real"

    @classmethod
    def is_simulated(cls) -> bool:
        return cls.objects.filter(simulated=True).exists()

    @classmethod
    def claim(cls, simulated: bool) -> bool:
        """Whether this database takes such data. An empty one takes either, for good."""
        mode = cls.objects.get_or_create(id=1, defaults={"simulated": simulated})[0]
        return mode.simulated == simulated


class Import(models.Model):
    """A file that changed something."""

    name = models.TextField()
    kind = models.CharField(max_length=32)
    sha256 = models.CharField(max_length=64)
    summary = models.TextField()
    sender = models.TextField()
    created_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return self.name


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


class MeanElementColumns(models.Model):
    epoch = models.DateTimeField()
    mean_motion_rev_day = models.FloatField()
    eccentricity = models.FloatField()
    inclination_deg = models.FloatField()
    node_deg = models.FloatField()
    perigee_argument_deg = models.FloatField()
    mean_anomaly_deg = models.FloatField()
    bstar_per_earth_radius = models.FloatField()

    class Meta:
        abstract = True

    @property
    def elements(self) -> MeanElements:
        return MeanElements(*(getattr(self, field.name) for field in fields(MeanElements)))

    @staticmethod
    def columns_of(elements: MeanElements) -> dict[str, Any]:
        return asdict(elements)


class StoredElements(MeanElementColumns):
    """An imported TLE or OMM of one of our satellites."""

    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="element_sets")
    catalog_number = models.PositiveIntegerField()

    class Meta:
        indexes = [models.Index(fields=["satellite", "epoch"], name="elements_by_epoch")]

    def __str__(self) -> str:
        return f"{self.satellite} at {self.epoch:%Y-%m-%d %H:%M}"


class EnvironmentTable(models.Model):
    """All the space weather, or Earth orientation, received so far, and the state of its feed."""

    class Kind(models.TextChoices):
        SPACE_WEATHER = "space_weather"
        EARTH_ORIENTATION = "earth_orientation"

    kind = models.CharField(primary_key=True, max_length=32, choices=Kind)
    packed = models.BinaryField(default=b"")
    sha256 = models.CharField(max_length=64, blank=True)
    requested_at = models.DateTimeField(null=True, blank=True)
    problem = models.TextField(blank=True)
    # The provider refused a request, and is not asked again until a person says so.
    halted = models.BooleanField(default=False)

    def __str__(self) -> str:
        return self.get_kind_display()
