"""Finding a station whose clock or coordinates are wrong.

Either fault moves the orbit by kilometres while the residuals hardly rise. So each station's place
and clock are almost fixed unknowns of every fit, and the test is how hard the data pulls on them.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.timescales import iso_z
from odcore.estimation.fitted_arc import FittedArc
from odcore.estimation.process_noise import model_error_m
from odcore.estimation.tracking import Tracking

# The sigmas are those of three Earth-fixed coordinates in metres, and of the clock in seconds.
TRUSTED_SIGMAS = np.array([1.0, 1.0, 1.0, 1e-4])
SUSPECT_SIGMAS = 1e4 * TRUSTED_SIGMAS
# Chi-square with four degrees of freedom exceeds this once in 200,000 times.
_SIGNIFICANT = 30.0
# A smaller offset may come from the atmosphere, the site's coordinates or the force model.
_SMALLEST_M = 30.0
_MODEL_ERRORS = 10.0
_OTHER_PASSES = 3
DISAGREES = "disagrees with the orbit"
_FAULT_SPAN = re.compile(rf"(.+) {DISAGREES} from (\S+Z) to (\S+Z)")
_ORBITAL_SPEED_M_S = 7500.0


@dataclass(frozen=True)
class Fault:
    sensor: int
    offsets: Floats

    def describe(self, tracking: Tracking) -> str:
        shift_m, late_s = np.linalg.norm(self.offsets[:3]), self.offsets[3]
        if abs(late_s) * _ORBITAL_SPEED_M_S > shift_m:
            what = f"its time tags seem {abs(late_s):.2f} s {'late' if late_s > 0 else 'early'}"
        else:
            what = f"its coordinates seem {shift_m:,.0f} m off"
        return f"{tracking.sensors[self.sensor].name} {DISAGREES}: {what}."


def stations_blamed_in(warnings: Iterable[str]) -> frozenset[str]:
    """Returns the names of the stations that a fit's warnings call faulty."""
    return frozenset(one.partition(f" {DISAGREES}")[0] for one in warnings if DISAGREES in one)


def stations_failing_in(warnings: Iterable[str], since_tt_s: float) -> frozenset[str]:
    """Returns the blamed stations, other than those whose last bad pass was before this time."""
    spans = ((one, _FAULT_SPAN.match(one)) for one in warnings)
    return stations_blamed_in(
        one for one, span in spans if not span or span[3] >= iso_z(since_tt_s)
    )


def mistimed_spans_in(warnings: Iterable[str]) -> list[tuple[str, str, str]]:
    """Returns the station and the first and last ISO time of each run of mistimed passes."""
    return [(span[1], span[2], span[3]) for span in map(_FAULT_SPAN.match, warnings) if span]


def likeliest_fault(orbit: FittedArc, tracking: Tracking) -> Fault | None:
    """Returns the fault that would best improve a fit that trusted all stations, if any would."""
    best, fault = _SIGNIFICANT, None
    prior = orbit.arc.prior
    smallest_m = max(_SMALLEST_M, _MODEL_ERRORS * model_error_m(prior.model, prior.state_eme2000))
    for sensor in np.unique(tracking.sensor):
        # Without other stations' passes, a station's fault looks the same as an error of the orbit.
        if sum(one.sensor != sensor for one in tracking.passes) < _OTHER_PASSES:
            continue
        terms = orbit.arc.fault_terms(sensor)
        pull = orbit.unknowns[terms]
        information = np.eye(4) - orbit.covariance[terms, terms]
        freed = np.linalg.solve(information + np.diag((TRUSTED_SIGMAS / SUSPECT_SIGMAS) ** 2), pull)
        offsets = freed * TRUSTED_SIGMAS
        if (
            pull @ freed > best
            and np.linalg.norm(offsets * [1, 1, 1, _ORBITAL_SPEED_M_S]) > smallest_m
        ):
            best, fault = float(pull @ freed), Fault(int(sensor), offsets)
    return fault


def fitted_fault(orbit: FittedArc, sensor: int) -> Fault:
    """Returns the fault of a station whose coordinates and clock were fitted."""
    return Fault(sensor, orbit.unknowns[orbit.arc.fault_terms(sensor)] * SUSPECT_SIGMAS)
