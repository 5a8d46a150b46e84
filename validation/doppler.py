"""SMOG-P's real Doppler tracks, and simulated tracks whose truth is known."""

from dataclasses import dataclass

import numpy as np

from dovecote import api
from dovecote.api.measurements import read_doppler_files
from dovecote.api.stations import ground_stations
from odcore.astro.constants import DAY_S, LIGHT_SPEED_M_S, Floats
from odcore.astro.environment import Environment
from odcore.astro.frames import states_in_frame
from odcore.astro.radio_link import Link
from odcore.estimation.doppler import doppler_tracking
from odcore.estimation.fit import fit_orbit
from odcore.estimation.fit_result import Fit
from odcore.estimation.prediction import predict
from odcore.estimation.tracking import Tracking
from validation.cases import DATA, score
from validation.flights import NEXT_DAY_TT_S, NOW_TT_S, STATIONS, flight

FOLDER = DATA / "doppler"
SITES, CANDIDATES = FOLDER / "sites.txt", FOLDER / "candidates.tle"
# Its observers published these residuals for the three tracks of 7 December. It is 44832.
PUBLISHED_RMS_HZ = {44828: 889, 44829: 359, 44830: 324, 44831: 253, 44832: 155}
CARRIER_HZ = 437e6


@dataclass(frozen=True)
class Seventh:
    """How the prediction from six tracks meets the seventh, with only its frequency fitted."""

    fit: api.Fit
    rms_hz: float
    ahead_m: float
    along_track_sigma_m: float


@dataclass(frozen=True)
class Signal:
    """The errors of a simulated signal. Each pass draws its own offset, drift and delay."""

    noise_hz: float = 30.0
    offset_hz: float = 300.0
    drift_hz_s: float = 0.0
    delay_s: float = 0.0


SIGNALS = {
    "30 Hz of noise": Signal(),
    "2 Hz of noise": Signal(noise_hz=2.0),
    "30 Hz, and a drift of 1 Hz/s": Signal(drift_hz_s=1.0),
    "30 Hz, and time tags 0.3 s off": Signal(delay_s=0.3),
}


def identified() -> api.Identification:
    return api.identify(sorted(FOLDER.glob("smogp_2019-12-07*.dat")), SITES, CANDIDATES)


def seventh_track(candidate: int) -> Seventh:
    *six, last = sorted(FOLDER.glob("smogp_*.dat"))
    fit = api.fit(doppler=six, stations=SITES, guess=CANDIDATES, satellite=candidate)
    track = read_doppler_files(last, ground_stations(SITES), "", ())[1]
    measure = track.measure_with(fit.environment.orientation)
    prediction = predict(fit._result.estimate, fit.environment, track.tt_s[[0, -1]] + [-200, 200])

    def rms_hz(later_s: float) -> float:
        misses_m = (
            track.value_m - measure(prediction.trajectory.states(track.tt_s + later_s)).values_m
        )
        return float(np.std(track.in_own_units(misses_m)[0]))

    later_s = min(np.arange(-100, 100, 0.1), key=rms_hz)
    speed_m_s = np.linalg.norm(prediction.states_eme2000[0, 3:])
    sigma_m = float(np.sqrt(prediction.covariances_rtn[0, 1, 1]))
    return Seventh(fit, rms_hz(0.0), float(-later_s * speed_m_s), sigma_m)


def simulated_fit(tracks: Tracking, environment: Environment) -> tuple[Fit, float, float]:
    """Returns the fit, and its next day's RMS error and mean squared Mahalanobis distance."""
    fit = fit_orbit(tracks, flight().guess(), environment)
    return fit, *score(predict(fit.estimate, environment, NEXT_DAY_TT_S), flight().next_day_m())


def simulated_tracks(
    signal: Signal, environment: Environment, seed: int, stations: int = 1, days: float = 2.0
) -> Tracking:
    """Simulate a frequency every 10 s in view, without the measurement model that a fit uses."""
    random, truth = np.random.default_rng(seed), flight().truth
    tt_s = np.arange(NOW_TT_S - days * DAY_S, NOW_TT_S, 10.0)

    def states_itrf(tt_s: Floats) -> Floats:
        return states_in_frame("ITRF", environment.orientation, tt_s, truth.states(tt_s))

    rows, positions_m = [], states_itrf(tt_s)[:, :3]
    for place, station in enumerate(STATIONS[:stations]):
        seen_tt_s = tt_s[station.look(positions_m).elevation_deg > 5]
        for own_tt_s in np.split(seen_tt_s, np.flatnonzero(np.diff(seen_tt_s) > 60) + 1):
            offset_hz, drift_hz_s, delay_s = random.normal(
                0, [signal.offset_hz, signal.drift_hz_s, signal.delay_s]
            )
            light_s = station.look(states_itrf(own_tt_s)[:, :3]).range_m / LIGHT_SPEED_M_S
            states = states_itrf(own_tt_s - delay_s - light_s)
            sights_m = states[:, :3] - station.position_itrf_m
            rates_m_s = np.sum(sights_m * states[:, 3:], axis=1) / np.linalg.norm(sights_m, axis=1)
            sent_hz = CARRIER_HZ + offset_hz + drift_hz_s * (own_tt_s - own_tt_s.mean())
            heard_hz = sent_hz / (1 + rates_m_s / LIGHT_SPEED_M_S)
            heard_hz += random.normal(0, signal.noise_hz, len(own_tt_s))
            rows.append(np.column_stack([np.full(len(own_tt_s), place), own_tt_s, heard_hz]))
    places, tt_s, heard_hz = np.vstack(rows).T
    links = np.full(len(tt_s), Link.FREQUENCY.value)
    return doppler_tracking(
        STATIONS, places.astype(int), tt_s, links, heard_hz, np.zeros(len(tt_s))
    )
