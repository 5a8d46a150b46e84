"""What waiting until each option's deadline should bring."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

import numpy as np
from django.conf import settings

from conjunctions.analysis.waiting import prospect_of, remaining_share
from conjunctions.models import Assessment, Option
from odcore.estimation.prediction import Prediction


def prospects(
    governing: Assessment, options: Iterable[Option], ours: Prediction | None, now: datetime
) -> dict[str, dict[str, Any]]:
    """`ours` runs from the present to the approach. A slow encounter has no prospects."""
    found = {}
    for option in options:
        if not (governing.is_brief and option.decide_by and option.is_open(now)):
            continue
        # Newer data must have arrived a cycle before the deadline, to be of any use.
        then = max(option.decide_by - settings.DOVECOTE_CYCLE, now)
        prospect = prospect_of(
            governing.encounter, _shares(governing, ours, now, then), settings.DOVECOTE_ACT_PC
        )
        found[option.choice.value] = {
            "sigmas_m": prospect.major_sigmas_m,
            "chance": prospect.chance,
        }
    return found


def _shares(
    governing: Assessment, ours: Prediction | None, now: datetime, then: datetime
) -> tuple[float, float]:
    leads_s = [(governing.tca - moment).total_seconds() for moment in (now, then)]
    first, second = (
        remaining_share(leads_s[0], leads_s[1], bool(estimates))
        for estimates in (governing.our_estimates, governing.their_estimates)
    )
    if ours and governing.ephemeris_id:
        # Our orbit at that time should be as good as today's is at the same lead.
        variances = np.interp(leads_s, ours.tt_s - ours.tt_s[0], ours.covariances_rtn[:, 1, 1])
        first = float(np.sqrt(variances[1] / variances[0]))
    return first, second
