"""Other satellites' passes tell a station's wrong clock from a change of one satellite's orbit.

A wrong clock puts every satellite the same distance along track. Each witness is judged by its
orbit from before its pass, so the answer does not depend on the order in which a cycle's fits run.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta

from django.db.models import Min

from odcore.astro.timescales import datetime_from_tt
from odcore.environment.store import current_environment
from odcore.estimation.pass_offsets import pass_offsets
from odcore.estimation.ranging import Ranging
from odcore.estimation.tracking import Tracking
from odcore.models import Range, Satellite, Solution
from odcore.orbits.measurements import ranges_of
from odcore.orbits.solutions import last_solution, predict_if_valid

# A station sees a flock in one plane about once in each orbit.
_WITHIN, _LONGEST_PASS = timedelta(hours=2), timedelta(minutes=15)
_MOST_WITNESSES = 4
# A pass that is further off than this may be a neighbour's, filed under the wrong satellite.
_FURTHEST_M = 20e3
# An older orbit is too uncertain to judge a clock by.
_OLDEST_ORBIT = timedelta(days=1)
# These are shares of the offset in question. A witness that meets neither has troubles of its own.
_AGREES_SHARE, _SAME_ERROR_SHARE = 1 / 3, 1 / 2


def is_newest_pass_confirmed(
    satellite: Satellite, tracking: Tracking, ahead_m: float, as_of: datetime
) -> bool:
    """Returns whether other satellites show that no clock put the newest pass so far ahead."""
    newest = tracking.passes[-1]
    station, at = tracking.sensors[newest.sensor], datetime_from_tt(newest.first_tt_s)
    if abs(ahead_m) > _FURTHEST_M or not isinstance(station, Ranging):
        return False
    offsets_m = list(_offsets_of_others_m(satellite, station.name, at, as_of))
    if any(abs(one - ahead_m) < _SAME_ERROR_SHARE * abs(ahead_m) for one in offsets_m):
        return False
    return any(abs(one) < _AGREES_SHARE * abs(ahead_m) for one in offsets_m)


def _offsets_of_others_m(
    satellite: Satellite, station: str, at: datetime, as_of: datetime
) -> Iterator[float]:
    end = min(at + _WITHIN, as_of)
    others = Satellite.objects.filter(active=True).exclude(pk=satellite.pk).in_bulk()
    ranges = Range.objects.filter(
        satellite__in=others, station__name=station, time__range=(at - _WITHIN, end)
    )
    firsts = ranges.values_list("satellite").annotate(first=Min("time"))
    for key, first in sorted(firsts, key=lambda row: abs(row[1] - at))[:_MOST_WITNESSES]:
        solution = last_solution(others[key], first - _LONGEST_PASS, [Solution.Source.FIT])
        tracking = ranges_of(others[key], first, end)
        passes = [one for one in tracking.passes if tracking.sensors[one.sensor].name == station]
        if not (passes and solution and solution.epoch > first - _OLDEST_ORBIT):
            continue
        tracking = tracking.of_passes(passes)
        flown = predict_if_valid(solution, span_tt_s := tracking.tt_s[[0, -1]])
        if flown and flown.trajectory.end_tt_s >= span_tt_s[-1]:
            found = pass_offsets(tracking, flown.trajectory, current_environment().orientation)
            yield from found.ahead_m[found.is_usable].tolist()
