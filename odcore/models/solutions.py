from dataclasses import asdict, replace
from datetime import datetime
from typing import Any

import numpy as np
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q

from odcore.astro.force_model import ForceModel
from odcore.astro.timescales import datetime_from_tt
from odcore.estimation.density_noise import drag_height_m
from odcore.estimation.estimate import DRAG, SIZE, STATE, LaterDensity, OrbitEstimate
from odcore.models.density import DensityCalibration
from odcore.models.fleet import Satellite
from odcore.runtime.work import Work


class Solution(models.Model):
    """An orbit that passed its checks. Its own fit never changes."""

    class Source(models.TextChoices):
        FIT = "fit", "fit to measurements"
        STATE = "state", "imported state vector"
        TLE = "tle", "imported TLE"
        # A trial fit is never published. Adopting one copies it as a fit.
        TRIAL = "trial", "trial fit"

    satellite = models.ForeignKey(
        Satellite, models.PROTECT, db_index=False, related_name="solutions"
    )
    source = models.CharField(max_length=8, choices=Source)
    # The epoch is the time of the last measurement used, or of the imported orbit.
    epoch_tt_s = models.FloatField()
    # The data ends at the last measurement seen, used or not. A cycle as of an earlier time must
    # not see this solution.
    data_end = models.DateTimeField()
    values = ArrayField(models.FloatField(), help_text="As in OrbitEstimate")
    covariance = ArrayField(models.FloatField(), help_text="Row by row")
    density_noise_scale = models.FloatField(default=1.0)
    force_model = models.JSONField()
    # The solution was last published with this calibration, and the next three are the result.
    calibration = models.ForeignKey(
        DensityCalibration, models.PROTECT, null=True, blank=True, db_index=False, related_name="+"
    )
    calibrated_values = ArrayField(
        models.FloatField(), null=True, blank=True, help_text="With the later density terms"
    )
    calibrated_covariance = ArrayField(models.FloatField(), null=True, blank=True)
    calibrated_noise_scale = models.FloatField(null=True, blank=True)
    # The hash covers all inputs, so that the same work is not done twice.
    input_sha256 = models.CharField(max_length=64)
    # The details give the versions and quality of the inputs, and a fit's statistics.
    details = models.JSONField(default=dict)
    warnings = ArrayField(models.TextField(), default=list)
    adopted_by = models.TextField(blank=True)
    # This text says why the solution no longer counts. It is blank while the solution counts.
    withdrawn = models.TextField(blank=True)
    # The name is blank unless a person withdrew the solution.
    withdrawn_by = models.TextField(blank=True)
    # This text says why the solution waits for staff's review. A held solution is not in force.
    held = models.TextField(blank=True)
    released_by = models.TextField(blank=True)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        indexes = [
            models.Index(fields=["satellite", "data_end"], name="solution_by_data_end"),
            models.Index(fields=["satellite"], condition=Q(held__gt=""), name="solution_held"),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["satellite", "input_sha256"],
                condition=Q(source="tle"),
                name="tle_solution_once",
            ),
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
    def drag_m2_kg(self) -> float:
        return self.values[DRAG]

    @property
    def drag_height_m(self) -> float:
        return drag_height_m(np.array(self.values[STATE]))

    @property
    def is_from_history(self) -> bool:
        """The result is True for an orbit that is fitted to several TLEs."""
        return self.source == self.Source.TLE and bool(self.details.get("drag_fitted"))

    @property
    def origin(self) -> str:
        return "fit to a TLE history" if self.is_from_history else self.get_source_display()

    @property
    def reentry_window(self) -> dict[str, datetime]:
        """Returns the `earliest`, `likeliest` and `latest` time, if a TLE history gives them."""
        window = self.details.get("reentry") or {}
        return {key: datetime.fromisoformat(text) for key, text in window.items()}

    @property
    def estimate(self) -> OrbitEstimate:
        """This estimate rests on the satellite's own data alone, so later fits start from it."""
        return OrbitEstimate(
            self.epoch_tt_s,
            np.array(self.values),
            np.reshape(self.covariance, (SIZE, SIZE)),
            ForceModel(**self.force_model),
            self.density_noise_scale,
        )

    @property
    def best_estimate(self) -> OrbitEstimate:
        """This estimate has the density calibration, if there is one. Every prediction uses it."""
        if not (self.calibrated_values and self.calibrated_covariance):
            return self.estimate
        values = np.array(self.calibrated_values)
        covariance = np.reshape(self.calibrated_covariance, (len(values), len(values)))
        return replace(
            self.estimate,
            values=values[:SIZE],
            covariance=covariance[:SIZE, :SIZE],
            density_noise_scale=self.calibrated_noise_scale or 1.0,
            later_density=LaterDensity(values[SIZE:].reshape(-1, 2), covariance[SIZE:]),
        )

    @staticmethod
    def calibrated_columns_of(
        estimate: OrbitEstimate | None, calibration: DensityCalibration | None
    ) -> dict[str, Any]:
        later = estimate.later_density.terms.ravel().tolist() if estimate else []
        return {
            "calibration": estimate and calibration,
            "calibrated_values": estimate and estimate.values.tolist() + later,
            "calibrated_covariance": estimate and estimate.joint_covariance.ravel().tolist(),
            "calibrated_noise_scale": estimate and estimate.density_noise_scale,
        }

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


class Residuals(models.Model):
    """The residuals of all of a fit's measurements. Only a satellite's latest fits keep them."""

    solution = models.OneToOneField(Solution, models.CASCADE, primary_key=True)
    packed = models.BinaryField()

    class Meta:
        verbose_name_plural = "residuals"

    def __str__(self) -> str:
        return f"Residuals of solution {self.pk}"


class FitFailure(models.Model):
    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="fit_failures")
    as_of = models.DateTimeField()
    reason = models.TextField()
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        indexes = [models.Index(fields=["satellite", "as_of", "id"], name="fit_failure_by_time")]

    def __str__(self) -> str:
        return self.reason


class Trial(Work):
    """A trial fit: a fit with other settings, which changes nothing until it is adopted."""

    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="trials")
    settings = models.JSONField()
    as_of = models.DateTimeField()
    requested_by = models.TextField()
    sent_at = models.DateTimeField()
    problem = models.TextField(blank=True)
    solution = models.OneToOneField(
        Solution, models.PROTECT, null=True, blank=True, related_name="+"
    )
    # The trial fit is compared with this solution, which was in force when it was requested.
    baseline = models.ForeignKey(Solution, models.PROTECT, null=True, blank=True, related_name="+")
    adopted_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return f"Trial {self.pk}"
