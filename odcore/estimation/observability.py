"""The paper's ladder: fit only those elements that the measurements determine.

The elements are those of `NearbyOrbits`, so the paper's in-plane position and velocity are the
semi-major axis, the eccentricity vector and the along-track phase.
"""

from dataclasses import dataclass
from enum import StrEnum
from itertools import pairwise

import numpy as np

from odcore.astro.constants import DAY_S, Floats
from odcore.astro.elements import mean_motion_rad_s
from odcore.estimation.estimate import DRAG, SIZE
from odcore.estimation.fitted_arc import FittedArc

# A rung is taken if the measurements alone fix its elements as well as a public TLE does.
DETERMINED_M = 2000.0
# Drag is fitted if the measurements shrink its prior uncertainty to this share.
_DRAG_SHARE = 0.8
_BY_SETTINGS = "The settings made this choice."


class Rung(StrEnum):
    FULL = "full state"
    IN_PLANE = "in-plane"
    ALONG_TRACK = "along-track"


_NAMES = {Rung.FULL: "full state", Rung.IN_PLANE: "in-plane state"}
_ELEMENTS = {Rung.FULL: [0, 1, 2, 3, 4, 5], Rung.IN_PLANE: [0, 1, 2, 5], Rung.ALONG_TRACK: [5]}


@dataclass(frozen=True)
class Choice:
    rung: Rung
    rung_reason: str
    fit_drag: bool
    drag_reason: str

    @property
    def is_drag_held(self) -> bool:
        """The result is True if the caller, and not the covariance, chose to keep drag fixed."""
        return not self.fit_drag and self.drag_reason == _BY_SETTINGS


def choose(orbit: FittedArc, rung: Rung | None = None, fit_drag: bool | None = None) -> Choice:
    """Choose from the covariance whatever the caller has not chosen."""
    rung_reason = drag_reason = _BY_SETTINGS
    if rung is None:
        rung, rung_reason = _choose_rung(orbit)
    if fit_drag is None:
        row = orbit.arc.prior_rows[DRAG]
        share = np.sqrt(row @ orbit.covariance @ row / (row @ row))
        fit_drag = bool(share <= _DRAG_SHARE)
        drag_reason = f"The measurements leave {share:.0%} of its prior uncertainty; "
        drag_reason += f"the limit is {_DRAG_SHARE:.0%}."
    return Choice(rung, rung_reason, fit_drag, drag_reason)


def _choose_rung(orbit: FittedArc) -> tuple[Rung, str]:
    rows = orbit.arc.prior_rows[:6]
    information = np.linalg.inv(rows @ orbit.covariance @ rows.T) - np.linalg.inv(rows @ rows.T)
    findings = []
    for rung, lower in pairwise(Rung):
        strengths = np.linalg.eigvalsh(information[np.ix_(_ELEMENTS[rung], _ELEMENTS[rung])])
        sigma_m = np.sqrt(np.sum(1 / np.maximum(strengths, 1e-14)))
        how_well = f"to {sigma_m:,.0f} m" if sigma_m < 1e5 else "not at all"
        findings.append(f"the {_NAMES[rung]} {how_well}")
        reason = f"The measurements alone determine {' and '.join(findings)}; "
        reason += f"the limit is {DETERMINED_M:,.0f} m."
        if sigma_m <= DETERMINED_M:
            return rung, reason
        if _is_costly(orbit, lower):
            return rung, f"{reason} But the starting orbit is too inaccurate to be used instead."
    return Rung.ALONG_TRACK, reason


def _is_costly(orbit: FittedArc, rung: Rung) -> bool:
    """Returns whether keeping the other elements as guessed would discard what the data shows."""
    dropped, posterior = _dropped(orbit, rung, True), orbit.covariance[:SIZE, :SIZE]
    lost = dropped @ (np.eye(SIZE) - posterior) @ dropped
    moved = dropped @ orbit.unknowns[:SIZE]
    # These rows give the offsets a day later, when a semi-major axis error has become an
    # along-track one.
    later = orbit.arc.prior_rows[:6, :SIZE].copy()
    later[5] -= 1.5 * mean_motion_rad_s(orbit.arc.prior.state_eme2000) * DAY_S * later[0]
    cost_m2 = max(np.trace(later @ lost @ later.T), np.sum((later @ moved) ** 2))
    return bool(cost_m2 > np.trace(later @ posterior @ later.T))


def _dropped(orbit: FittedArc, rung: Rung, fit_drag: bool) -> Floats:
    """Returns the projection of the first ten unknowns onto what is not fitted."""
    drag = [DRAG] if fit_drag else []
    fitted = [*_ELEMENTS[rung], *drag, *range(DRAG + 1, SIZE)]
    basis = np.linalg.qr(orbit.arc.prior_rows[fitted, :SIZE].T).Q
    return np.eye(SIZE) - basis @ basis.T


def restricted(orbit: FittedArc, choice: Choice) -> FittedArc:
    """Returns the orbit with the unfitted elements back at their prior values and uncertainty.

    They still follow the fitted ones as far as the prior ties them together: a guess that is a week
    old and found to be late must also be given a longer period.
    """
    if choice.rung == Rung.FULL and choice.fit_drag:
        return orbit
    arc, dropped = orbit.arc, _dropped(orbit, choice.rung, choice.fit_drag)
    unknowns, covariance = orbit.unknowns, orbit.covariance.copy()
    unknowns[:SIZE] -= dropped @ unknowns[:SIZE]
    # The correction that the unfitted elements did not get is now an error, independent of the
    # rest.
    covariance[:SIZE, :SIZE] += dropped @ (np.eye(SIZE) - covariance[:SIZE, :SIZE]) @ dropped
    return FittedArc(
        arc, arc.fly(unknowns, orbit.trajectory), unknowns, np.zeros(arc.size), covariance
    )
