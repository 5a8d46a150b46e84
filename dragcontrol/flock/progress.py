"""How closely a flock has followed an approved phasing plan."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from dragcontrol.flock.flock_state import FlockState
from dragcontrol.models import Plan
from dragcontrol.planning.mean_motion import mean_angles_deg
from dragcontrol.planning.ring import slot_errors_deg, wrapped_deg
from ephemerides.models import Publication
from ephemerides.publication.trust import fleet_trust
from odcore.astro.constants import Floats

_SAMPLES = 40
# A prediction assumes that the windows are flown, so an old orbit would always seem to be on plan.
OLDEST_ORBIT = timedelta(days=1)


@dataclass(frozen=True)
class Progress:
    """Each array is (satellites, moments), in the plan's order. An unknown value is NaN."""

    moments: list[datetime]
    # This angle is measured from the flock's median, because only relative angles are planned.
    ahead_of_plan_deg: Floats
    # Both slot errors are taken among the satellites that are known at each moment.
    planned_errors_deg: Floats
    actual_errors_deg: Floats

    @property
    def rms_errors_deg(self) -> Floats:
        """Returns (2, moments): the planned RMS slot error, and the actual one."""
        both_deg = np.array([self.planned_errors_deg, self.actual_errors_deg])
        return np.sqrt(np.nanmean(both_deg**2, axis=1))


def planned_angles_deg(plan: Plan, state: FlockState, days: Floats) -> Floats:
    return state.ring.fly(state.windows([*plan.review["kept"], *plan.windows]), days)[0]


def progress_of(plan: Plan, state: FlockState) -> Progress | None:
    """Returns None until two satellites have orbits from data that is newer than the plan."""
    measured = _measured_states(plan, state.keys)
    if not (moments := sorted(measured)):
        return None
    planned_deg = planned_angles_deg(plan, state, np.array([plan.day_of(one) for one in moments]))
    slots_deg = np.array([plan.slots_deg[name] for name in state.hardware_ids])
    ahead_deg, planned_errors_deg, actual_errors_deg = np.full((3, *planned_deg.shape), np.nan)
    for column, moment in enumerate(moments):
        rows = [row for row, key in enumerate(state.keys) if key in measured[moment]]
        actual_deg = mean_angles_deg(np.array([measured[moment][state.keys[row]] for row in rows]))
        both_deg = np.column_stack([planned_deg[rows, column], actual_deg])
        errors_deg = slot_errors_deg(both_deg, slots_deg[rows])
        planned_errors_deg[rows, column], actual_errors_deg[rows, column] = errors_deg.T
        offsets_deg = slot_errors_deg(both_deg[:, 1:], both_deg[:, 0])[:, 0]
        ahead_deg[rows, column] = wrapped_deg(offsets_deg - np.median(offsets_deg))
    return Progress(moments, ahead_deg, planned_errors_deg, actual_errors_deg)


def _measured_states(plan: Plan, keys: list[int]) -> dict[datetime, dict[int, list[float]]]:
    """Returns trusted states by time and satellite, from the time that the plan was in force."""
    publications = Publication.dated().filter(as_of__gt=plan.as_of)
    later = Plan.objects.filter(flock=plan.flock_id, pk__gt=plan.pk)
    flown = later.filter(state__in=[Plan.State.APPROVED, Plan.State.REPLACED])
    if successor := flown.order_by("decided_at").values_list("decided_at", flat=True).first():
        publications = publications.filter(as_of__lte=successor)
    newest_first = list(publications.order_by("-as_of", "-pk").defer("contact"))
    found: dict[datetime, dict[int, list[float]]] = defaultdict(dict)
    for publication in reversed(newest_first[:: len(newest_first) // _SAMPLES + 1]):
        for trust in fleet_trust(publication, publication.as_of):
            key, ephemeris = trust.entry.satellite_id, trust.entry.ephemeris
            if key not in keys or ephemeris is None or trust.faults:
                continue
            if ephemeris.solution.epoch > max(plan.as_of, ephemeris.start - OLDEST_ORBIT):
                found[ephemeris.start][key] = ephemeris.first_state_eme2000
    return {moment: states for moment, states in found.items() if len(states) > 1}
