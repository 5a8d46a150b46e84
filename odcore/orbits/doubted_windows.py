"""A review's doubt about a window is noted on the fit, and holds for every fit of the same passes.

A fit takes a lost window for thin air, and only the neighbours' air shows the difference.
"""

from collections.abc import Sequence
from datetime import datetime

from odcore.estimation.checks import UNSETTLED
from odcore.estimation.remedies import WINDOWS_IN_DOUBT
from odcore.models import Satellite, Solution

# A fit's details have this key while there is a doubt.
IN_DOUBT = "windows_in_doubt"


def report_doubt(fit: Solution, is_in_doubt: bool) -> bool:
    """Returns whether the fit has gained a warning, so that it must be published again."""
    if is_in_doubt == (IN_DOUBT in fit.details):
        return False
    former = fit.warnings
    if is_in_doubt:
        fit.details[IN_DOUBT], fit.warnings = True, with_doubt(former)
    else:
        del fit.details[IN_DOUBT]
    fit.save(update_fields=["details", "warnings"])
    return bool(fit.warnings != former)


def is_doubted(satellite: Satellite, data_end: datetime) -> bool:
    """Returns whether the last fit of the passes up to this time was left in doubt."""
    fits = satellite.solutions.filter(source=Solution.Source.FIT, data_end=data_end)
    return bool(fits.order_by("pk").values_list(f"details__{IN_DOUBT}", flat=True).last())


def with_doubt(warnings: Sequence[str]) -> list[str]:
    """One warning that the fit is unsettled is enough."""
    is_warned = any(one.startswith(UNSETTLED) for one in warnings)
    return list(warnings) if is_warned else [*warnings, WINDOWS_IN_DOUBT]
