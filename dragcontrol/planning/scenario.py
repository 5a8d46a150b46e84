"""A phasing problem as a JSON file."""

import json
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dragcontrol.planning.authority import Acceleration
from dragcontrol.planning.ring import Ring, Rules
from odcore.formats.text import Document, quoted

_HORIZON_DAYS = 1e6
_MOST_SATELLITES = 2000


@dataclass(frozen=True)
class Scenario:
    # `ids` lists the satellites that can manoeuvre, with their ids as the file gives them.
    ids: list[str | int]
    ring: Ring
    rules: Rules
    left_out: list[str | int]


def read_scenario(document: Document) -> Scenario:
    def need(holds: bool, expected: str, found: Any) -> None:
        if not holds:
            raise document.error(None, f"expected {expected}, found {quoted(json.dumps(found))}")

    def number(value: Any, name: str, least: float = -1e6) -> float:
        is_number = type(value) in (int, float) and least <= value <= 1e6 and math.isfinite(value)
        need(is_number, f"a number from {least:g} to 1e6 for {name}", value)
        return float(value)

    def listed(name: str) -> list[Any]:
        need(isinstance(given.get(name, []), list), f"a list for {name}", given.get(name))
        return given.get(name, [])

    try:
        given = json.loads(document.text)
    except json.JSONDecodeError as error:
        raise document.error(error.lineno, f"expected JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise document.error(
            None, "the JSON is nested too deeply, or has a number that is too long"
        ) from None
    need(isinstance(given, dict), "an object with authority_deg_day2 and satellites", given)
    authority = number(given.get("authority_deg_day2"), "authority_deg_day2", 1e-6)
    satellites, seen = listed("satellites"), set()
    need(
        0 < len(satellites) <= _MOST_SATELLITES,
        f"1 to {_MOST_SATELLITES} satellites",
        len(satellites),
    )
    for one in satellites:
        need(
            isinstance(one, dict) and type(one.get("id")) in (str, int),
            "a satellite with an id",
            one,
        )
        need(one["id"] not in seen, "each id once", one["id"])
        need(isinstance(one.get("manoeuvrable", True), bool), "true or false for manoeuvrable", one)
        seen.add(one["id"])
    able = [one for one in satellites if one.get("manoeuvrable", True)]
    need(bool(able), "a satellite that can manoeuvre", None)
    angles_deg, rates_deg_day = (
        np.array([number(one.get(name), f"the {name} of {one['id']}") for one in able])
        for name in ("angle_deg", "rate_deg_day")
    )
    blackouts = []
    for one in listed("blackouts"):
        need(isinstance(one, dict), "a blackout with start_day and end_day", one)
        start = number(one.get("start_day"), "a blackout's start_day")
        blackouts.append((start, number(one.get("end_day"), "a blackout's end_day", start)))
    rules = Rules(
        [number(one, "a slot") for one in listed("slots_deg")],
        blackouts,
        *(number(given.get(name, 0), name, 0) for name in ("lead_days", "shortest_window_days")),
    )
    places = {round(one % 360, 6) % 360 for one in rules.slots_deg}
    need(len(places) == len(rules.slots_deg), "each slot once", rules.slots_deg)
    air = Acceleration.constant(authority, _HORIZON_DAYS)
    ring = Ring(angles_deg, rates_deg_day, np.zeros(len(able)), np.ones(len(able)), air)
    return Scenario(
        [one["id"] for one in able],
        ring,
        rules,
        [one["id"] for one in satellites if one not in able],
    )
