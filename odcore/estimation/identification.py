"""Which outside TLE belongs to which of our satellites."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy
from sgp4.api import Satrec, SatrecArray

from odcore.astro.constants import DAY_S, EARTH_GM_M3_S2, Floats, Ints
from odcore.astro.elements import equinoctial_from_state
from odcore.astro.frames import rotate, teme_from_eme2000
from odcore.astro.mean_elements import MeanElements, Sgp4Error
from odcore.astro.timescales import J2000_JD, utc_from_tt

# A TLE that is further away than this is taken to belong to another object.
FARTHEST_MATCH_M = 100e3
_CANDIDATES = 5
# These gates are wider than any difference within a match, including that between osculating and
# mean values.
_INCLINATION_GATE_DEG = 2.0
_MOTION_GATE_REV_DAY = 0.5
_CLEAR_RATIO = 2.0


@dataclass(frozen=True)
class Path:
    """The states of one of our satellites, over about an orbit or more."""

    tt_s: Floats
    states_eme2000: Floats


@dataclass(frozen=True)
class Match:
    # The candidates are catalog numbers with their RMS distances, nearest first.
    candidates: list[tuple[int, float]]
    # The number comes from the best one-to-one assignment, and need not be the nearest.
    number: int | None
    rms_m: float | None
    # A match is ambiguous if another TLE is nearly as close. More time or data is then needed.
    ambiguous: bool


def identify(paths: Mapping[str, Path], catalog: Mapping[int, MeanElements]) -> dict[str, Match]:
    inclinations_deg = np.array([one.inclination_deg for one in catalog.values()])
    motions_rev_day = np.array([one.mean_motion_rev_day for one in catalog.values()])
    numbers = np.array(list(catalog), dtype=int)
    ranked, satrecs = {}, cache(lambda number: catalog[number].satrec())
    for name, path in paths.items():
        a_m, _, _, *tilt, _ = equinoctial_from_state(path.states_eme2000[-1])
        near = (
            abs(inclinations_deg - np.degrees(2 * np.arctan(np.hypot(*tilt))))
            < _INCLINATION_GATE_DEG
        )
        motion_rev_day = np.sqrt(EARTH_GM_M3_S2 / a_m**3) * DAY_S / (2 * np.pi)
        near &= abs(motions_rev_day - motion_rev_day) < _MOTION_GATE_REV_DAY
        nearby = _nearby(path, numbers[near], [*map(satrecs, numbers[near].tolist())])
        ranked[name] = rank(path, {number: catalog[number] for number in nearby})

    # The costs are squared distances, so that a string of satellites is matched in its order.
    columns = sorted(
        {n for pairs in ranked.values() for n, rms_m in pairs if rms_m < FARTHEST_MATCH_M}
    )
    costs = np.full((len(paths), len(columns) + len(paths)), FARTHEST_MATCH_M**2)
    for row, distances_m in enumerate(map(dict, ranked.values())):
        costs[row, : len(columns)] = np.square([distances_m.get(number, 1e9) for number in columns])
    matches = {}
    for (name, pairs), column in zip(
        ranked.items(), scipy.optimize.linear_sum_assignment(costs)[1], strict=True
    ):
        number = columns[column] if column < len(columns) else None
        rms_m = None if number is None else dict(pairs)[number]
        rival_m = min((other_m for other, other_m in pairs if other != number), default=np.inf)
        ambiguous = rms_m is not None and rival_m < _CLEAR_RATIO * rms_m
        matches[name] = Match(
            [p for i, p in enumerate(pairs) if i < _CANDIDATES or p[0] == number],
            number,
            rms_m,
            bool(ambiguous),
        )
    return matches


def rank(path: Path, catalog: Mapping[int, MeanElements]) -> list[tuple[int, float]]:
    """Returns numbers and RMS distances, nearest first. TLEs on which SGP4 fails are left out."""
    ours_teme_m = rotate(teme_from_eme2000(path.tt_s), path.states_eme2000[:, :3])
    distances = []
    for number, elements in catalog.items():
        try:
            gaps_m = elements.states_teme(path.tt_s)[:, :3] - ours_teme_m
        except Sgp4Error:
            continue
        distances.append((number, float(np.sqrt(np.mean(np.sum(gaps_m**2, axis=1))))))
    return sorted(distances, key=lambda pair: pair[1])


def _nearby(path: Path, numbers: Ints, satrecs: list[Satrec]) -> list[int]:
    """Returns each possible match and the nearest few others, judged at three times only."""
    if not satrecs:
        return []
    rows = [0, len(path.tt_s) // 2, -1]
    days, seconds = np.divmod(utc_from_tt(path.tt_s[rows]), DAY_S)
    theirs_km = SatrecArray(satrecs).sgp4(J2000_JD - 0.5 + days, seconds / DAY_S)[1]
    ours_m = rotate(teme_from_eme2000(path.tt_s[rows]), path.states_eme2000[rows, :3])
    least_rms_m = np.sqrt(((1e3 * theirs_km - ours_m) ** 2).sum(axis=(1, 2)) / len(path.tt_s))
    count = max((least_rms_m < _CLEAR_RATIO * FARTHEST_MATCH_M).sum(), 3 * _CANDIDATES)
    return numbers[np.argsort(least_rms_m)[:count]].tolist()
