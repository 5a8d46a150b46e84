"""A change of orbit that a fit has missed is noted on that fit, so that later fits allow for it."""

from datetime import datetime

from odcore.astro.constants import HOUR_S
from odcore.astro.timescales import iso_z
from odcore.formats.times import parse_time
from odcore.models import Satellite, Solution

_MISSED = "missed_change"
# The time of a change is uncertain, so an arc that begins this little before it has not missed it.
_LEEWAY_S = 12 * HOUR_S


def report_change(fit: Solution, tt_s: float, is_timeline_changed: bool) -> bool:
    """Returns whether the change was noted, so that the orbit needs a new fit.

    A fit that has followed the change may lose sight of it when it is made with another timeline.
    """
    is_followed = parse_time(fit.details["first_measurement"]) > tt_s - _LEEWAY_S
    if is_followed and not is_timeline_changed:
        return False
    if _MISSED in fit.details or "span_days" in fit.details.get("settings", {}):
        return False
    fit.details[_MISSED] = iso_z(tt_s)
    fit.save(update_fields=["details"])
    return True


def reported_change_tt_s(satellite: Satellite, start: datetime, end: datetime) -> float | None:
    """Returns the time of the change that was last reported to a fit that ends in this span."""
    fits = satellite.solutions.filter(
        data_end__range=(start, end), withdrawn="", details__has_key=_MISSED
    )
    text = fits.order_by("data_end", "pk").values_list(f"details__{_MISSED}", flat=True).last()
    return parse_time(text) if text else None
