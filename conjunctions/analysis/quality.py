"""Whether the orbits in a CDM are good enough to act on.

The limits are the defaults of NASA CARA's assessment of orbit determination quality, in
`SetODQualityAssessmentThresholds.m` and `EDRBinDetermination.m` of the CARA Analysis Tools.
"""

import numpy as np

from conjunctions.analysis.messages import has_no_covariance
from odcore.astro.constants import DAY_S
from odcore.formats.cdm import ConjunctionMessage, Party

_LEAST_ACCEPTED_PERCENT = 80.0
# An object of another type gets the limit of debris.
_MOST_WEIGHTED_RMS = {"PAYLOAD": 1.5, "ROCKET BODY": 2.0, "DEBRIS": 5.0}
_MOST_ALONG_ORBITS = 0.125
# The age of the tracking counts only in a message made this shortly before the closest approach.
_AGE_COUNTS_DAYS = 3.0
# Each pair is an energy dissipation in W/kg, and the most days from the last observation to the
# closest approach for an object up to that dissipation.
_MOST_AGES = ((0.0006, 10.0), (0.009, 5.0), (np.inf, 3.0))


def quality_problems(message: ConjunctionMessage) -> list[str]:
    """Returns a sentence for each test that an object fails. A missing value fails no test."""
    return [
        problem
        for party in message.parties
        for problem in (*_of_covariance(party), *_of_tracking(party, message))
    ]


def _of_covariance(party: Party) -> list[str]:
    if has_no_covariance(party) or party.is_default_covariance:
        return [f"{party.name} has no calculated covariance."]
    problems, position_m2 = [], party.covariance_rtn[:3, :3]
    if np.linalg.eigvalsh(position_m2)[0] <= 0:
        problems.append(f"The position covariance of {party.name} is not positive definite.")
    orbit_m = 2 * np.pi * np.linalg.norm(party.state[:3])
    if position_m2[1, 1] >= (_MOST_ALONG_ORBITS * orbit_m) ** 2:
        problems.append(f"The along-track sigma of {party.name} is over an eighth of its orbit.")
    return problems


def _of_tracking(party: Party, message: ConjunctionMessage) -> list[str]:
    problems, tracking = [], party.tracking
    accepted = tracking.residuals_accepted_percent
    if accepted is not None and accepted < _LEAST_ACCEPTED_PERCENT:
        problems.append(
            f"The fit of {party.name} accepted {accepted:g} % of its residuals, "
            f"and needs {_LEAST_ACCEPTED_PERCENT:g} %."
        )
    most_rms = _MOST_WEIGHTED_RMS.get(party.object_type, _MOST_WEIGHTED_RMS["DEBRIS"])
    if (tracking.weighted_rms or 0) >= most_rms:
        problems.append(
            f"The weighted RMS of {party.name} is {tracking.weighted_rms:g}, "
            f"and the limit for its type is {most_rms:g}."
        )
    last_tt_s = tracking.last_observation_until_tt_s
    if last_tt_s and message.tca_tt_s - message.created_tt_s < _AGE_COUNTS_DAYS * DAY_S:
        dissipation_w_kg = abs(tracking.energy_dissipation_w_kg or 0)
        most_days = next(days for most, days in _MOST_AGES if dissipation_w_kg <= most)
        if (days := (message.tca_tt_s - last_tt_s) / DAY_S) >= most_days:
            problems.append(
                f"{party.name} was last observed {days:.1f} days or more before the closest "
                f"approach, and the limit for its drag is {most_days:g} days."
            )
    return problems
