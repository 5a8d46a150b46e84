"""One object's orbit from its TLE history, with what was found in that history."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from odcore.astro.constants import DAY_S, Floats
from odcore.astro.environment import Environment
from odcore.astro.force_model import CONSTANT, ForceModel, Steps
from odcore.astro.mean_elements import MeanElements
from odcore.astro.timescales import iso_z, tt_from_datetime
from odcore.estimation.estimate import FIT_MODEL, OrbitEstimate
from odcore.estimation.fit import PASSES_TO_RECOVER, Guess
from odcore.estimation.guess import START, DragPrior, estimate_from_elements, loosened
from odcore.histories.correction import CorrectedOrbit, drifts_m_s
from odcore.histories.drag_fit import DragFit, Upset
from odcore.histories.mean_air import MeanAir, mean_air_of
from odcore.histories.numerical_orbit import FOLLOWED_S, estimate_following
from odcore.histories.reentry import Reentry, reentry_of
from odcore.histories.series import FEWEST_TLES, Series, is_low_and_round, thinned
from odcore.histories.upsets import Change, Sifted, sift

# TLEs know these forces of gravity only. A fuller model adds swings that they cannot confirm.
TLE_MODEL = ForceModel(gravity_degree=4, sun_moon=False, zonal_only=True)
# A stored solution's warning that begins with this prefix means that the orbit may be wrong.
NEWEST_TLE = "The newest TLE"
_SHORTEST_FLIGHT_S = 0.25 * DAY_S
_RECENT_CHANGE_S = 3 * DAY_S
_CHANGES = {Upset.MANOEUVRE: "manoeuvre", Upset.DRAG_CHANGE: "change of drag"}


@dataclass(frozen=True, eq=False)
class HistoryFit:
    estimate: OrbitEstimate
    sifted: Sifted
    # This text says why the orbit follows the newest TLE alone. It is blank if the history is used.
    unused_because: str
    reentry: Reentry | None
    warnings: tuple[str, ...]

    @property
    def used(self) -> list[MeanElements]:
        return self.sifted.used[:1] if self.unused_because else self.sifted.used

    @property
    def drag_prior(self) -> DragPrior | None:
        if self.unused_because:
            return None
        prior = DragPrior.from_earlier(self.estimate)
        return DragPrior(prior.mean_m2_kg, prior.sigma_m2_kg, "the TLE history")

    def guess_for(self, pass_count: int, drag_prior: DragPrior | None) -> Guess:
        """Returns the start of a fit to measurements. The given prior is for a history with none.

        TLEs from just after a launch are worse than their covariance says. So that covariance
        holds the fit only while the passes are too few to decide by themselves.
        """
        is_few = pass_count < PASSES_TO_RECOVER
        estimate = self.estimate if is_few else loosened(self.estimate, START)
        return Guess(estimate, drag_prior=self.drag_prior or drag_prior)

    def residuals(self) -> tuple[Floats, Floats, np.ndarray]:
        """Returns each TLE's epoch, its error along track and whether it was used, oldest first."""
        fit = self.sifted.fit
        errors_m = fit.residuals_m[0].tolist() if fit and not self.unused_because else [0.0]
        rows = [(one.epoch_tt_s, m, True) for one, m in zip(self.used, errors_m, strict=True)]
        rows += [(one.epoch_tt_s, self._offset_m(one), False) for one in self.sifted.wild]
        tt_s, residuals_m, is_used = np.transpose(sorted(rows))
        return tt_s, residuals_m, is_used.astype(bool)

    def _offset_m(self, wild: MeanElements) -> float:
        """Returns how far a wild TLE is ahead of the nearest good one, whose drag is ignored."""
        nearest = min(self.sifted.used, key=lambda one: abs(one.epoch - wild.epoch))
        series = Series.of([[nearest, wild]])
        return float(series.ahead_m[0, 1])

    def summary(self) -> dict[str, Any]:
        """Returns plain values that can be stored as JSON."""
        estimate, (tt_s, residuals_m, is_used) = self.estimate, self.residuals()
        is_fitted, rms_m = not self.unused_because, math.sqrt(np.mean(residuals_m[is_used] ** 2))
        return {
            "method": "TLE history" if is_fitted else "newest TLE",
            "method_reason": self.unused_because,
            "first_measurement": _iso(self.used[-1].epoch),
            "last_measurement": _iso(self.used[0].epoch),
            "used": len(self.used),
            "rejected": len(self.sifted.wild),
            "tles": [
                {"epoch": iso_z(at), "along_track_m": round(float(error_m), 1), "used": bool(used)}
                for at, error_m, used in zip(tt_s, residuals_m, is_used, strict=True)
            ],
            "changes": [
                {"kind": _CHANGES[one.kind], "after": _iso(one.after), "before": _iso(one.before)}
                for one in self.sifted.changes
            ],
            "span_days": (self.used[0].epoch - self.used[-1].epoch).total_seconds() / DAY_S,
            "residual_rms_m": rms_m if is_fitted else None,
            "position_sigma_m": estimate.position_sigma_m,
            "drag_fitted": is_fitted,
            "inverse_ballistic_coefficient_m2_kg": estimate.drag_m2_kg,
            "inverse_ballistic_coefficient_sigma_m2_kg": estimate.drag_sigma_m2_kg,
            "reentry": self.reentry and {key: _iso(at) for key, at in vars(self.reentry).items()},
        }


def is_history(sets: Sequence[MeanElements]) -> bool:
    """Returns whether these TLEs are enough, and of the right kind, to show their object's drag."""
    chosen = thinned(sets) if sets else []
    # A wild newest TLE must not decide what kind of orbit this is.
    return len(chosen) >= FEWEST_TLES and any(map(is_low_and_round, chosen[:2]))


def fit_history(
    history: Sequence[MeanElements],
    environment: Environment,
    attitude: Steps = CONSTANT,
    model: ForceModel | None = None,
) -> HistoryFit:
    """Raises Sgp4Error or PropagationError if even the newest TLE alone gives no orbit.

    Give a `model` for an orbit that is to start a fit to measurements.
    """
    air, chosen = mean_air_of(environment.weather), thinned(history)
    sifted, reentry = Sifted(chosen, [], [], None), None
    problem = (
        f"Drag is read only from {FEWEST_TLES} or more good TLEs, some hours apart, of a low and "
        "nearly circular orbit."
    )
    if is_history(history):
        sifted = sift(history, air, attitude)
    if fit := sifted.fit:
        reentry, orbit = reentry_of(fit, air), _flown(sifted.used[0], fit, air)
        problem = "The satellite is within hours of re-entry."
        if orbit.span_s >= _SHORTEST_FLIGHT_S:
            estimate = estimate_following(orbit, fit, sifted.doubt, environment, model or TLE_MODEL)
            return HistoryFit(estimate, sifted, "", reentry, _warnings(sifted))
    estimate = estimate_from_elements(sifted.used[0], environment, model or FIT_MODEL)
    return HistoryFit(estimate, sifted, problem, reentry, _warnings(sifted))


def _flown(newest: MeanElements, fit: DragFit, air: MeanAir) -> CorrectedOrbit:
    return CorrectedOrbit.of(newest, fit, 0, drifts_m_s(fit, air, FOLLOWED_S))


def _warnings(sifted: Sifted) -> tuple[str, ...]:
    newest, warnings = sifted.used[0].epoch, []
    if later := [one.epoch for one in sifted.wild if one.epoch >= newest]:
        warnings.append(
            f"{NEWEST_TLE}, of {_iso(max(later))}, disagrees with the earlier ones and was "
            "rejected. If it is right, this orbit is wrong."
        )
    elif sifted.doubt.any():
        warnings.append(
            f"{NEWEST_TLE}, of {_iso(newest)}, shows a manoeuvre that no later TLE has confirmed. "
            "This orbit follows it, and may be wrong."
        )
    if not sifted.is_settled:
        warnings.append(
            f"{NEWEST_TLE}s disagree with each other, as if the satellite keeps manoeuvring or its "
            "number is shared. This orbit may be wrong."
        )
    recent = [one for one in sifted.changes if _is_recent(one, newest)]
    return (*warnings, *map(_described, recent))


def _is_recent(change: Change, newest: datetime) -> bool:
    is_unconfirmed = change.before == newest and change.kind == Upset.MANOEUVRE
    return (newest - change.before).total_seconds() < _RECENT_CHANGE_S and not is_unconfirmed


def _described(change: Change) -> str:
    return (
        f"The TLEs show a {_CHANGES[change.kind]} between {_iso(change.after)} and "
        f"{_iso(change.before)}. The orbit allows for it."
    )


def _iso(time: datetime) -> str:
    return iso_z(tt_from_datetime(time))
