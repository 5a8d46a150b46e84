"""What was forecast for each slot a day before it began."""

from datetime import datetime, timedelta

from odcore.astro.bulletin import Basis, Product, Readings, best_of, start_of_slot
from odcore.astro.constants import DAY_S
from odcore.astro.timescales import tt_from_datetime
from odcore.environment.issues import contents_of
from odcore.models import WeatherIssue

# An issue this long before a span has no 3-hourly forecast for it.
_REACH = timedelta(days=4)


def day_ahead_ap(start: datetime, end: datetime) -> Readings:
    """Returns the best ap of each slot in the span among those issued a day or more before it."""
    issues = WeatherIssue.objects.filter(issued_at__range=(start - _REACH, end))
    span_tt_s, found = (tt_from_datetime(start), tt_from_datetime(end)), []
    for issue in issues.exclude(product=Product.GFZ_NOWCAST).defer("text").order_by("pk"):
        ap = contents_of(issue).ap
        starts_tt_s = start_of_slot(ap["at"])
        is_early = starts_tt_s >= tt_from_datetime(issue.issued_at) + DAY_S
        is_inside = (starts_tt_s >= span_tt_s[0]) & (starts_tt_s <= span_tt_s[1])
        found.append(ap[is_early & is_inside & (ap["basis"] >= Basis.FORECAST)])
    return best_of(found)
