"""The errors of the orbits in a screening: bounds for the search, and values for each approach."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from django.conf import settings

from conjunctions.analysis.estimated_covariance import (
    class_sigmas_m,
    covariance_rtn,
    tle_sigmas_m,
)
from conjunctions.analysis.screening import Approach, search_spans_tt_s
from conjunctions.analysis.spreads import (
    HISTORY_WITHIN_M,
    spreads_of_table,
    spreads_of_tles,
    with_sizes,
)
from conjunctions.analysis.tracks import TleTrack
from conjunctions.assessment.own_orbits import OwnOrbit
from conjunctions.catalog.outside_orbits import OutsideOrbit, tle_histories
from odcore.astro.constants import Floats
from odcore.astro.timescales import tt_from_datetime

Orbits = Sequence[OwnOrbit | OutsideOrbit]
_NO_COVARIANCE = "its orbit class, since its ephemeris has none"


@dataclass(frozen=True)
class Errors:
    """Each array has a row for each approach, which is as in `Encounter`."""

    states_eme2000: Floats
    covariances_rtn: Floats
    density_sigmas: Floats
    density_shifts_rtn_m: Floats
    # Each text says what the secondary's covariance is estimated from. It is blank if it is not.
    bases: np.ndarray


def least_pc() -> float:
    """Returns the Pc from which an approach must be found, wherever it is."""
    return float(min(settings.DOVECOTE_WATCH_PC, settings.DOVECOTE_ACT_PC))


def spreads_of(
    orbits: Orbits, primary_count: int, radii_m: Floats, span_tt_s: tuple[float, float]
) -> Floats:
    edges_tt_s = search_spans_tt_s(*span_tt_s)
    sets = {
        row: one.track.elements for row, one in enumerate(orbits) if isinstance(one.track, TleTrack)
    }
    spreads = dict(zip(sets, spreads_of_tles(list(sets.values()), edges_tt_s), strict=True))
    for row, one in enumerate(orbits):
        if isinstance(one, OwnOrbit):
            spreads[row] = spreads_of_table(one.with_covariances(), edges_tt_s)
        elif not isinstance(one.track, TleTrack):
            spreads[row] = spreads_of_table(one.track.orbit, edges_tt_s)
    in_order = np.array([spreads[row] for row in range(len(orbits))])
    return with_sizes(in_order, radii_m, primary_count, least_pc())


def errors_of(approaches: Sequence[Approach], orbits: Orbits) -> Errors:
    """Each orbit's errors are worked out once, for all of its approaches."""
    count, places = len(approaches), defaultdict(list)
    errors = Errors(
        np.reshape([one.states_eme2000 for one in approaches], (count, 2, 6)),
        np.zeros((count, 2, 6, 6)),
        np.full((count, 2), np.nan),
        np.full((count, 2, 3), np.nan),
        np.full(count, "", object),
    )
    for place, approach in enumerate(approaches):
        places[approach.primary].append((place, 0))
        places[approach.secondary].append((place, 1))
    tt_s = np.array([one.tca_tt_s for one in approaches])
    outside = {}
    for row, pairs in places.items():
        rows, sides = np.transpose(pairs)
        if isinstance(orbit := orbits[row], OutsideOrbit):
            outside[row] = orbit, rows
            continue
        whole = orbit.with_covariances()
        errors.covariances_rtn[rows, sides] = whole.covariances_rtn(tt_s[rows])
        sigmas, shifts_m = whole.density_terms(tt_s[rows])
        errors.density_sigmas[rows, sides], errors.density_shifts_rtn_m[rows, sides] = (
            sigmas,
            shifts_m,
        )
    _add_outside(errors, list(outside.values()), tt_s)
    return errors


def _add_outside(
    errors: Errors, outside: Sequence[tuple[OutsideOrbit, np.ndarray]], tt_s: Floats
) -> None:
    states, sigmas_m = errors.states_eme2000[:, 1], np.full((len(tt_s), 3), np.nan)
    heights_m = np.linalg.norm(errors.states_eme2000[..., :3], axis=2)
    # If the heights differ by more, no TLE history would change the answer.
    is_level = np.ptp(heights_m, axis=1) < HISTORY_WITHIN_M
    histories = tle_histories([orbit for orbit, rows in outside if is_level[rows].any()])
    for orbit, rows in outside:
        if isinstance(orbit.track, TleTrack):
            history = histories.get(orbit.number, [])
            uses_history = is_level[rows] & (len(history) > 1)
            for part, sets in ((rows[uses_history], history), (rows[~uses_history], [])):
                if len(part):
                    sigmas_m[part], errors.bases[part] = tle_sigmas_m(
                        orbit.track.elements, tt_s[part], sets
                    )
            continue
        given = errors.covariances_rtn[rows, 1] = orbit.track.orbit.covariances_rtn(tt_s[rows])
        usable = np.isfinite(given).all(axis=(1, 2)) & (np.einsum("nii->ni", given) > 0).all(axis=1)
        for row in rows[~usable]:
            age_s = tt_s[row] - tt_from_datetime(orbit.since)
            sigmas_m[row], errors.bases[row] = class_sigmas_m(states[row], age_s), _NO_COVARIANCE
    if (estimated := errors.bases != "").any():
        errors.covariances_rtn[estimated, 1] = covariance_rtn(
            states[estimated], sigmas_m[estimated]
        )
