"""Plans of high-drag windows that bring a flock's satellites to their slots."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dovecote.api.arguments import FilePath, document_of, number_in, numbers_of
from dovecote.api.errors import InputError, NoResultError
from dovecote.api.reporting import collecting, distinct
from dragcontrol.planning.leader import plan_leader
from dragcontrol.planning.optimal import plan_optimal
from dragcontrol.planning.ring import NoPlanError, Ring, Rules, Schedule, slot_errors_deg
from dragcontrol.planning.scenario import read_scenario
from dragcontrol.planning.station_keeping import Method
from odcore.astro.constants import Floats
from odcore.formats.text import Document

METHODS = tuple(method.value for method in Method)
# A plan is accepted if the slot errors and the rates at its end are spread by less than these.
_SPREAD_DEG, _SPREAD_DEG_DAY = 0.02, 0.001
# A rule for the shortest window can make the earliest finish impossible. The planner then tries
# again with less control authority. These are the shares that it leaves unused, one for each try.
_RESERVES = (0, 0.002, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.3)


@dataclass(frozen=True)
class DragWindow:
    """A time in which one satellite flies in its high-drag attitude.

    Attributes:
        satellite: The satellite's id in the scenario.
        start_day: When the window starts, in days from the start of the scenario.
        end_day: When the window ends.
    """

    satellite: str | int
    start_day: float
    end_day: float


@dataclass(frozen=True, eq=False)
class PhasingPlan:
    """The windows after which all rates are equal and each satellite is in its slot.

    Attributes:
        method: "optimal" or "leader".
        duration_days: When the flock is in its slots.
        high_drag_days: The sum of the lengths of all the windows.
        final_rate_deg_day: The rate that the satellites share at the end.
        worst_slot_error_deg: The largest angle between a satellite and its slot at the end.
        satellites: The ids of the satellites in the plan, in the order of the scenario.
        slots_deg: Each satellite's slot, by its id. The slots may be turned together by any angle.
        left_out: The ids of the satellites that cannot manoeuvre, which get no slot.
        windows: The high-drag windows.
        warnings: Which satellites were left out.
    """

    method: str
    duration_days: float
    high_drag_days: float
    final_rate_deg_day: float
    worst_slot_error_deg: float
    satellites: tuple[str | int, ...]
    slots_deg: dict[str | int, float]
    left_out: tuple[str | int, ...]
    windows: tuple[DragWindow, ...]
    warnings: tuple[str, ...]
    _ring: Ring = field(repr=False)
    _schedule: Schedule = field(repr=False)

    def angles_deg(self, days: ArrayLike) -> Floats:
        """Return (days, satellites) angles along the orbit. They are not wrapped to 360.

        Raises:
            InputError: `days` is not a finite number or a list of finite numbers.
        """
        return self._ring.fly(self._schedule.windows, numbers_of("days", days))[0].T

    def rates_deg_day(self, days: ArrayLike) -> Floats:
        """Return (days, satellites) rates of change of those angles."""
        return self._ring.fly(self._schedule.windows, numbers_of("days", days))[1].T

    def summary(self) -> dict[str, Any]:
        """Return the values that `dovecote phase` prints as JSON."""
        return {
            "method": self.method,
            "duration_days": self.duration_days,
            "high_drag_days": self.high_drag_days,
            "final_rate_deg_day": self.final_rate_deg_day,
            "worst_slot_error_deg": self.worst_slot_error_deg,
            "slots_deg": dict(self.slots_deg),
            "left_out": list(self.left_out),
            "windows": [asdict(window) for window in self.windows],
        }


def plan_phasing(
    scenario: FilePath | Mapping[str, Any],
    *,
    method: str = "optimal",
    patience_percent: float = 0.0,
    disperse: bool = True,
) -> PhasingPlan:
    """Plan the high-drag windows that space a flock evenly, or that bring it to given slots.

    Args:
        scenario: The path of a JSON scenario, or a dictionary with the same keys. It has
            `authority_deg_day2`, and `satellites` with `id`, `angle_deg` and `rate_deg_day`. High
            drag raises a satellite's rate.
        method: "optimal" finishes as early as possible. "leader" is the method of Foster, Hallam
            and Mason.
        patience_percent: How much later than the earliest the plan may finish, in exchange for
            less high drag.
        disperse: Whether the leader method starts with a forced dispersion.

    Raises:
        InputError: The scenario or an argument is not valid.
        NoResultError: The method finds no plan that obeys the scenario's rules.
    """
    with collecting() as warnings:
        if method not in METHODS:
            raise InputError(f"`method` must be one of {', '.join(METHODS)}, not {method!r}.")
        patience = number_in("patience_percent", patience_percent, 0, 1000) / 100
        document = _document_of(scenario)
        given = read_scenario(document)
        rules = replace(given.rules, patience=patience)
        try:
            schedule = _exact_schedule(given.ring, rules, Method(method), disperse)
        except NoPlanError as error:
            raise NoResultError(str(error), document.name) from None
    if given.left_out:
        listed = ", ".join(map(str, given.left_out))
        warnings.append(f"These satellites cannot manoeuvre, and are left out: {listed}.")
    angles_deg, rates_deg_day = given.ring.fly(schedule.windows, schedule.finish_day)
    windows = tuple(
        DragWindow(given.ids[one.satellite], float(one.start_day), float(one.end_day))
        for one in schedule.windows
    )
    return PhasingPlan(
        method=str(method),
        duration_days=float(schedule.finish_day),
        high_drag_days=sum(one.end_day - one.start_day for one in windows),
        final_rate_deg_day=float(rates_deg_day.mean()),
        worst_slot_error_deg=float(abs(slot_errors_deg(angles_deg, schedule.slots_deg)).max()),
        satellites=tuple(given.ids),
        slots_deg=dict(zip(given.ids, schedule.slots_deg.tolist(), strict=True)),
        left_out=tuple(given.left_out),
        windows=windows,
        warnings=distinct(warnings),
        _ring=given.ring,
        _schedule=schedule,
    )


def _document_of(scenario: FilePath | Mapping[str, Any]) -> Document:
    if not isinstance(scenario, Mapping):
        return document_of("scenario", scenario)
    try:
        return Document("scenario", json.dumps(dict(scenario), default=_plain_value))
    except (TypeError, ValueError) as error:
        raise InputError(f"`scenario` must hold only values that JSON has. {error}") from None


def _plain_value(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"It has a value of type {type(value).__name__}.")


def _exact_schedule(ring: Ring, rules: Rules, method: Method, disperse: bool) -> Schedule:
    for reserve in _RESERVES:
        if method == Method.LEADER:
            schedule = plan_leader(ring, rules, disperse=disperse)
        else:
            schedule = plan_optimal(ring, replace(rules, reserve=reserve))
        angles_deg, rates_deg_day = ring.fly(schedule.windows, schedule.finish_day)
        spread_deg = np.ptp(slot_errors_deg(angles_deg, schedule.slots_deg))
        if spread_deg < _SPREAD_DEG and np.ptp(rates_deg_day) < _SPREAD_DEG_DAY:
            return schedule
        if method == Method.LEADER:
            break
    raise NoPlanError(
        f"The best plan misses the slots by {spread_deg:.2f}°, and its final rates differ by "
        f"{np.ptp(rates_deg_day):.4f}°/day. "
        "Allow shorter windows, or try the other method."
    )
