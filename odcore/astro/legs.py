"""One leg of a propagation: up to a day, integrated until it agrees with its own atmosphere.

NRLMSISE-00 is fast only in bulk, so it stays out of the inner loop. The model is sampled along the
last attempt at the leg, and the integrator corrects those densities for the difference in height.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from odcore.astro.atmosphere import sample_atmosphere
from odcore.astro.constants import Floats, Ints
from odcore.astro.environment import Environment
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.frames import rotate
from odcore.astro.gravity import egm96
from odcore.astro.kernels.forces import Forces
from odcore.astro.kernels.gauss_jackson import MARGIN, Grid, integrate
from odcore.astro.kernels.interpolation import LAGRANGE_POINTS, refine
from odcore.astro.kernels.sky import earth_rotations
from odcore.astro.sky import sky_table
from odcore.astro.space_weather import SLOTS_A_DAY, slot_edges, slot_of

_SAMPLE_STRIDE = 4
_FEWEST_STEPS = (LAGRANGE_POINTS - 1) * _SAMPLE_STRIDE - 2 * MARGIN
_SHORTEST_SEGMENT_S = 0.5
_RESAMPLE_DISTANCE_M = 200.0
_MOST_ATTEMPTS = 6
# Two first attempts, without partials, only find where to sample the atmosphere. The first has
# gravity to this degree and no air. The second has air sampled at this stride.
_SCOUT_DEGREE, _ROUGH_STRIDE = 4, 16


@dataclass(frozen=True)
class Air:
    """The atmosphere along one attempt at a leg."""

    at_nodes: Floats
    sample_positions_m: Floats


# The key is the bytes of a leg's node times.
AirByLeg = dict[bytes, Air]


@dataclass(frozen=True)
class Leg:
    """Nodes in the order of integration, with a repeated time where two segments meet."""

    tt_s: Floats
    step_s: Floats
    nodes: Floats
    heights_m: Floats
    air: AirByLeg

    def reversed(self) -> "Leg":
        return Leg(
            self.tt_s[::-1], self.step_s[::-1], self.nodes[:, ::-1], self.heights_m[::-1], self.air
        )


def integrate_leg(
    initial: Floats,
    start_tt_s: float,
    end_tt_s: float,
    longest_step_s: float,
    model: ForceModel,
    spacecraft: Spacecraft,
    environment: Environment,
    known_air: AirByLeg,
) -> Leg | None:
    """Returns None if the leg is too long for such dense air, or if it ends in the ground."""
    grid = _plan_grid(
        start_tt_s, end_tt_s, longest_step_s, _breaks(start_tt_s, end_tt_s, model, spacecraft)
    )
    forces = Forces(
        egm96(model.gravity_degree, model.zonal_only),
        sky_table(environment.orientation, grid.tt_s.min(), grid.tt_s.max()),
        model.sun_moon,
        model.solid_tides,
        float(spacecraft.drag_m2_kg),
        float(spacecraft.solar_pressure_m2_kg),
    )
    counts = np.diff(grid.first_node)
    within = np.arange(len(grid.tt_s)) - np.repeat(grid.first_node[:-1], counts)
    middles_tt_s = grid.tt_s[grid.first_node[:-1] + counts // 2]
    drag_scales = spacecraft.drag_scale.at(middles_tt_s).astype(float)
    sampled = np.flatnonzero(within % _SAMPLE_STRIDE == 0)
    heights_m = np.empty(len(grid.tt_s))

    def attempt(forces: Forces, initial: Floats, air: Floats) -> Floats | None:
        nodes = np.empty((3, len(grid.tt_s), initial.shape[1]))
        return (
            nodes if integrate(forces, grid, air, drag_scales, initial, nodes, heights_m) else None
        )

    def samples_at(rows: Ints, nodes: Floats) -> Floats:
        tt_s = grid.tt_s[rows]
        density_kg_m3, inverse_scale_height = sample_atmosphere(
            environment.weather,
            tt_s,
            np.repeat(slot_of(middles_tt_s), counts)[rows],
            rotate(earth_rotations(forces.sky, tt_s), nodes[0, rows, :3]),
            model.daily_ap,
        )
        return np.column_stack([np.log(density_kg_m3), heights_m[rows], inverse_scale_height])

    def air_along(nodes: Floats) -> Air:
        at_nodes = refine(samples_at(sampled, nodes), grid.first_node, _SAMPLE_STRIDE)
        return Air(at_nodes, nodes[0, sampled, :3])

    def rough_air_along(nodes: Floats) -> Floats:
        is_last = within == np.repeat(counts, counts) - 1
        rows = np.flatnonzero((within % _ROUGH_STRIDE == 0) | is_last)
        every = np.arange(len(within))
        return np.column_stack([np.interp(every, rows, one) for one in samples_at(rows, nodes).T])

    def has_moved(nodes: Floats, air: Air) -> bool:
        moved_m = np.linalg.norm(nodes[0, sampled, :3] - air.sample_positions_m, axis=1)
        return bool(moved_m.max() >= _RESAMPLE_DISTANCE_M)

    def finished(nodes: Floats, air: AirByLeg) -> Leg:
        kept = (within >= MARGIN) & (within < np.repeat(counts, counts) - MARGIN)
        step_s = np.repeat(abs(grid.step_s), counts)
        # The margins are closed up in place, because fresh memory costs more than the copying.
        filled = 0
        for first, end in pairwise(grid.first_node):
            inner = nodes[:, first + MARGIN : end - MARGIN]
            for kind in range(len(nodes)):
                nodes[kind, filled : filled + inner.shape[1]] = inner[kind]
            filled += inner.shape[1]
        return Leg(grid.tt_s[kept], step_s[kept], nodes[:, :filled], heights_m[kept], air)

    vacuum = np.zeros((len(grid.tt_s), 3))
    vacuum[:, 0] = -np.inf
    if spacecraft.drag_m2_kg == 0:
        nodes = attempt(forces, initial, vacuum)
        return None if nodes is None else finished(nodes, {})

    key = grid.tt_s.tobytes()
    air = known_air.get(key)
    if air is None:
        degree = min(model.gravity_degree, _SCOUT_DEGREE)
        scout = forces._replace(gravity=egm96(degree, model.zonal_only))
        state = np.ascontiguousarray(initial[:, :3])
        if (nodes := attempt(scout, state, vacuum)) is None:
            return None
        if (nodes := attempt(forces, state, rough_air_along(nodes))) is None:
            return None
        air = air_along(nodes)
    for _ in range(_MOST_ATTEMPTS):
        nodes = attempt(forces, initial, air.at_nodes)
        if nodes is None:
            return None
        if not has_moved(nodes, air):
            return finished(nodes, {key: air})
        air = air_along(nodes)
    return None


def _breaks(
    start_tt_s: float, end_tt_s: float, model: ForceModel, spacecraft: Spacecraft
) -> Floats:
    """Returns the times at which drag jumps, because no polynomial can follow a jump."""
    if spacecraft.drag_m2_kg == 0:
        return np.empty(0)
    edges_tt_s = slot_edges(min(start_tt_s, end_tt_s), max(start_tt_s, end_tt_s))
    if model.daily_ap:
        edges_tt_s = edges_tt_s[slot_of(edges_tt_s) % SLOTS_A_DAY == 0]
    return np.concatenate([edges_tt_s, spacecraft.drag_scale.edges_tt_s])


def _plan_grid(start_tt_s: float, end_tt_s: float, longest_step_s: float, breaks: Floats) -> Grid:
    direction = np.sign(end_tt_s - start_tt_s)
    ends_tt_s = [start_tt_s]
    for moment in direction * np.sort(direction * breaks):
        room_s = min(direction * (moment - ends_tt_s[-1]), direction * (end_tt_s - moment))
        if room_s >= _SHORTEST_SEGMENT_S:
            ends_tt_s.append(moment)
    ends_tt_s.append(end_tt_s)

    times, steps_s = [], []
    for first_tt_s, last_tt_s in pairwise(ends_tt_s):
        strides = np.ceil(abs(last_tt_s - first_tt_s) / (longest_step_s * _SAMPLE_STRIDE) - 1e-6)
        count = max(int(strides) * _SAMPLE_STRIDE, _FEWEST_STEPS)
        steps_s.append((last_tt_s - first_tt_s) / count)
        node_tt_s = first_tt_s + steps_s[-1] * np.arange(-MARGIN, count + MARGIN + 1)
        node_tt_s[-MARGIN - 1] = last_tt_s
        times.append(node_tt_s)
    first_node = np.cumsum([0, *map(len, times)])
    return Grid(np.concatenate(times), first_node, np.array(steps_s))
