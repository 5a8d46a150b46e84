"""The paper's ladder: fit only those elements that the measurements determine.

The elements are those of `NearbyOrbits`, so the paper's in-plane position and velocity are the
semi-major axis, the eccentricity vector and the along-track phase.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from odcore.estimation.estimate import DRAG, SIZE
from odcore.estimation.fitted_arc import FittedArc

# A rung is taken if the measurements alone fix its elements as well as a public TLE does.
DETERMINED_M = 2000.0
# Drag is fitted if they shrink its prior uncertainty to this share.
_DRAG_SHARE = 0.8


class Rung(StrEnum):
    FULL = "full state"
    IN_PLANE = "in-plane"
    ALONG_TRACK = "along-track"


_ELEMENTS = {Rung.FULL: [0, 1, 2, 3, 4, 5], Rung.IN_PLANE: [0, 1, 2, 5], Rung.ALONG_TRACK: [5]}


@dataclass(frozen=True)
class Choice:
    rung: Rung
    rung_reason: str
    fit_drag: bool
    drag_reason: str


def choose(orbit: FittedArc, rung: Rung | None = None, fit_drag: bool | None = None) -> Choice:
    """From the covariance, unless told."""
    rung_reason = drag_reason = "Chosen in the settings."
    rows = orbit.arc.prior_rows
    prior, posterior = rows @ rows.T, rows @ orbit.covariance @ rows.T
    if rung is None:
        information = np.linalg.inv(posterior[:6, :6]) - np.linalg.inv(prior[:6, :6])
        findings = []
        for rung in Rung:
            if rung == Rung.ALONG_TRACK:
                break
            strengths = np.linalg.eigvalsh(information[np.ix_(_ELEMENTS[rung], _ELEMENTS[rung])])
            sigma_m = np.sqrt(np.sum(1 / np.maximum(strengths, 1e-14)))
            how_well = f"to {sigma_m:,.0f} m" if sigma_m < 1e5 else "not at all"
            findings.append(f"the {rung if rung == Rung.FULL else 'in-plane state'} {how_well}")
            if sigma_m <= DETERMINED_M:
                break
        rung_reason = f"The measurements alone fix {' and '.join(findings)}; "
        rung_reason += f"the limit is {DETERMINED_M:,.0f} m."
    if fit_drag is None:
        share = np.sqrt(posterior[DRAG, DRAG] / prior[DRAG, DRAG])
        fit_drag = bool(share <= _DRAG_SHARE)
        drag_reason = f"The measurements leave {share:.0%} of its prior uncertainty; "
        drag_reason += f"the limit is {_DRAG_SHARE:.0%}."
    assert rung is not None
    return Choice(rung, rung_reason, fit_drag, drag_reason)


def restricted(orbit: FittedArc, choice: Choice) -> FittedArc:
    """With the other elements back at their priors, and as uncertain as they were.

    They still follow the fitted ones as far as the prior ties them together: a guess that is a week
    old and found to be late must also be given a longer period.
    """
    fitted = [*_ELEMENTS[choice.rung], *[DRAG] * choice.fit_drag, *range(DRAG + 1, SIZE)]
    if len(fitted) == SIZE:
        return orbit
    arc = orbit.arc
    basis = np.linalg.qr(arc.prior_rows[fitted, :SIZE].T).Q
    dropped = np.eye(SIZE) - basis @ basis.T
    unknowns, covariance = orbit.unknowns, orbit.covariance.copy()
    unknowns[:SIZE] -= dropped @ unknowns[:SIZE]
    # What the fit would have moved them by is now an error too, independent of the rest.
    covariance[:SIZE, :SIZE] += dropped @ (np.eye(SIZE) - covariance[:SIZE, :SIZE]) @ dropped
    return FittedArc(
        arc, arc.fly(unknowns, orbit.trajectory), unknowns, np.zeros(arc.size), covariance
    )
