"""The result of a fit, and its prediction."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dovecote.api.arguments import (
    Time,
    Times,
    time_steps,
    times_utc,
    tt_of,
)
from dovecote.api.environment import Environment, chosen_environment
from dovecote.api.ephemeris import Ephemeris, Identity
from dovecote.api.file_orbits import is_name_of
from dovecote.api.orbits import ephemeris_of
from dovecote.api.reporting import collecting, warnings_of, without_reading_notes
from dovecote.api.sampling import Sampled
from odcore.astro.constants import Flags, Floats
from odcore.astro.force_model import Steps
from odcore.astro.timescales import iso_z
from odcore.astro.trajectory import Ending
from odcore.estimation import fit_result
from odcore.estimation.estimate import OrbitEstimate
from odcore.estimation.prediction import Prediction, predict
from odcore.formats.identity import same_satellite
from odcore.histories.history_fit import HistoryFit
from odcore.histories.reentry import Reentry


@dataclass(frozen=True, eq=False)
class Residuals:
    """The residuals of the m measurements in a fit's span, in the order of time.

    Attributes:
        time_utc: (m,) The times, as datetime64[us].
        source: (m,) The station's name, "GPS", "GPS velocity" or "TLE". A fix has one row for each
            axis. A TLE's residual is along track.
        residual_m: (m,) The measured value minus the fitted one, after the fitted biases. It is
            NaN for a measurement that is not a length.
        used: (m,) True for a measurement that was used, and False for one that was rejected.
        residual: (m,) The same residual for every kind of measurement, in its own unit.
        unit: (m,) The unit of `residual`, which is "m", "m/s" or "Hz".
    """

    time_utc: Times
    source: NDArray[np.str_]
    residual_m: Floats
    used: Flags
    residual: Floats
    unit: NDArray[np.str_]


@dataclass(frozen=True, eq=False)
class Fit:
    """An orbit that was fitted to measurements and passed its checks. `fit` makes one.

    Attributes:
        satellite: The id by which the measurements know the satellite, or "UNKNOWN".
        epoch: No measurement after this time was used, and predictions start here by default.
        last_measurement: The time of the last measurement that was used.
        used: How many measurements were used. A GPS fix counts as three.
        rejected: How many measurements in the fit's span were rejected.
        span_days: How far the span reaches back from the last measurement.
        residual_rms_m: The RMS residual of the ranges, or of the GPS axes if there are no ranges.
            It is None for Doppler alone. For TLEs alone it is their residual along track.
        gps_noise_m: The sigma of a fix's coordinate as the fit found it, or None without fixes.
        doppler_rms_hz: The RMS residual of the frequencies, or None without any. `summary` has the
            transmit frequency and the drift of each pass.
        position_sigma_m: The root of the sum of the position's variances at the last measurement.
        drag_m2_kg: The inverse ballistic coefficient, Cd A / m.
        drag_sigma_m2_kg: The sigma of that coefficient.
        station_biases_m: By how much each station's ranges are too long.
        residuals: The residual of each measurement, with the rejected ones marked.
        warnings: Why the fit may be worse than usual. Its predictions repeat these.
        environment: The space weather and Earth orientation that were used.
        calibrated_with: How many other satellites' measurements of the air were used. It is 0
            unless `fit_fleet` made the fit.
        reentry: The `earliest`, `likeliest` and `latest` time of re-entry, if the fit is to TLEs
            alone and re-entry is due within 90 days. Otherwise it is None.
    """

    satellite: str
    epoch: datetime
    last_measurement: datetime
    used: int
    rejected: int
    span_days: float
    residual_rms_m: float | None
    position_sigma_m: float
    drag_m2_kg: float
    drag_sigma_m2_kg: float
    station_biases_m: dict[str, float]
    residuals: Residuals = field(repr=False)
    warnings: tuple[str, ...]
    environment: Environment = field(repr=False)
    _epoch_tt_s: float = field(repr=False)
    _result: fit_result.Fit | HistoryFit = field(repr=False)
    _attitude: Steps = field(repr=False)
    _identity: Identity = field(repr=False)
    gps_noise_m: float | None = None
    doppler_rms_hz: float | None = None
    reentry: Reentry | None = None
    calibrated_with: int = 0
    _calibrated: OrbitEstimate | None = field(default=None, repr=False)

    @property
    def _estimate(self) -> OrbitEstimate:
        return self._calibrated or self._result.estimate

    def predict(
        self,
        *,
        hours: float,
        step_s: float = 60.0,
        start: Time | None = None,
        environment: Environment | None = None,
    ) -> Ephemeris:
        """Predict the orbit with its covariance. The function `predict` describes the arguments."""
        return self._predict(hours, step_s, start, environment)[0]

    def summary(self) -> dict[str, Any]:
        """Return the fit's choices, the reasons for them and its results, as values for JSON."""
        summary = {"satellite": self.satellite, "converged": True, **self._result.summary()}
        if self._calibrated:
            summary |= {
                "calibrated_with": self.calibrated_with,
                "position_sigma_m": self.position_sigma_m,
                "inverse_ballistic_coefficient_m2_kg": self.drag_m2_kg,
                "inverse_ballistic_coefficient_sigma_m2_kg": self.drag_sigma_m2_kg,
            }
        return summary

    def _is_of(self, satellite: str) -> bool:
        own = self._identity
        has_id = any(same_satellite(satellite, one) for one in own.ids)
        return has_id or is_name_of(satellite, own.name, own.cospar_id)

    def _predict(
        self, hours: float, step_s: float, start: Time | None, environment: Environment | None
    ) -> tuple[Ephemeris, Prediction]:
        environment, estimate = chosen_environment(environment, self), self._estimate
        with collecting(environment.warnings, self.warnings) as warnings:
            start_tt_s = self._epoch_tt_s if start is None else tt_of("start", start)
            tt_s = time_steps(start_tt_s, hours, step_s)
            prediction = predict(estimate, environment, tt_s, self._attitude)
        trajectory = prediction.trajectory
        kind = "TLEs" if isinstance(self._result, HistoryFit) else "measurements"
        comments = [
            f"The orbit is fitted to {self.used} {kind}, with {self.rejected} rejected. "
            f"The last measurement is at {iso_z(estimate.epoch_tt_s)}.",
            estimate.model.describe(estimate.spacecraft),
            trajectory.inputs.describe(),
        ]
        if self._calibrated:
            comments.append(
                f"The density is calibrated with {self.calibrated_with} other satellites."
            )
        if len(self._attitude.edges_tt_s):
            comments.append("The prediction follows the attitude timeline.")
        sampled = Sampled(
            prediction.tt_s,
            prediction.states_eme2000,
            prediction.covariances_rtn,
            comments,
            warnings_of(trajectory),
            estimate.spacecraft,
            trajectory.ending == Ending.REENTERED,
        )
        return ephemeris_of(self._identity, sampled, warnings, environment), prediction


def predict_with_summary(
    fitted: Fit, hours: float, step_s: float
) -> tuple[Ephemeris, dict[str, Any]]:
    """Return the prediction from the fit's epoch, and one summary of the fit and the prediction."""
    ephemeris, prediction = fitted._predict(hours, step_s, None, None)
    inputs = prediction.trajectory.inputs
    return ephemeris, {
        **fitted.summary(),
        "epoch": iso_z(fitted._epoch_tt_s),
        "state_eme2000_m_m_s": prediction.states_eme2000[0].tolist(),
        "status": prediction.trajectory.ending,
        "space_weather": inputs.space_weather.label,
        "earth_orientation": inputs.orientation_label,
        "warnings": without_reading_notes(ephemeris.warnings),
    }


def residuals_of(result: fit_result.Fit) -> Residuals:
    batch, tracking = result.batch, result.batch.tracking
    order = np.argsort(tracking.tt_s, kind="stable")
    names = np.array([sensor.name for sensor in tracking.sensors])
    residual, unit = tracking.where(order).in_own_units(batch.residuals_m[order])
    return Residuals(
        times_utc(tracking.tt_s[order]),
        names[tracking.sensor[order]],
        np.where(unit == "m", residual, np.nan),
        batch.accepted[order],
        residual,
        unit,
    )
