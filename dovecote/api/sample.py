"""Small simulated input files, with which anyone can try the library and the site."""

import json
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from conjunctions.analysis.estimated_covariance import covariance_rtn
from dovecote.api.arguments import FilePath, Time, destination_of, tt_of
from dovecote.api.environment import Environment, chosen_environment
from dovecote.api.errors import InputError
from dovecote.api.reporting import collecting, distinct
from dovecote.api.writing import write_file
from odcore.astro.constants import DAY_S, HOUR_S, WGS84_RADIUS_M, Floats
from odcore.astro.elements import state_from_equinoctial
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.frames import rtn_from_inertial
from odcore.astro.ground_station import GroundStation
from odcore.astro.mean_elements import MeanElements
from odcore.astro.propagator import Propagator
from odcore.astro.timescales import datetime_from_tt, iso_z, steps_over
from odcore.astro.trajectory import Trajectory
from odcore.estimation.simulation import RangeErrors, simulate_fixes, simulate_ranges
from odcore.estimation.tle_fit import fit_mean_elements
from odcore.formats.cdm import ConjunctionMessage, Party
from odcore.formats.cdm_writer import write_cdm
from odcore.formats.element_set import ElementSet
from odcore.formats.gps import write_fixes
from odcore.formats.header import Header
from odcore.formats.oem import write_oem
from odcore.formats.opm_writer import write_opm
from odcore.formats.ranges import write_ranges
from odcore.formats.tle import redated, rounded_epoch, write_tle

# The bundled space weather and Earth orientation are observed values around this time.
DEFAULT_END = "2024-03-05T00:00:00Z"
_SEED = 15_524
_MARK = "SIMULATED"
_NOTICE = "SIMULATED DATA from `dovecote sample`. These are not real objects."
_STATIONS = (
    GroundStation("SIMULATED NORTH", 67.9, 21.1, 400.0, 650.0),
    GroundStation("SIMULATED WEST", 47.0, -120.5, 500.0, 650.0),
    GroundStation("SIMULATED SOUTH", -45.0, 169.5, 300.0, 650.0),
)
_RANGE_ERRORS = RangeErrors(station_bias_m=(120.0, -80.0, 40.0))
_TRUTH_MODEL = ForceModel(gravity_degree=70, solid_tides=True)
_SPACECRAFT = Spacecraft(drag_m2_kg=0.016, solar_pressure_m2_kg=0.02)
_HEIGHT_M, _INCLINATION_DEG = 510e3, 97.4
_PAST_S, _FUTURE_S, _GPS_SPAN_S = 2 * DAY_S, DAY_S, 12 * HOUR_S
_GPS_SIGMA_M = 10.0
# All the catalog numbers are in the range that no catalogued object has.
_DEBRIS_NUMBER, _DISTANT_NUMBERS = 99_100, range(99_101, 99_120)
# A site matches a CDM to such a satellite by its COSPAR id. No real launch has these ids.
_FLEET_IDS = ((99_001, "2000-999A"), (99_002, "2000-999B"))
_DEBRIS_NAME = "SIMULATED DEB"
_TCA_AFTER_END_S, _CROSSING_DEG, _MISS_M = 12 * HOUR_S, 150.0, 40.0
# The debris is faster than the satellite, so its period is longer and the two meet only once.
_DEBRIS_SPEED_RATIO = 1.01


@dataclass(frozen=True)
class SampleFiles:
    """The paths of the simulated files that `write_sample` wrote.

    Attributes:
        end: When the measurements end, as an aware datetime in UTC.
        stations: Three ranging stations.
        fleet: The TLEs of two satellites, SIMULATED-1 and SIMULATED-2.
        ranges: Two days of ranges of both, with noise, biases and a few wild values.
        gps: The last 12 hours of GPS fixes of SIMULATED-1.
        state: An OPM with the true state of SIMULATED-1 at the end.
        truth: An OEM with the true orbit of SIMULATED-1 for the day after the end.
        catalog: The TLEs of 20 other objects. One comes close to SIMULATED-1 12 h after the end.
        cdm: A conjunction data message about that approach.
        scenario: A phasing scenario of six satellites.
        warnings: Any problem with the space weather or the Earth orientation at that time.
    """

    end: datetime
    stations: Path
    fleet: Path
    ranges: Path
    gps: Path
    state: Path
    truth: Path
    catalog: Path
    cdm: Path
    scenario: Path
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Satellite:
    hardware_id: str
    name: str
    catalog_number: int
    cospar_id: str
    truth: Trajectory = field(repr=False)


def write_sample(
    folder: FilePath, *, end: Time = DEFAULT_END, environment: Environment | None = None
) -> SampleFiles:
    """Write a small set of simulated input files. Every name in them starts with SIMULATED.

    The random numbers are seeded, so the same arguments and environment give the same files.

    Args:
        folder: Where to write the files. The folder is made if needed.
        end: When the measurements end. Give the present time for files that a site will publish.
        environment: The space weather and Earth orientation of the simulation.

    Raises:
        InputError: An argument is not valid, a file cannot be written, or the folder has a file of
            the same name that is not simulated. Such a file is never replaced.
    """
    environment = chosen_environment(environment)
    with collecting(environment.warnings) as warnings:
        place, end_tt_s = destination_of("folder", folder), tt_of("end", end)
        files = SampleFiles(
            end=datetime_from_tt(end_tt_s),
            stations=place / "stations.csv",
            fleet=place / "fleet.tle",
            ranges=place / "ranges.csv",
            gps=place / "gps.csv",
            state=place / "state.opm",
            truth=place / "truth.oem",
            catalog=place / "catalog.tle",
            cdm=place / "conjunction.cdm",
            scenario=place / "phasing.json",
            warnings=(),
        )
        random, fleet = np.random.default_rng(_SEED), _fly_fleet(end_tt_s, environment)
        first = fleet[0]
        warnings += first.truth.inputs.warnings
        header = Header(first.name, first.hardware_id, _MARK, files.end, [_NOTICE])
        future_tt_s = steps_over(end_tt_s, _FUTURE_S, 120.0)
        future_states = first.truth.states(future_tt_s)
        tca_tt_s = end_tt_s + _TCA_AFTER_END_S
        debris_state = _crossing_state(first.truth.states(tca_tt_s)[0])
        texts = {
            files.stations: _stations_csv(),
            files.fleet: "".join(_fleet_tle(one, end_tt_s) for one in fleet),
            files.ranges: _ranges_csv(fleet, end_tt_s, environment, random),
            files.gps: _gps_csv(first, end_tt_s, environment, random),
            files.state: write_opm(header, end_tt_s, future_states[0], _SPACECRAFT),
            files.truth: write_oem(header, future_tt_s, future_states),
            files.catalog: _catalog_tles(debris_state, tca_tt_s, files.end, environment, random),
            files.cdm: _cdm(first, debris_state, tca_tt_s, end_tt_s),
            files.scenario: _scenario_json(random),
        }
        for path in texts:
            _refuse_to_replace_real_data(path)
        for path, text in texts.items():
            write_file(path, text, make_folder=True)
    return replace(files, warnings=distinct(warnings))


def _refuse_to_replace_real_data(path: Path) -> None:
    try:
        with path.open("rb") as file:
            is_simulated = _MARK.encode() in file.read(1000)
    except FileNotFoundError:
        return
    except OSError as error:
        raise InputError(f"The file cannot be written: {error.strerror}.", str(path)) from None
    if not is_simulated:
        raise InputError(
            "This file is not simulated, so nothing was written. Choose another folder.", str(path)
        )


def _fly_fleet(end_tt_s: float, environment: Environment) -> list[_Satellite]:
    tilt = np.tan(np.radians(_INCLINATION_DEG) / 2)
    propagator, fleet = Propagator(_TRUTH_MODEL, environment), []
    for place, (number, cospar_id) in enumerate(_FLEET_IDS, 1):
        # The satellites share one orbit, and are one radian apart along it.
        elements = np.array([WGS84_RADIUS_M + _HEIGHT_M, 0, 1e-3, tilt, 0, place])
        truth = propagator.propagate(
            end_tt_s,
            state_from_equinoctial(elements),
            _SPACECRAFT,
            end_tt_s - _PAST_S,
            end_tt_s + _FUTURE_S,
        )
        # A site refuses ids such as SIMULATED01, which belong to its own demo.
        fleet.append(
            _Satellite(f"{_MARK}-{place}", f"{_MARK} DOVE {place}", number, cospar_id, truth)
        )
    return fleet


def _stations_csv() -> str:
    rows = [
        f"{one.name},{one.latitude_deg},{one.longitude_deg},{one.height_m},{one.sigma_m}\n"
        for one in _STATIONS
    ]
    return "name,latitude_deg,longitude_deg,height_m,sigma_m\n" + "".join(rows)


def _fleet_tle(satellite: _Satellite, end_tt_s: float) -> str:
    tt_s = steps_over(end_tt_s - _PAST_S, _PAST_S + _FUTURE_S, 600.0)
    epoch = rounded_epoch(datetime_from_tt(tt_s[0]))
    elements = fit_mean_elements(tt_s, satellite.truth.states(tt_s), epoch)
    return write_tle(
        ElementSet(
            satellite.catalog_number,
            elements,
            satellite.name,
            satellite.hardware_id,
            satellite.cospar_id,
        )
    )


def _ranges_csv(
    fleet: list[_Satellite], end_tt_s: float, environment: Environment, random: np.random.Generator
) -> str:
    tt_s = np.arange(end_tt_s - _PAST_S, end_tt_s, 10.0)
    rows = []
    for one in fleet:
        ranges = simulate_ranges(
            one.truth, _STATIONS, tt_s, _RANGE_ERRORS, environment.orientation, random
        )
        rows += [
            (time, _STATIONS[sensor].name, one.hardware_id, range_m)
            for time, sensor, range_m in zip(
                ranges.tt_s, ranges.sensor, ranges.value_m, strict=True
            )
        ]
    times, stations, satellites, ranges_m = zip(*sorted(rows), strict=True)
    return write_ranges(np.array(times), list(stations), list(satellites), np.array(ranges_m))


def _gps_csv(
    satellite: _Satellite, end_tt_s: float, environment: Environment, random: np.random.Generator
) -> str:
    tt_s = steps_over(end_tt_s - _GPS_SPAN_S, _GPS_SPAN_S, 300.0)
    fixes_m = simulate_fixes(satellite.truth, tt_s, _GPS_SIGMA_M, environment.orientation, random)
    return write_fixes(tt_s, satellite.hardware_id, fixes_m, _GPS_SIGMA_M)


def _crossing_state(state_eme2000: Floats) -> Floats:
    """Return the state of an object that passes just above this one, on another heading."""
    axes = rtn_from_inertial(state_eme2000)
    radial_m_s, along_m_s, _ = axes @ state_eme2000[3:]
    speed_m_s, angle_rad = _DEBRIS_SPEED_RATIO * along_m_s, np.radians(_CROSSING_DEG)
    velocity_rtn_m_s = [radial_m_s, speed_m_s * np.cos(angle_rad), speed_m_s * np.sin(angle_rad)]
    return np.append(state_eme2000[:3] + _MISS_M * axes[0], velocity_rtn_m_s @ axes)


def _catalog_tles(
    debris_state_eme2000: Floats,
    tca_tt_s: float,
    end: datetime,
    environment: Environment,
    random: np.random.Generator,
) -> str:
    tt_s = steps_over(tca_tt_s - 300, 600.0, 30.0)
    path = Propagator(_TRUTH_MODEL, environment).propagate(
        tca_tt_s, debris_state_eme2000, Spacecraft(), tt_s[0], tt_s[-1]
    )
    fitted = fit_mean_elements(tt_s, path.states(tt_s), rounded_epoch(datetime_from_tt(tt_s[0])))
    debris = redated(replace(fitted, bstar_per_earth_radius=0.0), end)
    entries = [ElementSet(_DEBRIS_NUMBER, debris, _DEBRIS_NAME)]
    for number in _DISTANT_NUMBERS:
        # These objects fly from about 700 to 900 km, far above the fleet.
        elements = MeanElements(
            epoch=rounded_epoch(end),
            mean_motion_rev_day=random.uniform(14.0, 14.6),
            eccentricity=random.uniform(0, 0.003),
            inclination_deg=random.uniform(50, 100),
            node_deg=random.uniform(0, 360),
            perigee_argument_deg=random.uniform(0, 360),
            mean_anomaly_deg=random.uniform(0, 360),
            bstar_per_earth_radius=1e-4,
        )
        entries.append(ElementSet(number, elements, f"{_MARK} DISTANT DEB"))
    return "".join(map(write_tle, entries))


def _cdm(
    satellite: _Satellite, debris_state_eme2000: Floats, tca_tt_s: float, end_tt_s: float
) -> str:
    def party(number: int, name: str, kind: str, state: Floats, sigmas_rtn_m: list[float]) -> Party:
        return Party(
            designator=str(number),
            name=name,
            cospar_id="",
            object_type=kind,
            operator="",
            email="",
            phone="",
            manoeuvrable=False,
            frame="EME2000",
            state=state,
            covariance_rtn=covariance_rtn(state, np.array(sigmas_rtn_m)),
            radius_m=0.5,
        )

    state_eme2000 = satellite.truth.states(tca_tt_s)[0]
    ours = party(satellite.catalog_number, satellite.name, "PAYLOAD", state_eme2000, [10, 150, 10])
    parties = (
        replace(ours, cospar_id=satellite.cospar_id),
        party(_DEBRIS_NUMBER, _DEBRIS_NAME, "DEBRIS", debris_state_eme2000, [25, 400, 30]),
    )
    message_id = f"{_MARK}-{iso_z(tca_tt_s)}"
    message = ConjunctionMessage(f"{_MARK} AGENCY", message_id, end_tt_s, tca_tt_s, parties)
    return write_cdm(message, [_NOTICE])


def _scenario_json(random: np.random.Generator) -> str:
    satellites = [
        {
            "id": f"{_MARK}-{place}",
            "angle_deg": round(random.uniform(0, 20), 2),
            "rate_deg_day": round(random.normal(0, 0.5), 3),
        }
        for place in range(1, 7)
    ]
    return json.dumps({"authority_deg_day2": 0.1, "satellites": satellites}, indent=1) + "\n"
