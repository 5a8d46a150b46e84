"""An ephemeris of several segments, as the tables of states that `convert` writes."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from dovecote.api.errors import InputError
from dovecote.api.file_orbits import FileOrbit
from dovecote.api.sampling import Sampled, comments_of, sample_table, what_if_warning
from odcore.astro.constants import EARTH_GM_M3_S2
from odcore.astro.environment import Environment
from odcore.astro.tabulated import Table
from odcore.astro.timescales import iso_z
from odcore.formats.ephemeris import OrbitEphemeris

# This is the shortest time that modified ITC can write.
_TICK_S = 1e-3
_ROUND_OFF_S = 1e-5


def sample_segments(
    orbit: FileOrbit, source: OrbitEphemeris, environment: Environment
) -> list[Sampled]:
    """Return the parts of the segments that are in force, in the order of time."""
    tables = list(source.orbit_with_covariances(environment.orientation).tables)
    parts = [
        sample_table(table, bool(source.segments[place].covariances), with_ends=True)
        for place, whole in enumerate(tables)
        for table in _in_force(whole, tables[place + 1 :])
    ]
    parts = sorted((one for one in parts if len(one.tt_s)), key=lambda one: one.tt_s[0])
    if not parts:
        raise orbit.document.error(None, "The ephemeris has no state in its usable span.")
    what_if = [what_if_warning(source)] if source.what_if else []
    return [
        replace(one, comments=comments_of(source), warnings=[*one.warnings, *what_if])
        for one in parts
    ]


def _in_force(table: Table, later: list[Table]) -> list[Table]:
    """Return the table with each usable span that no later segment of the file replaces."""
    spans = [(table.start_tt_s, table.end_tt_s)]
    for other in later:
        if min(table.end_tt_s, other.end_tt_s) > max(table.start_tt_s, other.start_tt_s):
            spans = [
                (first, last)
                for start, end in spans
                for first, last in (
                    (start, min(end, other.start_tt_s)),
                    (max(start, other.end_tt_s), end),
                )
                if last > first
            ]
    return [replace(table, start_tt_s=start, end_tt_s=end) for start, end in spans]


def joined(parts: list[Sampled]) -> Sampled:
    """Return one table. Where two segments meet, the first ends a millisecond early."""
    cut = [_ending_before(one, following.tt_s[0]) for one, following in pairwise(parts)]
    cut.append(parts[-1])
    covariances = [one.covariances_rtn for one in cut if one.covariances_rtn is not None]
    warnings = [warning for one in cut for warning in one.warnings]
    if 0 < len(covariances) < len(cut):
        warnings.append("The covariance is left out, because only some of the segments have one.")
    return Sampled(
        np.concatenate([one.tt_s for one in cut]),
        np.concatenate([one.states_eme2000 for one in cut]),
        np.concatenate(covariances) if len(covariances) == len(cut) else None,
        cut[0].comments,
        warnings,
    )


def refuse_gaps(parts: list[Sampled], file: str) -> None:
    """A reader of a single table would interpolate over a gap as if the orbit were known there."""
    for one, following in pairwise(parts):
        steps_s = np.concatenate([np.diff(one.tt_s), np.diff(following.tt_s)])
        if following.tt_s[0] - one.tt_s[-1] > steps_s.max(initial=0.0) + _TICK_S:
            raise InputError(
                f"The ephemeris has a gap from {iso_z(one.tt_s[-1])} to "
                f"{iso_z(following.tt_s[0])}, which modified ITC cannot show. Convert it to oem, "
                "or choose one part with `segment`.",
                file,
            )


def _ending_before(part: Sampled, tt_s: float) -> Sampled:
    early_s = part.tt_s[-1] - (tt_s - _TICK_S)
    if early_s < _ROUND_OFF_S:
        return part
    times_tt_s, states = part.tt_s.copy(), part.states_eme2000.copy()
    position_m = states[-1, :3]
    gravity_m_s2 = -EARTH_GM_M3_S2 * position_m / np.linalg.norm(position_m) ** 3
    times_tt_s[-1] -= early_s
    states[-1] -= early_s * np.concatenate([states[-1, 3:], gravity_m_s2])
    kept = np.append(times_tt_s[:-1] < times_tt_s[-1] - _TICK_S / 2, True)
    covariances = None if part.covariances_rtn is None else part.covariances_rtn[kept]
    return replace(
        part, tt_s=times_tt_s[kept], states_eme2000=states[kept], covariances_rtn=covariances
    )
