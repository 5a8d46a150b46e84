"""What the pages show of a flock's progress against its plan."""

from datetime import datetime
from typing import Any

import numpy as np

from dragcontrol.flock.flock_state import FlockState
from dragcontrol.flock.progress import OLDEST_ORBIT, progress_of
from dragcontrol.models import Formation, Plan
from dragcontrol.views.figures import progress_figures
from odcore.models import Satellite


def progress_shown(plan: Plan, now: datetime) -> dict[str, Any] | None:
    """Returns None unless this is a phasing plan that was approved."""
    is_flown = plan.state in (Plan.State.APPROVED, Plan.State.REPLACED)
    if not (plan.flock and is_flown and plan.survey):
        return None
    state = FlockState.restored(plan.survey)
    if (progress := progress_of(plan, state)) is None:
        return {"at": None}
    dead_band_deg, at = Formation.of(plan.flock).dead_band_deg, progress.moments[-1]
    satellites = Satellite.objects.in_bulk(state.keys)
    rows: list[dict[str, Any]] = [
        {
            "satellite": satellites[key],
            "is_known": bool(np.isfinite(progress.ahead_of_plan_deg[row, -1])),
            "is_off": bool(abs(progress.ahead_of_plan_deg[row, -1]) > dead_band_deg),
            "ahead_deg": float(progress.ahead_of_plan_deg[row, -1]),
            "planned_error_deg": float(progress.planned_errors_deg[row, -1]),
            "actual_error_deg": float(progress.actual_errors_deg[row, -1]),
        }
        for row, key in enumerate(state.keys)
    ]
    # Satellites with no recent orbit come first, and then those furthest from the plan.
    rows.sort(key=lambda one: -abs(one["ahead_deg"]) if one["is_known"] else -np.inf)
    planned_rms_deg, actual_rms_deg = progress.rms_errors_deg[:, -1].tolist()
    return {
        "at": at,
        "is_old": plan.state == Plan.State.APPROVED and now - at > OLDEST_ORBIT,
        "planned_rms_deg": planned_rms_deg,
        "actual_rms_deg": actual_rms_deg,
        "dead_band_deg": dead_band_deg,
        "off_count": sum(one["is_off"] for one in rows),
        "unknown_count": sum(not one["is_known"] for one in rows),
        "rows": rows,
        "figures": progress_figures(plan, state, progress, dead_band_deg),
    }
