"""The demo's outside objects: a crowd to screen against, and a close approach of each kind."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
import scipy

from conjunctions.analysis.estimated_covariance import covariance_rtn
from conjunctions.models import CatalogObject
from dovecote.demo.flock import SEED, SENDER, fly_truth, hardware_id
from dovecote.models import DemoTruth
from odcore.astro.constants import DAY_S, EARTH_GM_M3_S2, WGS84_RADIUS_M, Floats
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.frames import rtn_from_inertial
from odcore.astro.mean_elements import MeanElements
from odcore.astro.propagator import Propagator
from odcore.astro.timescales import steps_over, tt_from_datetime
from odcore.environment.store import current_environment
from odcore.estimation.tle_fit import fit_mean_elements
from odcore.formats.cdm import ConjunctionMessage, Party
from odcore.formats.cdm_writer import write_cdm
from odcore.formats.element_set import ElementSet
from odcore.formats.header import Header
from odcore.formats.oem import write_oem
from odcore.formats.text import Document
from odcore.formats.tle import redated, rounded_epoch, write_tle
from odcore.importing import import_documents
from odcore.models import OutsideElements, Satellite

_RENEWED_AFTER = timedelta(days=1)
_CROWD, _FIRST_OF_CROWD, _FIRST_PLANTED = 600, 60_000, 61_000
# Each band is a mean altitude in km, its spread, and its share of the crowd.
_BANDS = np.array([(430, 50, 0.07), (550, 15, 0.35), (800, 110, 0.48), (1400, 60, 0.1)])
_OPERATORS = """operator,email,objects,manoeuvrable
Simulated Relays,orbits@relays.example,SIMULATED RELAY,yes
"""
_NOTICE = "SIMULATED DATA from the Dovecote demo."


@dataclass(frozen=True)
class _Planted:
    name: str
    object_type: str
    radius_m: float
    # The next fields say which of our satellites the object meets, when, and how.
    place: int
    hours: float
    crossing_deg: float
    above_m: float
    sends: str


_PLANTED = (
    _Planted("SIMULATED DEB", "DEBRIS", 0.5, 1, 14, 150, 7, "cdm"),
    _Planted("SIMULATED RELAY", "PAYLOAD", 5.0, 2, 19, 165, 15, "ephemeris"),
    _Planted("SIMULATED R/B", "ROCKET BODY", 3.0, 7, 27, 140, 20, "cdm"),
    _Planted("SIMULATED DERELICT", "PAYLOAD", 5.0, 3, 70, 70, 100, "tle"),
    _Planted("SIMULATED CUBESAT", "PAYLOAD", 0.3, 6, 31, 0.01, 30, "cdm"),
    _Planted("SIMULATED FRAGMENT DEB", "DEBRIS", 0.1, 8, 60, 165, 250, "tle"),
)


def populate_sky(now: datetime) -> None:
    """Renews the outside objects once a day, so that the conjunction queue is never empty."""
    crowd = OutsideElements.objects.filter(catalog_number=_FIRST_OF_CROWD)
    if crowd.filter(epoch__gt=now - _RENEWED_AFTER).exists():
        return
    number = _FIRST_PLANTED + CatalogObject.objects.count() % 8000
    texts = {"catalog": _crowd(now), "operators": _OPERATORS}
    satcat = ["NORAD_CAT_ID,OBJECT_NAME,OBJECT_TYPE,OPS_STATUS_CODE,RCS"]
    for count, one in enumerate(_PLANTED, number):
        if truth := DemoTruth.objects.filter(
            satellite__hardware_id=hardware_id(one.place), satellite__active=True
        ).first():
            named = replace(one, name=f"{one.name} {count - _FIRST_PLANTED + 1}")
            texts |= {
                f"{kind} of {named.name}": text
                for kind, text in _plant(named, count, truth, now).items()
            }
            status = "+" if one.sends == "ephemeris" else "-"
            satcat.append(
                f"{count},{named.name},{one.object_type},{status},{np.pi * one.radius_m**2:.3f}"
            )
    texts |= {"SATCAT": "\n".join(satcat)} if len(satcat) > 1 else {}
    documents = [Document(f"simulated {name}", text) for name, text in texts.items()]
    import_documents(documents, replace(SENDER, tles="catalog"), now)


def _crowd(now: datetime) -> str:
    random, sets = np.random.default_rng([SEED, 0]), []
    for number in range(_FIRST_OF_CROWD, _FIRST_OF_CROWD + _CROWD):
        height_km, spread_km, _ = _BANDS[random.choice(len(_BANDS), p=_BANDS[:, 2])]
        # The last object is about to re-enter, so it cannot be fully screened.
        is_falling = number == _FIRST_OF_CROWD + _CROWD - 1
        a_m = WGS84_RADIUS_M + 1e3 * (
            190 if is_falling else max(random.normal(height_km, spread_km), 380)
        )
        eccentricity = random.exponential(0.0015)
        elements = MeanElements(
            rounded_epoch(now),
            np.sqrt(EARTH_GM_M3_S2 / a_m**3) * DAY_S / (2 * np.pi),
            0.0 if is_falling else eccentricity,
            random.choice([53.0, 74.0, 82.5, 98.0]),
            random.uniform(0, 360),
            random.uniform(0, 360),
            random.uniform(0, 360),
            2e-3 if is_falling else 1e-4,
        )
        sets.append(write_tle(ElementSet(number, elements, f"SIMULATED CROWD DEB {number}")))
    return "".join(sets)


def _plant(one: _Planted, number: int, truth: DemoTruth, now: datetime) -> dict[str, str]:
    tca = now + timedelta(hours=one.hours)
    now_tt_s, tca_tt_s = tt_from_datetime(now), round(tt_from_datetime(tca), 3)
    flown = fly_truth(truth, tca + timedelta(seconds=1))
    if flown.end_tt_s < tca_tt_s:
        return {}
    [ours] = flown.states(tca_tt_s)
    up = rtn_from_inertial(ours)[0]
    turn = scipy.spatial.transform.Rotation.from_rotvec(up * np.radians(one.crossing_deg))
    theirs = np.append(ours[:3] + one.above_m * up, turn.apply(ours[3:]))

    tt_s = steps_over(round(now_tt_s), tca_tt_s + DAY_S / 4 - now_tt_s, 180.0)
    path = Propagator(ForceModel(20), current_environment()).propagate(
        tca_tt_s, theirs, Spacecraft(0.01), tt_s[0], tt_s[-1]
    )
    near = abs(tt_s - tca_tt_s) < DAY_S / 4
    elements = _dated_back(
        fit_mean_elements(tt_s[near], path.states(tt_s[near]), tca - timedelta(hours=6)), now
    )
    # A slow neighbour's TLE would fill the queue with an approach every half orbit.
    is_slow = one.crossing_deg < 1
    texts = {} if is_slow else {"TLE": write_tle(ElementSet(number, elements, one.name))}
    if one.sends == "ephemeris":
        states = path.states(tt_s)
        covariances = np.array(
            [covariance_rtn(state, np.array([20.0, 250.0, 20.0])) for state in states]
        )
        header = Header(one.name, str(number), "SIMULATED RELAYS", now, [_NOTICE])
        texts["ephemeris"] = write_oem(header, tt_s, states, covariances)
    if one.sends == "cdm":
        for hours_ago, sigma_scale in ((16, 2.5), (8, 1.6), (0.5, 1.0)):
            parties = (
                _party(truth.satellite, ours, sigma_scale),
                replace(
                    _party(
                        truth.satellite,
                        theirs + np.append(25 * (sigma_scale - 1) * up, np.zeros(3)),
                        sigma_scale,
                    ),
                    designator=str(number),
                    name=one.name,
                    object_type=one.object_type,
                    radius_m=one.radius_m,
                ),
            )
            message_id = f"{number}-{hours_ago}"
            message = ConjunctionMessage(
                "SIMULATED AGENCY", message_id, now_tt_s - 3600 * hours_ago, tca_tt_s, parties
            )
            texts[f"CDM {message_id}"] = write_cdm(message, [_NOTICE])
    return texts


def _dated_back(elements: MeanElements, now: datetime) -> MeanElements:
    """Returns the same SGP4 orbit, with its epoch at the present."""
    return redated(replace(elements, bstar_per_earth_radius=0.0), now)


def _party(satellite: Satellite, state: Floats, sigma_scale: float) -> Party:
    covariance = covariance_rtn(state, sigma_scale * np.array([8.0, 120.0, 10.0]))
    names = str(satellite.norad_id), satellite.display_name, "", "PAYLOAD", "", "", ""
    return Party(*names, False, "EME2000", state, covariance, 0.2)
