from dataclasses import asdict
from datetime import datetime
from typing import Any

import numpy as np
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q

from odcore.astro.force_model import ForceModel
from odcore.astro.timescales import datetime_from_tt
from odcore.estimation.estimate import SIZE, OrbitEstimate
from odcore.models.fleet import Satellite


class Solution(models.Model):
    """An orbit that passed every check. It is never changed or deleted."""

    class Source(models.TextChoices):
        FIT = "fit", "fit to measurements"
        STATE = "state", "imported state vector"
        TLE = "tle", "imported TLE"

    satellite = models.ForeignKey(
        Satellite, models.PROTECT, db_index=False, related_name="solutions"
    )
    source = models.CharField(max_length=8, choices=Source)
    # Of the last measurement used, or of the imported orbit.
    epoch_tt_s = models.FloatField()
    # Of the last measurement seen, used or not. No cycle as of an earlier time may know of this.
    data_end = models.DateTimeField()
    values = ArrayField(models.FloatField(), help_text="As in OrbitEstimate")
    covariance = ArrayField(models.FloatField(), help_text="Row by row")
    density_noise_scale = models.FloatField(default=1.0)
    force_model = models.JSONField()
    # Of everything that went in, so that the same work is not done twice.
    input_sha256 = models.CharField(max_length=64)
    # The versions and quality of the inputs, and for a fit its statistics.
    details = models.JSONField(default=dict)
    warnings = ArrayField(models.TextField(), default=list)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        indexes = [models.Index(fields=["satellite", "data_end"], name="solution_by_data_end")]
        constraints = [
            models.UniqueConstraint(fields=["satellite", "input_sha256"], name="solution_once"),
            models.CheckConstraint(
                condition=Q(values__len=SIZE, covariance__len=SIZE * SIZE), name="solution_shape"
            ),
        ]

    def __str__(self) -> str:
        return f"{self.satellite} at {self.epoch:%Y-%m-%d %H:%M}"

    @property
    def epoch(self) -> datetime:
        return datetime_from_tt(self.epoch_tt_s)

    @property
    def estimate(self) -> OrbitEstimate:
        return OrbitEstimate(
            self.epoch_tt_s,
            np.array(self.values),
            np.reshape(self.covariance, (SIZE, SIZE)),
            ForceModel(**self.force_model),
            self.density_noise_scale,
        )

    @staticmethod
    def columns_of(estimate: OrbitEstimate) -> dict[str, Any]:
        return {
            "epoch_tt_s": estimate.epoch_tt_s,
            "data_end": datetime_from_tt(estimate.epoch_tt_s),
            "values": estimate.values.tolist(),
            "covariance": estimate.covariance.ravel().tolist(),
            "density_noise_scale": estimate.density_noise_scale,
            "force_model": asdict(estimate.model),
        }
