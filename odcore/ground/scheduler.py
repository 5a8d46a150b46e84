"""The paper's ranging scheduler: which satellite each station interrogates, slot by slot.

Each station takes the satellite in view with the highest product of five factors: the operator's
priority, how little the satellite has been ranged recently, and the share of ranges that range,
elevation and the antenna's slew will let through.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import HOUR_S, Floats, Ints
from odcore.astro.ground_station import GroundStation, Look
from odcore.astro.timescales import tt_from_utc, utc_from_tt
from odcore.ground.passes import StationPass

SLOT_S = 30.0
# The signal weakens beyond this range, and multipath begins below this elevation.
_STRONG_RANGE_M = 1500e3
_CLEAR_ELEVATION_DEG = 10.0
# Earlier ranges lower the value of new ones in three ways. Ranges minutes apart see the same
# geometry, ranges from one station see the same part of the orbit, and a satellite with any ranges
# needs more of them less than other satellites do.
_MEMORY_S = np.array([120.0, 12 * HOUR_S, 12 * HOUR_S])
_CROWDING = np.array([1.0, 0.1, 0.1])


@dataclass(frozen=True)
class Track:
    """One pass, seen at each slot edge within it."""

    satellite: str
    station: str
    first_slot: int
    look: Look


@dataclass(frozen=True)
class Booking:
    station: str
    satellite: str
    # A booking starts after the antenna has slewed.
    start_tt_s: float
    end_tt_s: float


@dataclass(frozen=True)
class PastRanging:
    satellite: str
    station: str
    tt_s: float


def slot_at(tt_s: float) -> int:
    return int(np.floor(utc_from_tt(tt_s) / SLOT_S))


def slot_start(slots: Ints | int) -> Floats:
    return tt_from_utc(np.asarray(slots) * SLOT_S)


def slot_edges_of(one: StationPass) -> Ints:
    return np.arange(slot_at(one.rise_tt_s) + 1, slot_at(one.set_tt_s) + 1)


def link_share(look: Look) -> Floats:
    """Returns the share of interrogations that are expected to be answered."""
    by_range = np.minimum(_STRONG_RANGE_M / look.range_m, 1.0)
    return by_range * np.clip(0.5 + look.elevation_deg / (2 * _CLEAR_ELEVATION_DEG), 0.5, 1.0)


def slew_s(station: GroundStation, start_deg: Floats, end_deg: Floats) -> float:
    """Returns the time to slew between two (azimuth, elevation) pairs. Both axes turn at once."""
    turn_deg = abs((end_deg[0] - start_deg[0] + 180) % 360 - 180)
    return float(max(turn_deg, abs(end_deg[1] - start_deg[1])) / station.slew_deg_s)


def schedule(
    stations: Sequence[GroundStation],
    tracks: Iterable[Track],
    priorities: Mapping[str, float],
    past: Iterable[PastRanging],
    start_tt_s: float,
) -> list[Booking]:
    """Returns bookings from the slot that contains `start_tt_s` onwards.

    `past` has one entry for each slot that gave ranges. A satellite is booked by one station at a
    time. A satellite of priority 0 is never booked.
    """
    by_name = {station.name: station for station in stations}
    in_view: dict[int, list[tuple[Track, Floats, Floats, float]]] = defaultdict(list)
    for track in tracks:
        angles_deg = np.column_stack([track.look.azimuth_deg, track.look.elevation_deg])
        for i, share in enumerate(link_share(track.look)[:-1]):
            in_view[track.first_slot + i].append((track, angles_deg[i], angles_deg[i + 1], share))
    crowding = _Crowding()
    for one in sorted(past, key=lambda one: one.tt_s):
        crowding.add(one.satellite, one.station, one.tt_s, 1.0)

    bookings: list[Booking] = []
    # Each entry says where an antenna points, and since when it has been free to move.
    antennas: dict[str, tuple[Floats, float]] = {}
    for slot in sorted(slot for slot in in_view if slot >= slot_at(start_tt_s)):
        now_tt_s, offers = float(slot_start(slot)), []
        for track, start_deg, end_deg, share in in_view[slot]:
            pointing_deg, free_tt_s = antennas.get(track.station, (start_deg, -np.inf))
            late_s = max(
                slew_s(by_name[track.station], pointing_deg, start_deg) - (now_tt_s - free_tt_s), 0
            )
            yield_share = share * (1 - late_s / SLOT_S)
            need = crowding.need(track.satellite, track.station, now_tt_s)
            offers.append(
                (
                    priorities.get(track.satellite, 1.0) * need * yield_share,
                    track,
                    end_deg,
                    late_s,
                    yield_share,
                )
            )
        busy: set[tuple[str, str]] = set()
        for score, track, end_deg, late_s, yield_share in sorted(
            offers, key=lambda offer: -offer[0]
        ):
            wanted = {("station", track.station), ("satellite", track.satellite)}
            if score > 0 and not wanted & busy:
                busy |= wanted
                antennas[track.station] = end_deg, now_tt_s + SLOT_S
                crowding.add(track.satellite, track.station, now_tt_s, yield_share)
                bookings.append(
                    Booking(
                        track.station,
                        track.satellite,
                        now_tt_s + np.ceil(late_s),
                        now_tt_s + SLOT_S,
                    )
                )
    return _joined(bookings)


class _Crowding:
    """Fading counts of the slots that each satellite has had."""

    def __init__(self) -> None:
        self._counts: dict[tuple[int, str, str], tuple[float, float]] = {}

    def add(self, satellite: str, station: str, tt_s: float, slots: float) -> None:
        for key in _keys(satellite, station):
            self._counts[key] = self._count(key, tt_s) + slots, tt_s

    def need(self, satellite: str, station: str, tt_s: float) -> float:
        """Variance falls as 1 / count, so the gain from one more slot is 1 / count squared."""
        counts = [self._count(key, tt_s) for key in _keys(satellite, station)]
        return float((1 + _CROWDING @ counts) ** -2)

    def _count(self, key: tuple[int, str, str], tt_s: float) -> float:
        count, then_tt_s = self._counts.get(key, (0.0, tt_s))
        return count * np.exp(-max(tt_s - then_tt_s, 0) / _MEMORY_S[key[0]])


def _keys(satellite: str, station: str) -> list[tuple[int, str, str]]:
    return [(0, satellite, station), (1, satellite, station), (2, satellite, "")]


def _joined(bookings: list[Booking]) -> list[Booking]:
    """Joins a station's consecutive slots with one satellite into one booking."""
    joined: list[Booking] = []
    for booking in sorted(bookings, key=lambda one: (one.station, one.start_tt_s)):
        last = joined[-1] if joined else None
        if (
            last
            and (last.station, last.satellite) == (booking.station, booking.satellite)
            and abs(booking.start_tt_s - last.end_tt_s) < 0.5
        ):
            joined[-1] = Booking(last.station, last.satellite, last.start_tt_s, booking.end_tt_s)
        else:
            joined.append(booking)
    return joined
