"""The probability of collision from two states and covariances, by whichever method is valid."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from conjunctions.analysis.collision_rate import expected_collisions
from conjunctions.analysis.overlap import overlap
from conjunctions.analysis.plane import Plane, unit
from conjunctions.analysis.shared_density import (
    errors_of_shifts,
    shared_covariances_m2,
    within_covariances,
)
from conjunctions.analysis.two_body import UncertainOrbits
from odcore.astro.constants import Floats
from odcore.astro.frames import for_states, rotate, rtn_from_inertial, unrotate

PLANE, CURVED, FULL = "2D", "2D, curved", "3D"

# The 2D value is used if allowing for curved motion changes it by less than this factor.
_AGREEMENT = 1.05
_NEGLIGIBLE_PC = 1e-15
# Below these limits the curved 2D value is used without the 3D method.
_WORTH_3D_PC, _WORTH_3D_IF_REMOTE_PC, _WORTH_3D_IN_HASTE_PC = 1e-10, 1e-8, 1e-5
_FAST_M_S, _REMOTE_PC = 100.0, 1e-7
# A brief encounter is over within this share of an orbit, at a speed that is known to this share.
_BRIEF_ORBITS, _KNOWN_SPEED = 0.02, 0.05
_ROUND_OFF = 1e-7
_NAMES = ("first object's", "second object's", "combined", "correlated")
_TOO_MUCH_SHARED = (
    "The density terms are larger than the covariances allow: without the shared part, a "
    "covariance is not positive definite. The Pc with shared density is doubtful."
)


@dataclass(frozen=True)
class Encounter:
    tt_s: float
    states_eme2000: Floats  # (2, 6)
    # Each covariance is in its own object's axes.
    covariances_rtn: Floats  # (2, 6, 6)
    # This radius is the sum of the two hard-body radii.
    radius_m: float
    # Each object has the sigma of its density forecast, as a share of the density, and the shift
    # that one sigma of denser air gives it. They are NaN if they are not known.
    density_sigmas: Floats = field(default_factory=lambda: np.full(2, np.nan))
    density_shifts_rtn_m: Floats = field(default_factory=lambda: np.full((2, 3), np.nan))

    @property
    def shares_density(self) -> bool:
        return bool(np.isfinite(self.density_shifts_rtn_m).all())

    @property
    def orbits(self) -> UncertainOrbits:
        return UncertainOrbits.of(self.states_eme2000, _roots(self.covariances_rtn)[0])

    @property
    def orbits_in_one_air(self) -> UncertainOrbits:
        """The orbits' errors are correlated through the density, if both shifts are known."""
        return replace(self.orbits, density_errors=within_covariances(self.density_errors)[0])

    @property
    def density_errors(self) -> Floats:
        """Returns the (2, 6) errors of `orbits` that give the shifts, or zeros for no shift."""
        shifts_m = np.nan_to_num(self.density_shifts_rtn_m)
        return errors_of_shifts(_roots(self.covariances_rtn)[0], shifts_m)

    def at_closest(self) -> "Encounter":
        """Returns the encounter moved by two-body motion to the nearest minimum of distance."""
        return each_at_closest([self])[0]


def each_at_closest(encounters: Sequence[Encounter]) -> list[Encounter]:
    """An encounter stays as it is if no minimum of distance is found near it."""
    if not encounters:
        return []
    roots_rtn = _roots(np.array([one.covariances_rtn for one in encounters]))[0]
    orbits = UncertainOrbits.of(np.array([one.states_eme2000 for one in encounters]), roots_rtn)
    elapsed_s = np.zeros((len(encounters), 1))
    for _ in range(30):
        gaps = np.diff(orbits.states(elapsed_s, np.zeros(6)), axis=1)[:, 0]
        closing = -(gaps[:, :3] * gaps[:, 3:]).sum(axis=1)
        steps_s = closing / np.maximum((gaps[:, 3:] ** 2).sum(axis=1), 1e-30)
        if (is_found := abs(steps_s) < 1e-6).all():
            break
        elapsed_s[:, 0] += np.where(is_found, 0, np.clip(steps_s, -20, 20))
    states, roots = orbits.linearised(elapsed_s, np.zeros(6))
    roots = for_states(rtn_from_inertial(states)) @ roots
    covariances = roots @ roots.swapaxes(2, 3)
    shifts_m = np.array([one.density_shifts_rtn_m for one in encounters])
    if np.isfinite(shifts_m).any():
        moved_m = rotate(roots[:, :, :3], errors_of_shifts(roots_rtn, np.nan_to_num(shifts_m)))
        shifts_m = np.where(np.isnan(shifts_m), np.nan, moved_m)
    return [
        replace(
            one,
            tt_s=one.tt_s + elapsed_s[row, 0],
            states_eme2000=states[row],
            covariances_rtn=covariances[row],
            density_shifts_rtn_m=shifts_m[row],
        )
        if is_found[row]
        else one
        for row, one in enumerate(encounters)
    ]


@dataclass(frozen=True)
class Risk:
    tca_tt_s: float
    tca_sigma_s: float
    miss_m: float
    speed_m_s: float
    miss_rtn_m: Floats
    # The next two are in the encounter plane, along the covariance's minor and major axes.
    plane_miss_m: Floats
    plane_sigmas_m: Floats
    pc_2d: float
    valid_2d: bool
    is_brief: bool
    pc: float
    method: str
    # `pc_max` is the highest 2D Pc for any size of the covariance. `diluted` says that a smaller
    # covariance would give it.
    pc_max: float
    diluted: bool
    notes: tuple[str, ...]
    # The fields above treat the two objects' errors as independent. This risk has one density for
    # both, and is None unless both have a density shift.
    correlated: "Risk | None" = None

    @property
    def governing(self) -> "Risk":
        """Returns the risk with the higher Pc, since the true correlation lies between the two."""
        if (other := self.correlated) is None:
            return self
        return replace(
            other if other.pc > self.pc else self,
            tca_sigma_s=max(self.tca_sigma_s, other.tca_sigma_s),
            is_brief=self.is_brief and other.is_brief,
            notes=tuple(dict.fromkeys(self.notes + other.notes)),
            correlated=None,
        )


def assess(encounters: Sequence[Encounter], in_haste: bool | Sequence[bool] = False) -> list[Risk]:
    """Assessing many encounters in one call is much faster than assessing each alone.

    The 3D method is a hundred times slower. `in_haste` keeps it for slow or likely encounters,
    and may be given for each encounter.
    """
    hasty = np.broadcast_to(np.asarray(in_haste, bool), len(encounters))
    risks = _assess(encounters, hasty, shared_density=False)
    rows = [row for row, one in enumerate(encounters) if one.shares_density]
    found = _assess([encounters[row] for row in rows], hasty[rows], shared_density=True)
    for row, correlated in zip(rows, found, strict=True):
        risks[row] = replace(risks[row], correlated=correlated)
    return risks


def brief_pcs(
    states: Floats, covariances_rtn: Floats, shifts_rtn_m: Floats, radius_m: Floats
) -> Floats:
    """Returns the curved 2D Pc that would govern, or NaN where the encounter is too slow for it."""
    roots, zeros = _roots(covariances_rtn)[0], np.zeros(len(states))
    shared = np.isfinite(shifts_rtn_m).all(axis=(1, 2))
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        orbits = UncertainOrbits.of(states, roots)
        pcs, _, is_fast, _ = _curved(orbits, zeros, zeros + np.inf, radius_m)
        if shared.any():
            errors = within_covariances(errors_of_shifts(roots[shared], shifts_rtn_m[shared]))[0]
            in_one_air = replace(orbits[shared], density_errors=errors)
            correlated = _curved(in_one_air, zeros[shared], zeros[shared], radius_m[shared])[0]
            pcs[shared] = np.maximum(pcs[shared], correlated)
    return np.where(is_fast, pcs, np.nan)


def _assess(encounters: Sequence[Encounter], hasty: np.ndarray, shared_density: bool) -> list[Risk]:
    if not encounters:
        return []
    states = np.array([one.states_eme2000 for one in encounters])
    given = np.array([one.covariances_rtn for one in encounters])
    radius_m = np.array([one.radius_m for one in encounters], float)
    axes, relative = rtn_from_inertial(states), states[:, 1] - states[:, 0]
    spreads = (axes.swapaxes(2, 3) @ given[..., :3, :3] @ axes).sum(axis=1)
    roots, repaired = _roots(given)
    density_errors, (is_too_shared, is_shrunk) = None, np.zeros((2, len(encounters)), bool)
    if shared_density:
        shifts_m = np.array([one.density_shifts_rtn_m for one in encounters])
        spreads = spreads - shared_covariances_m2(unrotate(axes, shifts_m))
        density_errors = errors_of_shifts(roots, shifts_m)
        is_too_shared = (np.linalg.norm(density_errors, axis=2) > 1 + _ROUND_OFF).any(axis=1)
        density_errors, is_shrunk = within_covariances(density_errors)
    speed_m_s = np.maximum(np.linalg.norm(relative[:, 3:], axis=1), 1e-9)
    along = unit(relative[:, 3:])
    shift_s = -(relative[:, :3] * along).sum(axis=1) / speed_m_s
    sigma_s = np.sqrt(abs((along * rotate(spreads, along)).sum(axis=1))) / speed_m_s

    plane = Plane.of(relative, spreads, radius_m)
    pc_2d, (pc_max, best_scale) = plane.probability(radius_m), plane.maximum(radius_m)
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        orbits = replace(UncertainOrbits.of(states, roots), density_errors=density_errors)
        pc_curved, peak_s, is_fast, is_brief = _curved(orbits, shift_s, sigma_s, radius_m)
    is_settled = is_brief & (pc_curved < _WORTH_3D_PC)
    if hasty.any():
        # A direct hit would give `most_pc`. Most objects with no meeting point are about to
        # re-enter.
        most_pc = radius_m**2 / (2 * plane.sigmas_m.prod(axis=1))
        is_remote = hasty & ~is_fast & (speed_m_s > _FAST_M_S) & (most_pc < _REMOTE_PC)
        pc_curved = np.where(is_remote, np.maximum(pc_curved, pc_2d), pc_curved)
        # Two objects that are far apart on one orbit also look remote, but can meet for longer.
        limits = np.where(is_remote, _WORTH_3D_IF_REMOTE_PC, _WORTH_3D_IN_HASTE_PC)
        is_settled = np.where(hasty, (is_fast | is_remote) & (pc_curved < limits), is_settled)
    # If the closest approach is far from the given time, the given time is kept.
    shift_s = np.where(abs(shift_s) < _BRIEF_ORBITS * orbits.periods_s.min(axis=1), shift_s, 0)
    misses_m = relative[:, :3] + shift_s[:, None] * relative[:, 3:]

    in_plane = plane.repaired | is_shrunk
    repairs = np.column_stack(
        [repaired, in_plane & (not shared_density), in_plane & shared_density]
    )

    risks = []
    for row, encounter in enumerate(encounters):
        risk = Risk(
            tca_tt_s=encounter.tt_s + float(shift_s[row]),
            tca_sigma_s=float(sigma_s[row]),
            miss_m=float(np.linalg.norm(misses_m[row])),
            speed_m_s=float(speed_m_s[row]),
            miss_rtn_m=axes[row, 0] @ misses_m[row],
            plane_miss_m=plane.miss_m[row],
            plane_sigmas_m=plane.sigmas_m[row],
            pc_2d=float(pc_2d[row]),
            valid_2d=bool(is_brief[row]) and _agree(pc_2d[row], pc_curved[row]),
            is_brief=bool(is_brief[row]),
            pc=float(pc_2d[row]),
            method=PLANE,
            pc_max=float(pc_max[row]),
            diluted=bool(best_scale[row] < 1),
            notes=tuple(
                f"The {name} covariance was not positive definite, and was repaired."
                for name, flag in zip(_NAMES, repairs[row], strict=True)
                if flag
            ),
        )
        if is_too_shared[row]:
            risk = replace(risk, notes=(*risk.notes, _TOO_MUCH_SHARED))
        if not risk.valid_2d and is_settled[row]:
            risk = replace(risk, pc=float(pc_curved[row]), method=CURVED)
        elif not risk.valid_2d:
            risk = _in_3d(risk, orbits[row], encounter.radius_m, peak_s[row])
        risks.append(risk)
    return risks


def _agree(one: float, other: float) -> bool:
    return bool(max(one, other) < max(_AGREEMENT * min(one, other), _NEGLIGIBLE_PC))


def _roots(covariances: Floats) -> tuple[Floats, np.ndarray]:
    """Returns square roots, and flags where a negative eigenvalue had to be set to zero."""
    variances = np.einsum("...ii->...i", covariances)
    sigmas = np.sqrt(np.maximum(abs(variances), 1e-30))
    values, vectors = np.linalg.eigh(covariances / sigmas[..., :, None] / sigmas[..., None, :])
    roots = sigmas[..., :, None] * vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
    return roots, values[..., 0] < -_ROUND_OFF


def _curved(
    orbits: UncertainOrbits, shift_s: Floats, sigma_s: Floats, radius_m: Floats
) -> tuple[Floats, Floats, np.ndarray, np.ndarray]:
    """Returns the 2D Pc at the likeliest meeting point, its time, `is_fast` and `is_brief`."""
    longest_s = _BRIEF_ORBITS * orbits.periods_s.min(axis=1)
    found = overlap(orbits, np.clip(shift_s, -longest_s, longest_s), radius_m, any_time=True)
    good, pc = found.settled, np.zeros(len(radius_m))
    relative = np.hstack([found.means[good, :3], found.velocities_m_s[good]])
    plane = Plane.of(relative, found.covariances[good, :3, :3], radius_m[good])
    pc[good] = plane.probability(radius_m[good])
    speed_m_s = np.linalg.norm(found.velocities_m_s, axis=1)
    speed_sigma_m_s = np.sqrt(np.einsum("nii->n", found.covariances[:, 3:, 3:]))
    lasts_s = 3 * sigma_s + radius_m / speed_m_s
    is_brief = good & (lasts_s < longest_s) & (speed_sigma_m_s < _KNOWN_SPEED * speed_m_s)
    return (
        pc,
        np.where(good, found.elapsed_s, 0),
        is_brief | (good & (speed_m_s > _FAST_M_S)),
        is_brief,
    )


def _in_3d(risk: Risk, pair: UncertainOrbits, radius_m: float, peak_s: float) -> Risk:
    found = None
    with (
        np.errstate(invalid="ignore", over="ignore", divide="ignore"),
        suppress(np.linalg.LinAlgError),
    ):
        found = expected_collisions(pair, radius_m, float(peak_s))
    if found is None or not np.isfinite(found.collisions):
        note = "The covariance is too large for the 3D method. The 2D value may be very wrong."
        return replace(risk, notes=(*risk.notes, note))
    if not found.settled:
        note = "The 3D method did not converge, so its value is approximate. Run a Monte Carlo."
        risk = replace(risk, notes=(*risk.notes, note))
    pc = min(found.collisions, 1.0)
    valid = found.settled and pc > _NEGLIGIBLE_PC and _agree(risk.pc_2d, pc)
    return replace(risk, pc=pc, method=FULL, valid_2d=valid, pc_max=max(risk.pc_max, pc))
