"""What a fit does about the disturbances that were diagnosed, and what it says about them."""

import numpy as np

from odcore.astro.force_model import Steps
from odcore.astro.timescales import iso_z
from odcore.estimation.checks import NEWEST_PASS, UNSETTLED
from odcore.estimation.disturbances import CLEARLY_AFTER_M, Diagnosis
from odcore.estimation.estimate import DRAG, SOLAR_PRESSURE, OrbitEstimate
from odcore.estimation.guess import TYPICAL_M2_KG, PriorSigmas, loosened
from odcore.estimation.station_faults import DISAGREES
from odcore.estimation.tracking import Pass, Tracking

_ORBITAL_SPEED_M_S = 7600.0
# A lone pass that is nearer than this is more likely to show a real change than a wrong clock.
_BELIEVED_M = 3e3
# So is one within three sigmas of the doubled density noise that such a fit has, as in a storm.
_BELIEVED_SIGMAS = 6.0
# With fewer passes than these, a change of the orbit and a station's fault can be confused.
_PASSES_AFTER_CHANGE, _PASSES_TO_BLAME = 8, 12
# Within an orbit of a burn, the offset says little about the drift.
_SHORTEST_DRIFT_S = 5400.0
UNEXPLAINED = f"{UNSETTLED}: the last orbit no longer fits, and the cause is not known."

WINDOWS_IN_DOUBT = (
    f"{UNSETTLED}: the satellite may not have flown its attitude windows as commanded."
)


def treated(arc: Tracking, diagnosis: Diagnosis) -> tuple[Tracking, list[str]]:
    """Returns the measurements to fit, and warnings that say why the others are left out."""
    start_tt_s, warnings = diagnosis.changed_by_tt_s or -np.inf, []
    kept = [one for one in arc.passes if one.last_tt_s >= start_tt_s]
    ignored: list[Pass] = []
    for run, ahead_m in diagnosis.mistimed:
        # If all of a station's passes are off, the fit itself solves for its clock or its place.
        is_whole = len(run) == sum(one.sensor == run[0].sensor for one in arc.passes) > 1
        if run[-1].last_tt_s >= start_tt_s and (diagnosis.changed_by_tt_s or not is_whole):
            ignored += run
            warnings.append(_mistimed(arc, run, ahead_m))
    if diagnosis.lone_pass:
        newest, ahead_m = diagnosis.lone_pass
        is_believed = diagnosis.is_clock_confirmed or abs(ahead_m) < max(
            _BELIEVED_M, _BELIEVED_SIGMAS * diagnosis.newest_sigma_m
        )
        ignored += [] if is_believed else [newest]
        warnings.append(
            f"{NEWEST_PASS}, at {iso_z(newest.first_tt_s)}, is {abs(ahead_m) / 1e3:,.1f} km along "
            f"track from the orbit of the others, and was {'used' if is_believed else 'rejected'}."
        )
    elif any(one is arc.passes[-1] for one in ignored):
        warnings.append(f"{NEWEST_PASS}, at {iso_z(arc.passes[-1].first_tt_s)}, was rejected.")
    heeded = [one for one in kept if not any(one is other for other in ignored)]
    if not heeded:
        return arc, [f"{NEWEST_PASS}es disagree with the earlier ones, and with each other."]
    if diagnosis.changed_by_tt_s:
        warnings.append(
            "The passes show a manoeuvre or a change of drag before "
            f"{iso_z(diagnosis.changed_by_tt_s)}. Only the measurements since then were fitted."
        )
        return arc.ignoring(ignored).of_passes(kept), warnings
    return arc.ignoring(ignored) if ignored else arc, warnings


def unsettled(
    arc: Tracking,
    diagnosis: Diagnosis,
    stations_blamed: int,
    attitude: Steps,
    was_lost: bool = False,
) -> list[str]:
    """Returns a warning if the passes do not yet confirm the explanation that the fit chose."""
    count = sum(arc.is_heeded[one.rows[0]] for one in arc.passes)
    if diagnosis.changed_by_tt_s and count < _PASSES_AFTER_CHANGE:
        return [f"{UNSETTLED}: there are only a few passes since the orbit changed."]
    # A window that is not flown looks like a smaller drag coefficient, which is wrong outside it.
    if diagnosis.changed_by_tt_s and (attitude.at(arc.tt_s) != 1).any():
        return [WINDOWS_IN_DOUBT]
    # Two stations seldom fail together, so a fit that blames two has probably missed the cause.
    if stations_blamed > 1:
        return [f"{UNSETTLED}: the named stations may not be the ones at fault."]
    if stations_blamed and (diagnosis.changed_by_tt_s or count < _PASSES_TO_BLAME):
        return [f"{UNSETTLED}: the named station may not be the one at fault."]
    return [UNEXPLAINED] if was_lost else []


def unchecked_clock(
    arc: Tracking, diagnosis: Diagnosis, failing_stations: frozenset[str]
) -> list[str]:
    """Returns a warning if the orbit rests on a station whose clock is wrong for other satellites.

    After a gap in tracking, such a station's passes cannot be told from an error of the drag.
    """
    newest, sigma_m = arc.passes[-1], diagnosis.last_clock_sigma_m
    name = arc.sensors[newest.sensor].name
    is_checked = sigma_m is not None and sigma_m < CLEARLY_AFTER_M
    if is_checked or name not in failing_stations or not arc.is_heeded[newest.rows[0]]:
        return []
    return [
        f"{UNSETTLED}: its newest pass is from {name}, whose passes of other satellites are "
        "wrong, and no other station has yet confirmed it."
    ]


def unexplained_offset(arc: Tracking, diagnosis: Diagnosis) -> tuple[float, float]:
    """Returns how far ahead the satellite may be, and its drift, if a lone pass shows a burn.

    The offset is zero if the fit has used that pass, unless only other satellites vouch for it:
    its station's clock may have failed since their passes. The burn came after the pass before,
    and the later it came, the larger it was.
    """
    if diagnosis.lone_pass is None:
        return 0.0, 0.0
    # The arc may have been cut since the diagnosis, so the pass is known by its times alone.
    (newest, ahead_m), heeded_tt_s = diagnosis.lone_pass, arc.tt_s[arc.is_heeded]
    before_tt_s = heeded_tt_s[heeded_tt_s < newest.first_tt_s].max(initial=-np.inf)
    drift_m_s = 2 * ahead_m / max(newest.middle_tt_s - before_tt_s, _SHORTEST_DRIFT_S)
    is_covered = (heeded_tt_s >= newest.first_tt_s).any() and not diagnosis.is_clock_confirmed
    return (0.0 if is_covered else ahead_m), drift_m_s


def prior_after(estimate: OrbitEstimate, diagnosis: Diagnosis) -> OrbitEstimate:
    """A small burn or a change of drag leaves the orbit's plane and shape nearly as they were."""
    furthest_m = diagnosis.furthest_m
    sigmas = PriorSigmas(max(500.0, furthest_m / 100), 400.0, max(20e3, furthest_m), 2.0)
    prior = loosened(estimate, sigmas)
    # Such a short arc cannot measure solar pressure, which would otherwise wander from fit to fit.
    prior.covariance[SOLAR_PRESSURE, SOLAR_PRESSURE] = TYPICAL_M2_KG**2
    # The sigma stays wide, because the passes that suggested this value are fitted again.
    prior.values[DRAG] = diagnosis.drag_after_m2_kg or prior.drag_m2_kg
    return prior


def _mistimed(arc: Tracking, run: list[Pass], ahead_m: float) -> str:
    return (
        f"{arc.sensors[run[0].sensor].name} {DISAGREES} from "
        f"{iso_z(run[0].first_tt_s)} to {iso_z(run[-1].last_tt_s)}: its time tags seem "
        f"{abs(ahead_m) / _ORBITAL_SPEED_M_S:.2f} s {'early' if ahead_m > 0 else 'late'}. "
        "Those passes were rejected."
    )
