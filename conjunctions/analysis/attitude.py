"""The attitude in which a satellite shows an approaching object the least area.

The satellite is three plates or a box, with a face across each body axis: x is the camera's, y the
side's and z the solar panels'.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from conjunctions.analysis.plane import unit
from conjunctions.analysis.risk import Encounter, assess
from odcore.astro.attitude import Shape
from odcore.astro.body_size import disc_radius_m, faces_m2, mean_area_m2
from odcore.astro.constants import Floats

QUATERNION_CONVENTION = (
    "Hamilton, scalar last (x, y, z, w). It turns vectors from body axes into EME2000, and is held "
    "fixed in EME2000. Body x is the camera's axis, y the side's normal and z the panels' normal."
)
# On each side of the time of closest approach, the attitude lasts this many sigmas plus a margin.
_HOLD_SIGMAS, _HOLD_MARGIN_S = 4.0, 60.0


@dataclass(frozen=True)
class Advice:
    quaternion: Floats
    start_tt_s: float
    end_tt_s: float
    # This area faces the airflow while the attitude is kept.
    drag_area_m2: float
    # Each pair is the value without the attitude, then the value with it.
    areas_m2: tuple[float, float]
    radii_m: tuple[float, float]
    pcs: tuple[float, float]

    @property
    def gain(self) -> float:
        """The gain is the fraction of the risk that the attitude removes."""
        before, after = self.pcs
        return 1 - (after / before if before > 0 else (self.radii_m[1] / self.radii_m[0]) ** 2)


def shown_area_m2(shape: Shape, quaternion: Floats, direction_eme2000: Floats) -> Floats:
    turn = scipy.spatial.transform.Rotation.from_quat(quaternion)
    return abs(turn.apply(unit(direction_eme2000), inverse=True)) @ faces_m2(shape)


def least_area_attitude(shape: Shape, states_eme2000: Floats) -> Floats:
    """Points the smallest face at the object, and rolls about that axis for the least drag."""
    ours, theirs = states_eme2000
    smallest, middle, largest = np.argsort(faces_m2(shape), kind="stable")
    axes = np.empty((3, 3))
    axes[smallest] = unit(ours[3:] - theirs[3:])
    edgewise = np.cross(axes[smallest], ours[3:])
    if np.linalg.norm(edgewise) < 1e-6 * np.linalg.norm(ours[3:]):
        edgewise = np.cross(axes[smallest], ours[:3])
    axes[largest] = unit(edgewise)
    axes[middle] = np.cross(axes[(middle + 1) % 3], axes[(middle + 2) % 3])
    return scipy.spatial.transform.Rotation.from_matrix(axes.T).as_quat(canonical=True)


def advise(shape: Shape, encounter: Encounter, other_radius_m: float) -> Advice:
    ours, theirs = encounter.states_eme2000
    quaternion = least_area_attitude(shape, encounter.states_eme2000)
    areas_m2 = mean_area_m2(shape), float(shown_area_m2(shape, quaternion, (theirs - ours)[3:]))
    before_m, after_m = (other_radius_m + disc_radius_m(area_m2) for area_m2 in areas_m2)
    before, after = assess([replace(encounter, radius_m=size) for size in (before_m, after_m)])
    half_s = np.ceil(_HOLD_SIGMAS * before.tca_sigma_s + _HOLD_MARGIN_S)
    middle_tt_s = encounter.tt_s + round(before.tca_tt_s - encounter.tt_s)
    return Advice(
        quaternion,
        middle_tt_s - half_s,
        middle_tt_s + half_s,
        float(shown_area_m2(shape, quaternion, ours[3:])),
        areas_m2,
        (before_m, after_m),
        (before.pc, after.pc),
    )
