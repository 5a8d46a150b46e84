"""What happens in one campaign: its troubles, its planted approaches and its staff's errands."""

from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum

import numpy as np

from odcore.astro.constants import DAY_S, HOUR_S
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime

# Swarm's densities cover May. Ranging begins with them, two days before the first cycle.
LAUNCH_TT_S = tt_from_datetime(datetime(2024, 5, 1, tzinfo=UTC))
START_TT_S = LAUNCH_TT_S + 2 * DAY_S
# The troubles need room, and the last approach is planted four days ahead.
FEWEST_DAYS, MOST_DAYS = 12, 24

NAMES = {f"SIMULATED{place:02d}": f"SIMULATED DOVE {place}" for place in range(1, 7)}
NUMBERS = {satellite: 69_901 + place for place, satellite in enumerate(NAMES)}


class Kind(StrEnum):
    TUMBLE = "tumble"
    GAP = "ranging gap"
    BAD_CLOCK = "bad station clock"
    SWAP = "swapped tags"
    OUTAGE = "catalog outage"
    BURN = "burn"
    CLOCK_STEP = "clock step"


class Source(StrEnum):
    """How the site hears of a planted object."""

    TLE = "TLE"
    CDM = "CDM only"
    CDM_AND_TLE = "CDM and TLE"
    EPHEMERIS = "ephemeris"
    OLD_EPHEMERIS = "TLE and a 40-day-old ephemeris"
    WRONG_EPHEMERIS = "TLE and a wrong ephemeris"
    IMPOSTOR = "TLE under our number"


class Errand(StrEnum):
    FIRST_PLAN = "first plan"
    LONE_ADMINISTRATOR = "administrator changes the slots"
    SECOND_PLAN = "second plan meets a late CDM"
    UNFLOWN_REPORTED = "window not flown, reported late"
    UNFLOWN_UNREPORTED = "window not flown, never reported"
    CANCEL_WINDOW = "window cancelled"
    CANCEL_ATTITUDE = "attitude cancelled"
    WITHDRAW = "solution withdrawn"
    UNFLOWN_LONG = "long window not flown"
    UNFLOWN_LONG_AGAIN = "another long window not flown"


@dataclass(frozen=True)
class Trouble:
    kind: Kind
    start_tt_s: float
    end_tt_s: float
    # These are satellites, or a station.
    subjects: tuple[str, ...] = ()
    # It is a factor on drag, a clock's error in seconds, or an impulse along track in m/s.
    size: float = 0.0

    def __str__(self):
        subjects = f" of {' and '.join(self.subjects)}" if self.subjects else ""
        until = f" to {when(self.end_tt_s)}" if self.end_tt_s > self.start_tt_s else ""
        size = f", size {self.size:.3g}" if self.size else ""
        return f"{self.kind}{subjects}, {when(self.start_tt_s)}{until}{size}"


@dataclass(frozen=True)
class Planting:
    tt_s: float
    hours_ahead: float
    source: Source
    satellite: str
    miss_m: float
    crossing_deg: float
    radius_m: float


@dataclass(frozen=True)
class Script:
    seed: int
    days: float
    troubles: list[Trouble]
    plantings: list[Planting]
    has_staff: bool
    # Each errand is tried from its time on, until it can be done.
    errands: dict[Errand, float]

    def of_kind(self, kind, subject=None):
        return [
            one for one in self.troubles if one.kind == kind and subject in (None, *one.subjects)
        ]

    def during(self, kind, tt_s, subject=None):
        """The trouble of this kind that is under way, if there is one."""
        found = (o for o in self.of_kind(kind, subject) if o.start_tt_s <= tt_s < o.end_tt_s)
        return next(found, None)


def when(tt_s):
    return f"{datetime_from_tt(tt_s + 1e-3):%m-%d %H:%M}"


def at(day):
    return START_TT_S + round(day * DAY_S)


def scattered(seed, days, stations):
    """Every seed has every kind of trouble. Nobody acts in those that three divides."""
    random = np.random.default_rng([seed, 1])
    uniform, satellites = random.uniform, list(NAMES)
    lost, tumbler, shadowed, first, second, burner = map(str, random.permutation(satellites))

    def trouble(kind, day, length_days=0.0, subjects=(), size=0.0):
        return Trouble(kind, at(day), at(day + length_days), subjects, size)

    def some_day(spare_days):
        return uniform(1, days - spare_days)

    # The catalog's three troubles would hide each other, so each has a third of the campaign.
    third = (days - 1) / 3
    outage_day, impostor_day, swap_day = (
        0.5 + third * place + uniform(0, max(third - 4, 0)) for place in random.permutation(3)
    )
    gap_day, sign = some_day(7), random.choice([-1, 1], 2)
    station = stations[random.integers(len(stations))]
    troubles = [
        trouble(Kind.GAP, gap_day, 2, (lost,)),
        trouble(Kind.TUMBLE, gap_day + uniform(0.05, 0.4), uniform(4, 6), (lost,), uniform(3, 4)),
        trouble(Kind.TUMBLE, some_day(5), uniform(1.5, 3), (tumbler,), uniform(2, 4)),
        trouble(Kind.GAP, some_day(4), uniform(1, 2), (first,)),
        trouble(
            Kind.BAD_CLOCK, some_day(4), uniform(1, 2), (station,), sign[0] * uniform(0.8, 1.2)
        ),
        trouble(Kind.BURN, some_day(3), 0, (burner,), sign[1] * uniform(0.02, 0.1)),
        trouble(Kind.SWAP, swap_day, 3, (first, second)),
        trouble(Kind.OUTAGE, outage_day, min(4, third)),
        trouble(Kind.CLOCK_STEP, some_day(3)),
    ]

    plantings = [Planting(at(impostor_day), 50, Source.IMPOSTOR, shadowed, 80, uniform(60, 160), 1)]
    for source, day in ((Source.OLD_EPHEMERIS, impostor_day), (Source.WRONG_EPHEMERIS, swap_day)):
        target = str(random.choice([tumbler, second, burner]))
        plantings.append(Planting(at(day), 50, source, target, 80, uniform(60, 120), 3))
    usual = [Source.TLE, Source.CDM, Source.CDM_AND_TLE, Source.EPHEMERIS]
    for day in np.arange(0, days - 2, 0.5):
        source = usual[random.integers(len(usual))]
        # The catalog brings no new object while it is out.
        if outage_day - 0.5 < day < outage_day + 4:
            source = Source.CDM
        plantings.append(
            Planting(
                at(day),
                uniform(48, 96),
                source,
                satellites[random.integers(len(satellites))],
                float(np.exp(uniform(np.log(8), np.log(450)))),
                uniform(20, 172),
                float(random.choice([0.1, 0.5, 2.0, 5.0])),
            )
        )
    errands = {one: at(uniform(2, days - 5)) for one in Errand} | {Errand.FIRST_PLAN: at(0.25)}
    has_staff = seed % 3 != 0
    return Script(seed, days, troubles, plantings, has_staff, errands if has_staff else {})


def short():
    """Four days before the storm, with one each of the gravest troubles."""
    one, two, three, four, five, _ = NAMES
    troubles = [
        Trouble(Kind.GAP, at(0.25), at(2.25), (one,)),
        Trouble(Kind.TUMBLE, at(0.25) + 2 * HOUR_S, at(9), (one,), 4.0),
        # The tumble stays within the gate's sigmas. This burn does not, so its fits are held.
        Trouble(Kind.GAP, at(0.25), at(1.25), (five,)),
        Trouble(Kind.BURN, at(0.5), at(0.5), (five,), 0.5),
        Trouble(Kind.CLOCK_STEP, at(1.5), at(1.5)),
    ]
    plantings = [
        Planting(at(0.25), 48, Source.IMPOSTOR, two, 80, 140, 1),
        Planting(at(0), 48, Source.CDM, three, 10, 120, 5),
        Planting(at(0.5), 48, Source.OLD_EPHEMERIS, four, 80, 110, 3),
    ]
    return Script(0, 4, troubles, plantings, True, {})
