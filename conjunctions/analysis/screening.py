"""Every local minimum of distance, within a volume, between some orbits and many others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from conjunctions.analysis.sieve import REACH, defects_m, sieve
from conjunctions.analysis.tracks import Track, TrackSet
from odcore.astro.constants import DAY_S, EARTH_GM_M3_S2, Flags, Floats, Ints
from odcore.astro.frames import (
    cross,
    for_states,
    rotate,
    rtn_from_inertial,
    teme_from_eme2000,
    unrotate,
)

_STEP_S, _SLICE_S = 600.0, 40.0
# An interval in which an orbit begins or ends is divided repeatedly, down to a second.
_EDGE_PARTS, _FINEST_STEP_S = 10, 1.0
_INTERVALS_AT_ONCE, _OBJECTS_AT_ONCE, _PAIRS_AT_ONCE = 144, 12_000, 50_000
# An osculating perigee or apogee differs by less than this distance from the true extreme.
_OSCULATION_M = 35e3
# A state is invalid if its motion differs from its velocity by more than this limit, as happens in
# SGP4 after an object decays.
_NONSENSE_M_S = 800.0
_NUDGE_S = 0.25
_ALL = slice(None)
# The sieve's masks are made wide enough for this share of the secondaries.
_MASKED_SHARE = 0.97
_DOCKED_M, _DOCKED_M_S = 1.0, 1e-3


@dataclass(frozen=True)
class Volume:
    """The semi-axes of an ellipsoid that moves with the primary."""

    radial_m: float
    along_m: float
    cross_m: float

    @classmethod
    def sphere(cls, radius_m: float) -> "Volume":
        return cls(radius_m, radius_m, radius_m)

    @property
    def axes_m(self) -> Floats:
        return np.array([self.radial_m, self.along_m, self.cross_m])

    @property
    def is_sphere(self) -> bool:
        return self.radial_m == self.along_m == self.cross_m

    def __str__(self) -> str:
        sizes = " x ".join(f"{size_m / 1e3:g}" for size_m in self.axes_m)
        return f"{self.radial_m / 1e3:g} km" if self.is_sphere else f"{sizes} km (RTN)"


@dataclass(frozen=True)
class Approach:
    """The primaries are numbered first, so a low `secondary` is another primary."""

    primary: int
    secondary: int
    tca_tt_s: float
    states_eme2000: Floats  # (2, 6)

    @property
    def miss_m(self) -> float:
        return float(np.linalg.norm(np.diff(self.states_eme2000[:, :3], axis=0)))

    @property
    def speed_m_s(self) -> float:
        return float(np.linalg.norm(np.diff(self.states_eme2000[:, 3:], axis=0)))

    @property
    def height_gap_m(self) -> float:
        return float(np.ptp(np.linalg.norm(self.states_eme2000[:, :3], axis=1)))

    @property
    def miss_rtn_m(self) -> Floats:
        ours, theirs = self.states_eme2000
        return rtn_from_inertial(ours) @ (theirs - ours)[:3]


@dataclass(frozen=True)
class Gap:
    """An orbit is missing for some or all of the time after `tt_s`."""

    tt_s: float
    reason: str


@dataclass
class Findings:
    approaches: list[Approach] = field(default_factory=list)
    # The keys number the orbits as `Approach` does.
    gaps: dict[int, Gap] = field(default_factory=dict)
    # These approaches are outside the volume, but the spreads do not rule out a Pc that matters.
    far: list[Approach] = field(default_factory=list)


def search_spans_tt_s(start_tt_s: float, end_tt_s: float) -> Floats:
    """Returns the edges of the spans that are searched in turn. Each is about a day long."""
    return np.array([*(nodes[0] for nodes in _spans(start_tt_s, end_tt_s)), end_tt_s])


def _spans(start_tt_s: float, end_tt_s: float) -> list[Floats]:
    intervals = max(int(np.ceil((end_tt_s - start_tt_s) / _STEP_S)), 1)
    nodes_tt_s = np.linspace(start_tt_s, end_tt_s, intervals + 1)
    edges = [*range(0, intervals, _INTERVALS_AT_ONCE), intervals]
    return [nodes_tt_s[first : last + 1] for first, last in pairwise(edges)]


def screen(
    primaries: Sequence[Track],
    secondaries: Sequence[Track],
    start_tt_s: float,
    end_tt_s: float,
    volume: Volume,
    among_primaries: bool = True,
    progress: Callable[[float], None] = lambda share: None,
    spreads: Floats | None = None,
) -> Findings:
    """`spreads` has a row for each orbit and search span. With it, far approaches are found too."""
    search = _Search([*primaries, *secondaries], len(primaries), volume)
    spans = _spans(start_tt_s, end_tt_s)
    done = np.cumsum([len(nodes_tt_s) - 1 for nodes_tt_s in spans])
    for span, nodes_tt_s in enumerate(spans):
        search.spreads = None if spreads is None else np.ascontiguousarray(spreads[:, span])
        search.cover(nodes_tt_s, among_primaries)
        progress(float(done[span] / done[-1]))
    return search.findings()


@dataclass(frozen=True)
class _Nodes:
    rows: Ints
    states: Floats
    defects_m: Floats

    @property
    def partial(self) -> Flags:
        """Flags the (objects, intervals) that cannot be interpolated but have a known end."""
        known = ~np.isnan(self.states[..., 0])
        return np.isnan(self.defects_m) & (known[:, 1:] | known[:, :-1])

    def radii_m(self, objects: Flags | slice, nodes: slice, step_s: float) -> tuple[Floats, Floats]:
        """Returns loose bounds on the radius within a step of the known nodes among these."""
        position, velocity = np.split(self.states[objects, nodes], 2, axis=2)
        radii_m = np.linalg.norm(position, axis=2)
        climbs_m_s = (position * velocity).sum(axis=2) / radii_m
        lifts_m_s2 = ((velocity**2).sum(axis=2) - EARTH_GM_M3_S2 / radii_m) / radii_m
        swings_m = (abs(climbs_m_s) + abs(lifts_m_s2) * step_s + _OSCULATION_M / _STEP_S) * step_s
        return np.fmin.reduce(radii_m - swings_m, 1), np.fmax.reduce(radii_m + swings_m, 1)


class _Search:
    def __init__(self, tracks: Sequence[Track], primary_count: int, volume: Volume) -> None:
        self._tracks, self._count, self._volume = TrackSet(tracks), primary_count, volume
        self._reach_m = float(volume.axes_m.max())
        self.gaps: dict[int, Gap] = {}
        self.spreads: Floats | None = None
        # Each row has a primary and a secondary, and the ends of a slice in which they may meet.
        self._pairs: list[Ints] = [np.empty((0, 2), np.int64)]
        self._slices_tt_s: list[Floats] = [np.empty((0, 2))]

    def cover(self, tt_s: Floats, among_primaries: bool) -> None:
        ours = self._nodes(np.arange(self._count), tt_s)
        radii_m = np.linalg.norm(ours.states[..., :3], axis=2)
        if np.isnan(radii_m).all():
            return
        # Between nodes a primary goes a little beyond their extremes, and more if it is eccentric.
        margin_m = self._reach_m + 5e3 + 0.05 * (np.nanmax(radii_m) - np.nanmin(radii_m))
        shell_m = np.nanmin(radii_m) - margin_m, np.nanmax(radii_m) + margin_m
        if among_primaries:
            self._compare(ours, ours, tt_s)
        others = np.arange(self._count, len(self._tracks))
        is_table = self._tracks.is_table[others]
        for rows in (others[is_table], self._crossing(others[~is_table], tt_s, *shell_m)):
            for at in range(0, len(rows), _OBJECTS_AT_ONCE):
                self._compare(ours, self._nodes(rows[at : at + _OBJECTS_AT_ONCE], tt_s), tt_s)

    def findings(self) -> Findings:
        pairs, slices_tt_s = np.concatenate(self._pairs), np.concatenate(self._slices_tt_s)
        parts = (slice(at, at + _PAIRS_AT_ONCE) for at in range(0, len(pairs) + 1, _PAIRS_AT_ONCE))
        slopes = np.concatenate([self._slopes(pairs[part], slices_tt_s[part]) for part in parts])
        turns = (slopes[:, 0] < 0) & (slopes[:, 1] >= 0)
        pairs = pairs[turns]
        tca_tt_s = self._minima(pairs, slices_tt_s[turns], slopes[turns])

        states = self._states(pairs, tca_tt_s[:, None])[:, :, 0]
        miss_m, speed_m_s = np.linalg.norm(
            (states[:, 1] - states[:, 0]).reshape(-1, 2, 3), axis=2
        ).T
        is_apart = (miss_m > _DOCKED_M) | (speed_m_s > _DOCKED_M_S)
        kept = (miss_m < self._reach_m) & is_apart
        if not self._volume.is_sphere:
            kept[kept] = self._enters(pairs[kept], tca_tt_s[kept], speed_m_s[kept])
        is_far = is_apart & ~kept & (self.spreads is not None)
        inside, far = (_approaches(pairs[on], tca_tt_s[on], states[on]) for on in (kept, is_far))
        return Findings(inside, self.gaps, far)

    def _nodes(self, rows: Ints, tt_s: Floats) -> _Nodes:
        states, step_s = self._tracks.states_teme(rows, tt_s), tt_s[1] - tt_s[0]
        defects, is_table = defects_m(states, step_s), self._tracks.is_table[rows]
        if is_table.any():
            defects[is_table] += 4 * self._unforeseen_m(rows[is_table], tt_s, states[is_table])
        nonsense = ~is_table[:, None] & (defects > _NONSENSE_M_S * step_s)
        for place in np.flatnonzero((nonsense | np.isnan(defects)).any(axis=1)).tolist():
            own, row = states[place], int(rows[place])
            own[:-1][nonsense[place]] = own[1:][nonsense[place]] = np.nan
            defects[place, np.isnan(own[1:, 0] + own[:-1, 0])] = np.nan
            if row not in self.gaps:
                at = np.isnan(defects[place]).argmax()
                reason = self._tracks[row].problem_at(tt_s[at + int(np.isfinite(own[at, 0]))])
                self.gaps[row] = Gap(float(tt_s[at]), reason)
        return _Nodes(rows, states, defects)

    def _unforeseen_m(self, rows: Ints, tt_s: Floats, states: Floats) -> Floats:
        """Returns how far each interval's halves differ from free flight, as in a manoeuvre."""
        both = np.empty((len(rows), 2 * len(tt_s) - 1, 6))
        both[:, ::2] = states
        both[:, 1::2] = self._tracks.states_teme(rows, (tt_s[1:] + tt_s[:-1]) / 2)
        halves_m = defects_m(both, (tt_s[1] - tt_s[0]) / 2)
        return halves_m[:, ::2] + halves_m[:, 1::2]

    def _crossing(self, rows: Ints, tt_s: Floats, lowest_m: float, highest_m: float) -> Ints:
        """Returns the rows that may come within these radii, and any where SGP4 misbehaves."""
        count = int(np.ceil(2 * (tt_s[-1] - tt_s[0]) / DAY_S)) + 1
        times = np.append(np.linspace(tt_s[0], tt_s[-1], count), tt_s[-1] - 1)
        states = self._tracks.states_teme(rows, times)
        position, velocity = states[:, :-1, :3], states[:, :-1, 3:]
        energy = 2 / np.linalg.norm(position, axis=2) - (velocity**2).sum(axis=2) / EARTH_GM_M3_S2
        semi_latus_m = (cross(position, velocity) ** 2).sum(axis=2) / EARTH_GM_M3_S2
        eccentricity = np.sqrt(np.maximum(1 - semi_latus_m * energy, 0))
        perigee_m, apogee_m = semi_latus_m / (1 + eccentricity), (1 + eccentricity) / energy

        def drift_m(radii_m: Floats) -> Floats:
            return abs(np.diff(radii_m, axis=1)).max(axis=1) + _OSCULATION_M

        above = perigee_m.min(axis=1) - drift_m(perigee_m) > highest_m
        below = (apogee_m.max(axis=1) + drift_m(apogee_m) < lowest_m) & (energy > 0).all(axis=1)
        is_sane = defects_m(np.ascontiguousarray(states[:, :-3:-1]), 1.0)[:, 0] < _NONSENSE_M_S
        return rows[~((above | below) & is_sane)]

    def _compare(self, ours: _Nodes, theirs: _Nodes, tt_s: Floats) -> None:
        if not len(theirs.rows):
            return
        self._sift(ours, theirs, tt_s)
        if (step_s := tt_s[1] - tt_s[0]) < _FINEST_STEP_S:
            return
        our_edges, their_edges = ours.partial, theirs.partial
        for at in np.flatnonzero(our_edges.any(axis=0) | their_edges.any(axis=0)).tolist():
            fine_tt_s = np.linspace(tt_s[at], tt_s[at + 1], _EDGE_PARTS + 1)
            for first, second in (
                (our_edges[:, at], np.ones(len(theirs.rows), bool)),
                (~our_edges[:, at], their_edges[:, at]),
            ):
                if not (first.any() and second.any()):
                    continue
                # Most of these objects are about to re-enter, and are far below everything else.
                own_m = ours.radii_m(first, slice(at, at + 2), step_s)
                near = self._near(own_m, theirs.radii_m(second, slice(at, at + 2), step_s))
                if not near.any():
                    continue
                finer = self._nodes(theirs.rows[second][near.any(axis=0)], fine_tt_s)
                # The secondaries' finer nodes give tighter bounds, and cost far less than the
                # fleet's.
                near = self._near(own_m, finer.radii_m(_ALL, _ALL, step_s / _EDGE_PARTS))
                if near.any():
                    rows = ours.rows[first][near.any(axis=1)]
                    self._compare(self._nodes(rows, fine_tt_s), finer, fine_tt_s)

    def _near(self, ours_m: tuple[Floats, Floats], theirs_m: tuple[Floats, Floats]) -> Flags:
        """Flags the (ours, theirs) pairs whose ranges of radius come within reach."""
        (low_m, high_m), (their_low_m, their_high_m) = ours_m, theirs_m
        return (low_m[:, None] < their_high_m + self._reach_m) & (
            high_m[:, None] > their_low_m - self._reach_m
        )

    def _sift(self, ours: _Nodes, theirs: _Nodes, tt_s: Floats) -> None:
        step_s = (tt_s[-1] - tt_s[0]) / (len(tt_s) - 1)
        # Rows that are never filled take no memory, while too few would repeat the whole search.
        slices, size = int(np.ceil(step_s / _SLICE_S)), 2**21
        wider: tuple[Floats, float] | tuple[()] = ()
        if self.spreads is not None:
            reach_m = np.quantile(self.spreads[theirs.rows, REACH], _MASKED_SHARE, method="higher")
            wider = self.spreads, float(reach_m)
        while True:
            found = np.empty((size, 3), np.int64)
            count = sieve(
                ours.states,
                ours.defects_m,
                theirs.states,
                theirs.defects_m,
                step_s,
                slices,
                self._reach_m,
                float(self._volume.radial_m),
                found,
                ours.rows,
                theirs.rows,
                *wider,
            )
            if count <= size:
                break
            size = count
        found = found[:count]
        self._pairs.append(np.column_stack([ours.rows[found[:, 0]], theirs.rows[found[:, 1]]]))
        places = (found[:, 2:] + np.arange(2)) / slices
        self._slices_tt_s.append(np.interp(places, np.arange(len(tt_s)), tt_s))

    def _states(self, pairs: Ints, tt_s: Floats) -> Floats:
        """Returns (pairs, 2, times, 6) states."""
        states = self._tracks.states_teme(pairs.ravel(), np.repeat(tt_s, 2, axis=0))
        return states.reshape(len(pairs), 2, tt_s.shape[1], 6)

    def _slopes(self, pairs: Ints, tt_s: Floats) -> Floats:
        """Returns the rate of change of half the squared distance.

        The rate is found from positions, because SGP4's velocities are not exact.
        """
        times = np.concatenate([tt_s - _NUDGE_S, tt_s, tt_s + _NUDGE_S], axis=1)
        states = self._states(pairs, times)
        before, here, after = np.split(states[:, 1] - states[:, 0], 3, axis=1)
        velocities = (after - before)[..., :3] / (2 * _NUDGE_S)
        velocities = np.where(np.isnan(velocities), here[..., 3:], velocities)
        return (here[..., :3] * velocities).sum(axis=2)

    def _minima(self, pairs: Ints, ends_tt_s: Floats, slopes: Floats) -> Floats:
        """Finds each minimum by false position, since the slope is nearly linear within a slice."""
        result, active = ends_tt_s.mean(axis=1), np.arange(len(pairs))
        for _ in range(12):
            (early, late), (falling, rising) = ends_tt_s[active].T, slopes[active].T
            guess = early + (late - early) * falling / (falling - rising)
            moved_s, result[active] = abs(guess - result[active]), guess
            active, guess = active[moved_s > 1e-4], guess[moved_s > 1e-4]
            if not len(active):
                break
            slope = self._slopes(pairs[active], guess[:, None])[:, 0]
            side = (slope >= 0).astype(int)
            ends_tt_s[active, side], slopes[active, side] = guess, slope
            active = active[~np.isnan(slope)]
        return result

    def _enters(self, pairs: Ints, tca_tt_s: Floats, speed_m_s: Floats) -> Flags:
        """Flags the paths that enter the volume. Each path is taken as 16 straight pieces."""
        half_s = np.minimum(self._reach_m / speed_m_s, 1500.0)
        states = self._states(pairs, tca_tt_s[:, None] + half_s[:, None] * np.linspace(-1, 1, 17))
        points = rotate(rtn_from_inertial(states[:, 0]), (states[:, 1] - states[:, 0])[..., :3])
        points /= self._volume.axes_m
        starts, moves = points[:, :-1], np.diff(points, axis=1)
        shares = np.clip(-(starts * moves).sum(axis=2) / (moves**2).sum(axis=2), 0, 1)
        return (np.linalg.norm(starts + shares[..., None] * moves, axis=2) < 1).any(axis=1)


def _approaches(pairs: Ints, tca_tt_s: Floats, states_teme: Floats) -> list[Approach]:
    if not len(pairs):
        return []
    states = unrotate(for_states(teme_from_eme2000(tca_tt_s))[:, None], states_teme)
    return [
        Approach(int(pairs[row, 0]), int(pairs[row, 1]), float(tca_tt_s[row]), states[row])
        for row in np.argsort(tca_tt_s)
    ]
