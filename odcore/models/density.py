from datetime import datetime, timedelta

import numpy as np
from django.contrib.postgres.fields import ArrayField
from django.db import models

from odcore.astro.constants import Floats
from odcore.astro.space_weather import SLOT_S
from odcore.astro.timescales import tt_from_utc


class DensityCalibration(models.Model):
    """The density that the fleet measured over the model's, by height and three-hour slot."""

    created_at = models.DateTimeField()
    # The newest measurement that the calibration rests on was made at this time.
    data_end = models.DateTimeField(db_index=True)
    # The hash covers the fits that took part, so that the same work is not done twice.
    input_sha256 = models.CharField(max_length=64)
    satellite_count = models.PositiveIntegerField()
    first_slot = models.IntegerField()
    heights_m = ArrayField(models.FloatField())
    log_ratios = ArrayField(ArrayField(models.FloatField()), help_text="A row for each height")
    log_sigmas = ArrayField(ArrayField(models.FloatField()))
    # Only the latest calibrations keep these two. Each member is a satellite's key, with the key of
    # its solution and the scale of its own drag's variation.
    members = models.JSONField(default=dict)
    packed = models.BinaryField(default=b"")

    class Meta:
        indexes = [
            models.Index(fields=["id"], condition=~models.Q(packed=b""), name="calibration_whole")
        ]

    def __str__(self) -> str:
        return f"Density calibration {self.pk}"

    @classmethod
    def newest(cls, at: datetime | None = None) -> "DensityCalibration | None":
        """Returns the calibration with the latest data, of those that had been made by `at`."""
        made = cls.objects.all()
        if at:
            # No measurement is accepted from further ahead, and the bound spares every later row.
            made = made.filter(created_at__lte=at, data_end__lte=at + timedelta(days=1))
        return made.defer("packed").order_by("data_end", "pk").last()

    @property
    def starts_tt_s(self) -> Floats:
        return tt_from_utc(SLOT_S * (self.first_slot + np.arange(len(self.log_ratios[0]))))


class FitEvidence(models.Model):
    """What a fit says about the density. Only a satellite's latest fits keep it."""

    solution = models.OneToOneField(
        "Solution", models.CASCADE, primary_key=True, related_name="evidence"
    )
    # The evidence is relative to the model's density, so it holds only for these indices.
    weather_sha256 = models.CharField(max_length=64)
    packed = models.BinaryField()

    class Meta:
        verbose_name_plural = "fit evidence"

    def __str__(self) -> str:
        return f"Evidence of solution {self.pk}"
