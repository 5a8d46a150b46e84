"""Bounds on an orbit's errors, from which screening knows how far away an approach can matter.

Pc is at most the hard body's area times the probability density at the miss. On an axis where the
miss is d, that density is highest if the sigma is d. A far approach can therefore matter only if
the two heights nearly agree, however large the along-track errors are.
"""

from collections.abc import Sequence

import numpy as np

from conjunctions.analysis.estimated_covariance import LEAST_RADIAL_M, class_radial_sigmas_m
from conjunctions.analysis.sieve import (
    ALONG,
    FURTHEST_M,
    LEAST,
    LOOSE,
    REACH,
    SIZE,
    TILT,
    pc_reach_m,
)
from odcore.astro.constants import Floats
from odcore.astro.mean_elements import MeanElements
from odcore.astro.tabulated import TabulatedOrbit

# A TLE's history can widen its radial sigma only for approaches within this height.
HISTORY_WITHIN_M = 2e3
_SIGMAS = 5.0
_THICKEST_M = 20e3


def spreads_of_tles(sets: Sequence[MeanElements], edges_tt_s: Floats) -> Floats:
    """Returns (sets, spans, columns). A history can raise the along-track sigma without limit."""
    spreads, radial_m = (
        np.zeros((len(sets), len(edges_tt_s) - 1, REACH + 1)),
        class_radial_sigmas_m(sets, edges_tt_s),
    )
    spreads[..., ALONG] = FURTHEST_M
    spreads[..., LOOSE] = np.clip(
        _SIGMAS * np.maximum(radial_m[:, 1:], radial_m[:, :-1]), HISTORY_WITHIN_M, _THICKEST_M
    )
    # An epoch within a span lowers the sigma below that of both ends, by less than this share.
    spreads[..., LEAST] = 0.95 * np.minimum(radial_m[:, 1:], radial_m[:, :-1])
    return spreads


def spreads_of_table(orbit: TabulatedOrbit, edges_tt_s: Floats) -> Floats:
    """Returns (spans, columns). An orbit with no covariance gets the errors of a TLE."""
    spreads = np.zeros((len(edges_tt_s) - 1, REACH + 1))
    spreads[:, [ALONG, LOOSE, LEAST]] = FURTHEST_M, 2 * HISTORY_WITHIN_M, LEAST_RADIAL_M
    known_tt_s = np.concatenate([table.covariance_tt_s for table in orbit.tables])
    known = np.concatenate([table.covariances_rtn[:, :3, :3] for table in orbit.tables])
    variances = np.einsum("nii->ni", known)
    usable = np.isfinite(known).all(axis=(1, 2)) & (variances > 0).all(axis=1)
    if not usable.any():
        return spreads
    is_whole = usable.all() and all(
        len(table.covariance_tt_s) >= len(table.tt_s) for table in orbit.tables
    )
    known_tt_s, known, variances = known_tt_s[usable], known[usable], variances[usable]
    # The part of the radial error that follows from the along-track error tilts the ellipsoid.
    tilts_m2 = np.minimum(known[:, 0, 1] ** 2 / variances[:, 1], variances[:, 0])
    free_m = np.sqrt(variances[:, 0] - tilts_m2)
    sizes_m = _SIGMAS * np.column_stack(
        [np.sqrt(variances[:, 1:].sum(axis=1)), np.sqrt(tilts_m2), free_m]
    )
    step_s = np.diff(np.sort(known_tt_s)).max(initial=0)
    for span, row in enumerate(spreads):
        inside = (known_tt_s >= edges_tt_s[span] - step_s) & (
            known_tt_s <= edges_tt_s[span + 1] + step_s
        )
        if inside.any():
            most_m = np.minimum(sizes_m[inside].max(axis=0), [FURTHEST_M, _THICKEST_M, _THICKEST_M])
            least_m = free_m[inside].min()
            row[[ALONG, TILT, LOOSE]] = (
                most_m if is_whole else np.maximum(most_m, row[[ALONG, TILT, LOOSE]])
            )
            row[LEAST] = least_m if is_whole else min(least_m, row[LEAST])
    return spreads


def with_sizes(spreads: Floats, radii_m: Floats, primary_count: int, least_pc: float) -> Floats:
    """Completes (orbits, spans, columns), in which the primaries come first."""
    spreads = spreads.copy()
    spreads[..., SIZE] = radii_m[:, None] / np.sqrt(least_pc)
    ours = spreads[:primary_count]
    least_m = np.hypot(spreads[..., LEAST], ours[..., LEAST].min(axis=0))
    by_pc_m = pc_reach_m(spreads[..., SIZE] + ours[..., SIZE].max(axis=0), least_m)
    by_errors_m = spreads[..., ALONG] + ours[..., ALONG].max(axis=0)
    spreads[..., REACH] = np.minimum(np.minimum(by_pc_m, by_errors_m), FURTHEST_M)
    return spreads
