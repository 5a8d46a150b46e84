from dataclasses import fields
from typing import Any

from django.db import models

from odcore.astro.mean_elements import MeanElements
from odcore.models.fleet import Satellite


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
        return dict(vars(elements))


class StoredElements(MeanElementColumns):
    """An imported TLE or OMM of one of our satellites."""

    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="element_sets")
    catalog_number = models.PositiveIntegerField()

    class Meta:
        indexes = [
            models.Index(fields=["epoch"], name="fleet_elements_by_epoch"),
            models.Index(fields=["satellite", "epoch"], name="elements_by_epoch"),
        ]

    def __str__(self) -> str:
        return f"{self.satellite} at {self.epoch:%Y-%m-%d %H:%M}"


class OutsideElements(MeanElementColumns):
    """An element set from a tracking agency's catalog."""

    catalog_number = models.PositiveIntegerField()
    name = models.TextField(blank=True)
    cospar_id = models.TextField(blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["catalog_number", "epoch"], name="outside_elements_once"
            )
        ]

    def __str__(self) -> str:
        return f"{self.catalog_number} at {self.epoch:%Y-%m-%d %H:%M}"


class Identification(models.Model):
    """The outside object that a satellite's latest solution matches."""

    satellite = models.OneToOneField(Satellite, models.CASCADE, primary_key=True)
    as_of = models.DateTimeField()
    number = models.PositiveIntegerField(null=True, blank=True)
    rms_m = models.FloatField(null=True, blank=True)
    ambiguous = models.BooleanField()
    # The candidates come nearest first, each with its `number`, `name`, `cospar_id` and `rms_m`.
    candidates = models.JSONField()

    def __str__(self) -> str:
        return f"{self.satellite} as {self.number}"

    @property
    def status(self) -> str:
        if self.number is None:
            return "No match"
        if self.satellite.norad_id is None:
            return "Newly identified"
        return "Agrees" if self.number == self.satellite.norad_id else "Cross-tagged"

    @property
    def proposes_change(self) -> bool:
        return self.number not in (None, self.satellite.norad_id)


class CatalogNumberChange(models.Model):
    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="number_changes")
    old = models.PositiveIntegerField(null=True, blank=True)
    new = models.PositiveIntegerField(null=True, blank=True)
    changed_by = models.TextField()
    # Staff confirm a change from an identification. A TLE with the old number does not undo it.
    confirmed = models.BooleanField(default=False)
    created_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return f"{self.satellite}: {self.old} to {self.new}"
