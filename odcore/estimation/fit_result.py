"""A fit that passed its checks, with what was chosen and why."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from odcore.astro.constants import DAY_S, Floats
from odcore.astro.elements import NearbyOrbits, mean_motion_rad_s
from odcore.astro.environment import InputQuality
from odcore.astro.radio_link import Link
from odcore.astro.timescales import iso_z
from odcore.estimation.batch import BatchResult
from odcore.estimation.checks import FEWEST_MEASUREMENTS
from odcore.estimation.doppler import Doppler
from odcore.estimation.estimate import DRAG, SIZE, STATE, OrbitEstimate
from odcore.estimation.fitted_arc import FittedArc
from odcore.estimation.gps import Receiver
from odcore.estimation.observability import Choice
from odcore.estimation.ranging import Ranging
from odcore.estimation.tracking import Pass


@dataclass(frozen=True)
class Transmission:
    """The satellite's transmit frequency in the middle of one pass, as a station's clock has it."""

    station: str
    tt_s: float
    frequency_hz: float
    drift_hz_s: float


@dataclass(frozen=True)
class Fit:
    batch: BatchResult
    # This orbit is the batch's, restricted to the chosen elements.
    orbit: FittedArc
    choice: Choice
    span_s: float
    span_reason: str
    drag_prior: str
    warnings: tuple[str, ...]
    # The last passes hint that drag has changed by this share of itself.
    suspected_drag_share: float = 0.0
    # If a lone pass shows a burn, the satellite is about so many metres ahead, and gains so many
    # metres a second.
    unexplained: tuple[float, float] = (0.0, 0.0)

    @cached_property
    def estimate(self) -> OrbitEstimate:
        """The estimate's epoch is the time of the last measurement used."""
        [estimate] = self.orbit.estimates(
            self.batch.tracking.tt_s[self.batch.accepted].max(keepdims=True)
        )
        estimate.covariance[:] += self.unmodelled_covariance(estimate)
        # A slight suspicion loosens the fit, but is no reason to widen a week of prediction.
        return replace(estimate, density_noise_scale=float(int(estimate.density_noise_scale)))

    def unmodelled_covariance(self, estimate: OrbitEstimate) -> Floats:
        """Returns what the disturbances that the fit only suspects add to its covariance."""
        covariance, state = np.zeros((SIZE, SIZE)), estimate.state_eme2000
        covariance[DRAG, DRAG] = (self.suspected_drag_share * estimate.drag_m2_kg) ** 2
        if any(self.unexplained):
            ahead_m, drift_m_s = self.unexplained
            # A burn changes the eccentricity by as much as the semi-major axis.
            size_m = drift_m_s / (1.5 * mean_motion_rad_s(state))
            root = NearbyOrbits(state).jacobian(np.zeros(6)) * [*[size_m] * 3, 0, 0, ahead_m]
            covariance[STATE, STATE] = root @ root.T
        return covariance

    @property
    def inputs(self) -> InputQuality:
        return self.orbit.trajectory.inputs

    @property
    def first_tt_s(self) -> float:
        return float(self.batch.tracking.tt_s[self.batch.accepted].min())

    @property
    def passes_used(self) -> list[Pass]:
        """Returns the passes of which most measurements were accepted, oldest first."""
        accepted = self.batch.accepted
        return [
            one
            for one in self.batch.tracking.passes
            if len(one.rows) >= FEWEST_MEASUREMENTS and accepted[one.rows].mean() >= 0.5
        ]

    @property
    def used(self) -> int:
        return int(self.batch.accepted.sum())

    @property
    def rejected(self) -> int:
        return len(self.batch.accepted) - self.used

    @property
    def residual_rms_m(self) -> float | None:
        """The RMS is that of the ranges, or else of the GPS coordinates. Doppler alone has none."""
        accepted, tracking = self.batch.accepted, self.batch.tracking
        for kind in (Ranging, Receiver):
            if (rows := accepted & tracking.is_from(kind)).any():
                return float(np.sqrt(np.mean(self.batch.residuals_m[rows] ** 2)))
        return None

    @property
    def transmissions(self) -> list[Transmission]:
        """Returns the fitted signal of each pass of frequencies that was used, oldest first."""
        batch, found = self.batch, []
        for index, one in enumerate(batch.tracking.passes):
            sensor = batch.tracking.sensors[one.sensor]
            is_used = batch.accepted[one.rows].any()
            if isinstance(sensor, Doppler) and sensor.link == Link.FREQUENCY and is_used:
                frequency_hz = float(sensor.frequency_hz(batch.pass_bias_m[index]))
                drift_hz_s = float(frequency_hz * batch.pass_errors[index, 0])
                found.append(Transmission(sensor.name, one.middle_tt_s, frequency_hz, drift_hz_s))
        return found

    def _doppler_summary(self) -> dict[str, Any]:
        batch, tracking = self.batch, self.batch.tracking
        if not (is_doppler := tracking.is_from(Doppler)).any():
            return {}
        summary: dict[str, Any] = {"doppler_passes": len(tracking.where(is_doppler).passes)}
        residuals, units = tracking.in_own_units(batch.residuals_m)
        for key, unit in (("doppler_rms_hz", "Hz"), ("range_rate_rms_m_s", "m/s")):
            if (rows := is_doppler & batch.accepted & (units == unit)).any():
                summary[key] = float(np.sqrt(np.mean(residuals[rows] ** 2)))
        summary["transmissions"] = [
            {
                "station": one.station,
                "time": iso_z(one.tt_s),
                "frequency_hz": round(one.frequency_hz, 2),
                "drift_hz_s": round(one.drift_hz_s, 4),
            }
            for one in self.transmissions
        ]
        return summary

    @property
    def gps_noise_m(self) -> float | None:
        """Returns the sigma of a fix's coordinate as the fit found it, or None without fixes."""
        tracking = self.batch.tracking
        sensors = tracking.sensor[tracking.is_from(Receiver) & tracking.is_heeded]
        return float(np.median(self.batch.noise_m[sensors])) if len(sensors) else None

    @property
    def biases_m(self) -> dict[str, tuple[float, float]]:
        """Returns each station's total bias, and its sigma."""
        orbit, tracking = self.batch.orbit, self.batch.tracking
        biases = {}
        for i in np.unique(tracking.sensor):
            sensor, place = tracking.sensors[i], orbit.arc.bias_term(i)
            if sensor.bias_sigma_m:
                biases[sensor.name] = (
                    float(sensor.bias_m + sensor.bias_sigma_m * orbit.unknowns[place]),
                    float(sensor.bias_sigma_m * np.sqrt(orbit.covariance[place, place])),
                )
        return biases

    def summary(self) -> dict[str, Any]:
        """Returns plain values that can be stored as JSON."""
        estimate, choice, tracking = self.estimate, self.choice, self.batch.tracking
        noise = {} if self.gps_noise_m is None else {"gps_noise_m": self.gps_noise_m}
        return {
            "iterations": self.batch.iterations,
            "first_measurement": iso_z(self.first_tt_s),
            "last_measurement": iso_z(estimate.epoch_tt_s),
            "passes": len(tracking.where(tracking.is_from(Ranging)).passes),
            "gps_fixes": int(tracking.is_from(Receiver).sum()) // 3,
            **noise,
            **self._doppler_summary(),
            "used": self.used,
            "rejected": self.rejected,
            "residual_rms_m": self.residual_rms_m,
            "position_sigma_m": estimate.position_sigma_m,
            "elements_fitted": choice.rung,
            "elements_reason": choice.rung_reason,
            "span_days": self.span_s / DAY_S,
            "span_reason": self.span_reason,
            "drag_fitted": choice.fit_drag,
            "drag_reason": choice.drag_reason,
            "drag_prior": self.drag_prior,
            "inverse_ballistic_coefficient_m2_kg": estimate.drag_m2_kg,
            "inverse_ballistic_coefficient_sigma_m2_kg": estimate.drag_sigma_m2_kg,
            "station_biases_m": {name: bias for name, (bias, _) in self.biases_m.items()},
            "station_bias_sigmas_m": {name: sigma for name, (_, sigma) in self.biases_m.items()},
            "fit_space_weather": self.inputs.space_weather.label,
            "fit_earth_orientation": self.inputs.orientation_label,
        }
