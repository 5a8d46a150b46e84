import math
from dataclasses import fields
from typing import Any, cast

from django.db import models
from django.db.models import Deferrable, Q
from django.db.models.functions import Upper

from odcore.astro.attitude import Shape
from odcore.astro.ground_station import GroundStation
from odcore.astro.mean_elements import PLACEHOLDER_NUMBERS
from odcore.formats.identity import HARDWARE_ID, MAX_NAME_LENGTH
from odcore.formats.tle import MAX_ALPHA5_NUMBER

# The 80000s are taken by real analyst objects, which our readers may also track.
_OWN_PLACEHOLDERS = range(90_000, PLACEHOLDER_NUMBERS.stop)


class Flock(models.Model):
    """Satellites that were launched together and share an orbit plane."""

    name = models.CharField(max_length=MAX_NAME_LENGTH)
    # A retired flock has no active satellite, and keeps its plans as a record.
    active = models.BooleanField(default=True, db_default=True)

    class Meta:
        constraints = [models.UniqueConstraint(Upper("name"), name="flock_name_unique")]

    def __str__(self) -> str:
        return self.name

    @classmethod
    def named(cls, name: str) -> "Flock":
        return cls.objects.get_or_create(name__iexact=name, defaults={"name": name})[0]


class Design(models.Model):
    """The shape that several satellites share. The fields are those of `Shape`."""

    name = models.CharField(max_length=MAX_NAME_LENGTH)
    mass_kg = models.FloatField()
    drag_coefficient = models.FloatField()
    low_drag_area_m2 = models.FloatField()
    high_drag_area_m2 = models.FloatField()
    minimum_area_m2 = models.FloatField()
    free_share = models.FloatField()
    # A retired design has no active satellite, and forms do not offer it.
    active = models.BooleanField(default=True, db_default=True)

    class Meta:
        constraints = [models.UniqueConstraint(Upper("name"), name="design_name_unique")]

    def __str__(self) -> str:
        return self.name

    @property
    def shape(self) -> Shape:
        return Shape(*(getattr(self, field.name) for field in fields(Shape)))


class Satellite(models.Model):
    """A satellite, known by its hardware id, which unlike its catalog number never changes."""

    hardware_id = models.CharField(max_length=24)
    name = models.CharField(max_length=MAX_NAME_LENGTH, blank=True)
    norad_id = models.PositiveIntegerField("catalog number", null=True, blank=True)
    # A TLE uses this number if there is no catalog number, or if that is too large for the format.
    placeholder_number = models.PositiveIntegerField(blank=True)
    cospar_id = models.CharField(max_length=11, blank=True)
    flock = models.ForeignKey(
        Flock, models.PROTECT, null=True, blank=True, related_name="satellites"
    )
    design = models.ForeignKey(Design, models.PROTECT, null=True, blank=True)
    # The priority is the satellite's weight in the ranging schedule. With 0 it is never ranged.
    priority = models.FloatField(default=1.0)
    # Only the settings that differ from the default `FitSettings` are stored.
    fit_settings = models.JSONField(default=dict, blank=True)
    # Its flown high-drag windows have added this multiple of what its design implies.
    high_drag_gain = models.FloatField(default=1.0, db_default=1.0)
    # An inactive satellite keeps its data, and is neither fitted nor published.
    active = models.BooleanField(default=True)

    class Meta:
        ordering = ["hardware_id"]
        constraints = [
            models.UniqueConstraint(Upper("hardware_id"), name="satellite_hardware_id_unique"),
            models.CheckConstraint(
                condition=Q(hardware_id__regex=f"^{HARDWARE_ID}$"),
                name="satellite_hardware_id_form",
            ),
            # This constraint is deferred, so that two cross-tagged satellites can swap numbers.
            models.UniqueConstraint(
                fields=["norad_id"],
                name="satellite_norad_id_unique",
                deferrable=Deferrable.DEFERRED,
            ),
            models.UniqueConstraint(
                fields=["placeholder_number"], name="satellite_placeholder_unique"
            ),
        ]

    def __str__(self) -> str:
        return self.hardware_id

    def save(self, *args: Any, **kwargs: Any) -> None:
        if self.placeholder_number is None:
            taken = set(Satellite.objects.values_list("placeholder_number", flat=True))
            self.placeholder_number = min(set(_OWN_PLACEHOLDERS) - taken)
        super().save(*args, **kwargs)

    @property
    def tle_number(self) -> int:
        fits = self.norad_id is not None and self.norad_id <= MAX_ALPHA5_NUMBER
        return cast(int, self.norad_id) if fits else self.placeholder_number

    @property
    def shape(self) -> Shape:
        """A satellite with no design is taken to be a Dove."""
        designed = self.design.shape if self.design else Shape()
        return designed.with_gain(self.high_drag_gain)

    @property
    def display_name(self) -> str:
        return self.name or self.hardware_id


class Station(models.Model):
    name = models.CharField(max_length=MAX_NAME_LENGTH)
    latitude_deg = models.FloatField()
    longitude_deg = models.FloatField()
    height_m = models.FloatField()
    sigma_m = models.FloatField(
        null=True, blank=True, help_text="The noise of one range, or empty if it does not range"
    )
    elevation_mask_deg = models.FloatField(default=GroundStation.elevation_mask_deg)
    slew_deg_s = models.FloatField(default=GroundStation.slew_deg_s)
    bias_m = models.FloatField(default=0.0)
    bias_sigma_m = models.FloatField(null=True, blank=True, help_text="Empty until calibrated")
    # A retired station gets no passes and no schedule. Fits still use what it has measured.
    active = models.BooleanField(default=True, db_default=True)

    class Meta:
        ordering = ["name"]
        constraints = [
            models.UniqueConstraint(Upper("name"), name="station_name_unique"),
            models.CheckConstraint(condition=Q(sigma_m__gt=0), name="station_sigma_positive"),
            models.CheckConstraint(
                condition=Q(latitude_deg__range=(-90, 90)), name="station_latitude_in_range"
            ),
        ]

    def __str__(self) -> str:
        return self.name

    def as_ground_station(self) -> GroundStation:
        values = {field.name: getattr(self, field.name) for field in fields(GroundStation)}
        values["sigma_m"] = self.sigma_m or math.nan
        return GroundStation(**values)
