"""The demo's satellites and stations, and how they really move.

The truth differs from what the fit assumes: it has a fuller gravity field, and a density that
wanders from the model's.
"""

from datetime import datetime, timedelta

import numpy as np
from django.db import transaction

from dovecote.models import DemoTruth
from odcore.astro.constants import DAY_S, WGS84_RADIUS_M, Floats
from odcore.astro.elements import NearbyOrbits, state_from_equinoctial
from odcore.astro.force_model import ForceModel, Spacecraft, Steps
from odcore.astro.ground_station import GroundStation
from odcore.astro.propagator import Propagator
from odcore.astro.timescales import tt_from_datetime
from odcore.astro.trajectory import Trajectory
from odcore.environment.store import current_environment
from odcore.formats.text import Document
from odcore.importing import Sender, import_documents
from odcore.models import Satellite
from odcore.orbits.timeline import attitude_of

SEED = 15_524
SENDER = Sender("demo", simulated=True)
PLACES = range(1, 13)
STATIONS = (
    GroundStation("SIMULATED NORTH", 67.9, 21.1, 400.0, 650.0),
    GroundStation("SIMULATED WEST", 47.0, -120.5, 500.0, 650.0),
    GroundStation("SIMULATED SOUTH", -45.0, 169.5, 300.0, 650.0),
)
TRUTH_MODEL = ForceModel(gravity_degree=70, solid_tides=True)

_DESIGNS = (
    "design,mass_kg,drag_coefficient,low_drag_area_m2,high_drag_area_m2,minimum_area_m2,free_share",
    "Simulated Dove,5,2.2,0.037,0.195,0.02,0.8",
)
_HEIGHT_M, _INCLINATION_DEG = 510e3, 97.4
_SOLAR_PRESSURE_M2_KG = 0.02
# Each pair is the period in days and the amplitude of a wave in the true density.
_DENSITY_WAVES = np.array([(0.45, 0.1), (1.3, 0.16), (3.7, 0.16), (11.0, 0.16)])
# Each satellite's own drag wanders in waves of the same periods, and of this share of the size.
_OWN_SHARE = 0.25
_DENSITY_STEP_S = 3600.0
_HOUR = timedelta(hours=1)
# The site starts with wrong catalog numbers: two are swapped, and the last is not known yet.
_NUMBERED_AS = {4: 5, 5: 4, 12: None}
# Each window is a satellite's place, and a start and an end in hours from the present.
_HIGH_DRAG = ((7, -40, -22), (7, 20, 38), (9, -10, 14))


def hardware_id(place: int) -> str:
    return f"SIMULATED{place:02d}"


def true_number(place: int) -> int:
    return 69_900 + place


def fly_truth(truth: DemoTruth, end: datetime) -> Trajectory:
    start_tt_s, end_tt_s = tt_from_datetime(truth.epoch), tt_from_datetime(end)
    hours = np.arange(start_tt_s // _DENSITY_STEP_S, end_tt_s // _DENSITY_STEP_S + 1)
    own = _OWN_SHARE * _waves(hours, truth.satellite.placeholder_number)
    density = Steps(hours[1:] * _DENSITY_STEP_S, np.exp(_waves(hours, 0) + own))
    drag_scale = density.times(attitude_of(truth.satellite, truth.epoch, end))
    spacecraft = Spacecraft(truth.drag_m2_kg, _SOLAR_PRESSURE_M2_KG, drag_scale)
    return Propagator(TRUTH_MODEL, current_environment()).propagate(
        start_tt_s, np.array(truth.state_eme2000), spacecraft, start_tt_s, end_tt_s
    )


def _waves(hours: Floats, seed: int) -> Floats:
    periods_days, amplitudes = _DENSITY_WAVES.T
    phases = np.random.default_rng([SEED, seed]).uniform(0, 2 * np.pi, len(amplitudes))
    days = hours[:, None] * _DENSITY_STEP_S / DAY_S
    return np.sin(2 * np.pi * days / periods_days + phases) @ amplitudes


@transaction.atomic
def create_flock(start: datetime, now: datetime) -> None:
    tables = {
        "designs": _DESIGNS,
        "stations": _stations(),
        "satellites": _satellites(),
        "attitude": _windows(now),
    }
    import_documents(
        [Document(f"simulated {name}", "\n".join(rows)) for name, rows in tables.items()],
        SENDER,
        now,
    )

    random = np.random.default_rng(SEED)
    tilt = np.tan(np.radians(_INCLINATION_DEG) / 2)
    first = state_from_equinoctial(np.array([WGS84_RADIUS_M + _HEIGHT_M, 0, 1e-3, tilt, 0, 0]))
    # The satellites are spread along one path, as a flock is some weeks after its release.
    tt_s = tt_from_datetime(start)
    lead = Propagator(TRUTH_MODEL, current_environment()).propagate(
        tt_s, first, Spacecraft(), tt_s, tt_s + 3600
    )
    for place in PLACES:
        state = lead.states(tt_s + 200.0 * place + random.uniform(0, 120))[0]
        offsets_m = random.normal(0, [300, 200, 200, 100, 100, 0])
        DemoTruth.objects.create(
            satellite=Satellite.objects.get(hardware_id=hardware_id(place)),
            epoch=start,
            state_eme2000=NearbyOrbits(state).state(offsets_m).tolist(),
            drag_m2_kg=random.uniform(0.014, 0.022),
        )


def _stations() -> list[str]:
    columns = ["name", "latitude_deg", "longitude_deg", "height_m", "sigma_m"]
    return [
        ",".join(columns),
        *(",".join(str(getattr(one, name)) for name in columns) for one in STATIONS),
    ]


def _satellites() -> list[str]:
    rows = ["hardware_id,name,norad_id,flock,design"]
    for place in PLACES:
        numbered_as = _NUMBERED_AS.get(place, place)
        number = true_number(numbered_as) if numbered_as else ""
        rows.append(
            f"{hardware_id(place)},SIMULATED DOVE {place},{number},Simulated flock,Simulated Dove"
        )
    return rows


def _windows(now: datetime) -> list[str]:
    hour = now.replace(minute=0, second=0, microsecond=0)
    return ["satellite,start,end,mode"] + [
        f"{hardware_id(place)},{hour + start * _HOUR},{hour + end * _HOUR},high_drag"
        for place, start, end in _HIGH_DRAG
    ]
