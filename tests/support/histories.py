"""Real TLE histories, and the same with faults put in."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from odcore.formats.element_set import ElementSet
from odcore.formats.tle import write_tle
from validation.receiver_logs import issued_before
from validation.tle_histories import histories

DOVES, DECAYING = "histories/doves_2026.3le.gz", "histories/decaying_2026.3le.gz"
# A weather file was issued shortly before this time.
TIME = datetime(2026, 4, 4, 3, tzinfo=UTC)


def as_issued():
    return issued_before(TIME.isoformat())


def known(number, name=DOVES, time=TIME):
    sets = histories(name)[number]
    return [one for one in sets if time - timedelta(days=24) < one.epoch <= time]


def well_tracked(count):
    """The Doves with the most TLEs, among those that had one in the last day."""
    fresh = [
        key for key in histories(DOVES) if known(key) and (TIME - known(key)[-1].epoch).days < 1
    ]
    return sorted(fresh, key=lambda key: -len(known(key)))[:count]


def changed(elements, **steps):
    values = {name: getattr(elements, name) + step for name, step in steps.items()}
    return replace(elements, **{k: v % 360 if k.endswith("deg") else v for k, v in values.items()})


def burnt(elements, time, faster_rev_day):
    """The TLE that a burn at this time would have led to, if the burn did not change the drag."""
    days = (elements.epoch - time) / timedelta(days=1)
    if days < 0:
        return elements
    gained_deg = 360 * faster_rev_day * days
    return changed(elements, mean_motion_rev_day=faster_rev_day, mean_anomaly_deg=gained_deg)


def tle_text(number, sets, name="FLOCK 4Q-1", cospar_id="2023-174A"):
    return "".join(write_tle(ElementSet(number, one, name, cospar_id=cospar_id)) for one in sets)
