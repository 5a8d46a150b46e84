"""A simulated flock whose ranges go through the real importer and the real cycle.

The truth differs from what the fit assumes: a fuller gravity field, a density that wanders from the
model's, and biases and wild points in the ranges.
"""

from collections.abc import Callable
from dataclasses import astuple, replace
from datetime import datetime, timedelta

import numpy as np
from django.db import transaction

from dovecote.home import SetupError
from dovecote.models import DemoTruth
from odcore.astro.constants import DAY_S, WGS84_RADIUS_M
from odcore.astro.elements import NearbyOrbits, state_from_equinoctial
from odcore.astro.force_model import ForceModel, Spacecraft, Steps
from odcore.astro.ground_station import GroundStation
from odcore.astro.propagator import Propagator
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime, tt_from_utc, utc_from_tt
from odcore.astro.trajectory import Ending, Trajectory
from odcore.environment_store import current_environment
from odcore.estimation.simulation import RangeErrors, simulate_ranges
from odcore.estimation.tle_fit import fit_mean_elements
from odcore.formats.element_set import ElementSet
from odcore.formats.ranges import write_ranges
from odcore.formats.text import Document
from odcore.formats.tle import rounded_epoch, write_tle
from odcore.importing import Sender, import_documents
from odcore.locks import session_lock
from odcore.models import DataMode, Satellite

SATELLITE_COUNT = 12
STATIONS = (
    GroundStation("SIMULATED NORTH", 67.9, 21.1, 400.0, 650.0),
    GroundStation("SIMULATED WEST", 47.0, -120.5, 500.0, 650.0),
    GroundStation("SIMULATED SOUTH", -45.0, 169.5, 300.0, 650.0),
)
TRUTH_MODEL = ForceModel(gravity_degree=70, solid_tides=True)
HISTORY = timedelta(days=3)

_ERRORS = RangeErrors(station_bias_m=(180.0, -120.0, 60.0))
_RANGE_EVERY_S = 4.0
_HEIGHT_M, _INCLINATION_DEG = 510e3, 97.4
_SOLAR_PRESSURE_M2_KG = 0.02
# Periods in days, and amplitudes, of the true density's wander about the model.
_DENSITY_WAVES = np.array([(0.45, 0.06), (1.3, 0.1), (3.7, 0.12), (11.0, 0.1)])
_DENSITY_STEP_S = 3600.0
_SEED = 15_524
_SENDER = Sender("demo", simulated=True)


def seed_demo(now: datetime, progress: Callable[[str], None]) -> None:
    """Create the flock if it is not there, and bring its ranges up to `now`."""
    if not DataMode.claim(simulated=True):
        raise SetupError(
            "This database holds real data, and the demo's is never mixed with it. "
            "Leave out --demo, or set DOVECOTE_HOME to another folder."
        )
    with session_lock("demo"):
        if not DemoTruth.objects.exists():
            _create_flock(now - HISTORY)
        _advance_all(now, progress)


def advance_demo(now: datetime) -> None:
    """Does nothing in a database of real data, which has no truth to advance."""
    with session_lock("demo", wait=False) as held:
        if held:
            _advance_all(now, lambda message: None)


def fly_truth(truth: DemoTruth, end: datetime) -> Trajectory:
    start_tt_s, end_tt_s = tt_from_datetime(truth.epoch), tt_from_datetime(end)
    hours = np.arange(start_tt_s // _DENSITY_STEP_S, end_tt_s // _DENSITY_STEP_S + 1)
    periods_days, amplitudes = _DENSITY_WAVES.T
    waves = np.sin(2 * np.pi * hours[:, None] * _DENSITY_STEP_S / DAY_S / periods_days)
    density = Steps(hours[1:] * _DENSITY_STEP_S, np.exp(waves @ amplitudes))
    spacecraft = Spacecraft(truth.drag_m2_kg, _SOLAR_PRESSURE_M2_KG, density)
    return Propagator(TRUTH_MODEL, current_environment()).propagate(
        start_tt_s, np.array(truth.state_eme2000), spacecraft, start_tt_s, end_tt_s
    )


@transaction.atomic
def _create_flock(start: datetime) -> None:
    ids = [f"SIMULATED{number:02d}" for number in range(1, SATELLITE_COUNT + 1)]
    stations = ["name,latitude_deg,longitude_deg,height_m,sigma_m"]
    stations += [",".join(map(str, astuple(station))) for station in STATIONS]
    satellites = ["hardware_id,name,flock"]
    satellites += [f"{one},SIMULATED DOVE {int(one[-2:])},Simulated flock" for one in ids]
    tables = {"simulated stations": stations, "simulated satellites": satellites}
    import_documents([Document(n, "\n".join(rows)) for n, rows in tables.items()], _SENDER, start)

    random = np.random.default_rng(_SEED)
    tilt = np.tan(np.radians(_INCLINATION_DEG) / 2)
    first = state_from_equinoctial(np.array([WGS84_RADIUS_M + _HEIGHT_M, 0, 1e-3, tilt, 0, 0]))
    # Strung out along one path, as a flock is some weeks after its release.
    tt_s = tt_from_datetime(start)
    propagator = Propagator(TRUTH_MODEL, current_environment())
    lead = propagator.propagate(tt_s, first, Spacecraft(), tt_s, tt_s + 3600)
    for place, satellite in enumerate(Satellite.objects.filter(hardware_id__in=ids)):
        state = lead.states(tt_s + 200.0 * place + random.uniform(0, 120))[0]
        offsets_m = random.normal(0, [300, 200, 200, 100, 100, 0])
        DemoTruth.objects.create(
            satellite=satellite,
            epoch=start,
            state_eme2000=NearbyOrbits(state).state(offsets_m).tolist(),
            drag_m2_kg=random.uniform(0.018, 0.03),
        )


def _advance_all(now: datetime, progress: Callable[[str], None]) -> None:
    truths = list(DemoTruth.objects.filter(satellite__active=True, epoch__lt=now).order_by("pk"))
    for done, truth in enumerate(truths, 1):
        _advance(truth, now)
        progress(f"Simulated ranges for {done} of {len(truths)} satellites")


def _advance(truth: DemoTruth, now: datetime) -> None:
    satellite, trajectory = truth.satellite, fly_truth(truth, now)
    if trajectory.ending == Ending.REENTERED:
        Satellite.objects.filter(pk=satellite.pk).update(active=False)
        return
    start_tt_s = max(trajectory.start_tt_s, tt_from_datetime(now - HISTORY))
    random = np.random.default_rng([_SEED, satellite.placeholder_number, abs(int(start_tt_s))])
    start_utc_s, end_utc_s = utc_from_tt([start_tt_s, trajectory.end_tt_s])
    ticks = np.arange(start_utc_s // _RANGE_EVERY_S + 1, end_utc_s // _RANGE_EVERY_S + 1)

    documents = []
    if now - truth.epoch >= HISTORY:
        documents.append(_rough_tle(satellite, trajectory, start_tt_s, random))
    if len(ticks):
        orientation = current_environment().orientation
        seen = simulate_ranges(
            trajectory, STATIONS, tt_from_utc(ticks * _RANGE_EVERY_S), _ERRORS, orientation, random
        )
        if len(seen):
            names = [STATIONS[sensor].name for sensor in seen.sensor]
            text = write_ranges(seen.tt_s, names, [satellite.hardware_id] * len(seen), seen.value_m)
            documents.append(Document(f"simulated ranges of {satellite}", text))
    with transaction.atomic():
        import_documents(documents, _SENDER, now)
        truth.epoch, truth.state_eme2000 = now, trajectory.states(trajectory.end_tt_s)[0].tolist()
        truth.save()


def _rough_tle(
    satellite: Satellite, trajectory: Trajectory, start_tt_s: float, random: np.random.Generator
) -> Document:
    """As a tracking agency might give it: a few kilometres off, and with no drag."""
    tt_s = start_tt_s + np.arange(0, DAY_S / 2, 300.0)
    epoch = rounded_epoch(datetime_from_tt(start_tt_s))
    elements = fit_mean_elements(tt_s, trajectory.states(tt_s), epoch)
    anomaly_deg = elements.mean_anomaly_deg + random.normal(0, 0.03)
    elements = replace(elements, mean_anomaly_deg=anomaly_deg, bstar_per_earth_radius=0.0)
    entry = ElementSet(
        satellite.placeholder_number, elements, satellite.name, satellite.hardware_id
    )
    return Document(f"simulated TLE of {satellite}", write_tle(entry))
