"""What the outside world sends: real weather files, and simulated TLEs, CDMs and ephemerides."""

import tarfile
from datetime import UTC, datetime

import numpy as np

from conjunctions.analysis.estimated_covariance import covariance_rtn
from odcore.astro.constants import DAY_S, HOUR_S
from odcore.astro.frames import for_states, rtn_from_inertial
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime
from odcore.formats.cdm import ConjunctionMessage, Party
from odcore.formats.cdm_writer import write_cdm
from odcore.formats.element_set import ElementSet
from odcore.formats.header import Header
from odcore.formats.oem import write_oem
from odcore.formats.tle import write_tle
from tests.campaign import sky
from tests.campaign.script import LAUNCH_TT_S, NAMES, NUMBERS, Kind, Source

_NOTICE = "SIMULATED DATA from the Dovecote campaign."
_FIRST_PLANTED = 61_000
_TLE_EVERY_S, _TLE_AGE_S = DAY_S / 2, 3 * HOUR_S
_CDM_HOURS_BEFORE, _CDM_DELAY_S = (44, 28, 14), 3 * HOUR_S
_EPHEMERIS_HOURS_BEFORE = (96, 72, 48, 24)
# A bad ephemeris is this late, which is some 45 km along track.
_WRONG_BY_S = 6.0
_WITH_CDMS = (Source.CDM, Source.CDM_AND_TLE)


def weather_files(data):
    """The time of issue, name and text of each file from just before the launch to June."""
    found = []
    with tarfile.open(data / "live" / "weather_as_issued.tar.xz") as archive:
        for member in archive:
            issued = datetime.strptime(member.name, "SW-%Y%m%dT%H%M.txt").replace(tzinfo=UTC)
            if -2 * DAY_S < (tt_s := tt_from_datetime(issued)) - LAUNCH_TT_S < 31 * DAY_S:
                found.append((tt_s, member.name, archive.extractfile(member).read().decode()))
    return sorted(found)


class Outside:
    def __init__(self, script, doves, site, weather):
        self._script, self._doves, self._site, self._weather = script, doves, site, list(weather)
        self._random = np.random.default_rng([script.seed, 4])
        self._crowd, self._catalog_tt_s = sky.crowd(self._random), -np.inf
        self._to_plant = sorted(script.plantings, key=lambda one: one.tt_s)
        self.planted = []

    def deliver(self, now_tt_s):
        while self._weather and self._weather[0][0] <= now_tt_s:
            self._site.take_weather(*self._weather.pop(0)[1:])
        while self._to_plant and self._to_plant[0].tt_s <= now_tt_s:
            planting = self._to_plant.pop(0)
            self._plant(planting, self._doves[planting.satellite], now_tt_s)
        if not self._script.during(Kind.OUTAGE, now_tt_s):
            self._send_catalog(now_tt_s)
        for one in self.planted:
            while one.due_tt_s and one.due_tt_s[0] <= now_tt_s:
                due_tt_s = one.due_tt_s.pop(0)
                if one.planting.source in _WITH_CDMS:
                    self._send_cdm(one, self._doves[one.planting.satellite], due_tt_s, now_tt_s)
                else:
                    self._send_ephemeris(one, now_tt_s)

    def plant_late_cdm(self, planting, planned, as_issuer_thinks, now_tt_s):
        """Plants a CDM on a path that is not yet commanded. Its issuer knows none of our plans."""
        one = self._plant(planting, planned, now_tt_s)
        one.due_tt_s = [tt_s for tt_s in one.due_tt_s if tt_s > now_tt_s + DAY_S]
        self._send_cdm(one, as_issuer_thinks, now_tt_s, now_tt_s)

    def number_of(self, satellite, tt_s):
        """The number that the catalog, and so a CDM, gives a satellite."""
        if swap := self._script.during(Kind.SWAP, tt_s, satellite):
            [satellite] = set(swap.subjects) - {satellite}
        return NUMBERS[satellite]

    def _plant(self, planting, dove, now_tt_s):
        number, source = _FIRST_PLANTED + len(self.planted), planting.source
        if source == Source.IMPOSTOR:
            number = NUMBERS[planting.satellite]
        one = sky.plant(planting, number, dove, now_tt_s, self._random)
        if source in _WITH_CDMS:
            one.due_tt_s = [one.tca_tt_s - HOUR_S * h + _CDM_DELAY_S for h in _CDM_HOURS_BEFORE]
        elif source == Source.EPHEMERIS:
            times = (one.tca_tt_s - HOUR_S * hours for hours in _EPHEMERIS_HOURS_BEFORE)
            one.due_tt_s = [now_tt_s, *(tt_s for tt_s in times if tt_s > now_tt_s)]
        elif source in (Source.OLD_EPHEMERIS, Source.WRONG_EPHEMERIS):
            # It comes after the TLE has raised an event, which it might then clear.
            one.due_tt_s = [now_tt_s + 15 * HOUR_S]
        if source != Source.IMPOSTOR:
            kind = "DEBRIS,-" if source in (Source.TLE, *_WITH_CDMS) else "PAYLOAD,+"
            self._site.take(
                "SATCAT",
                "NORAD_CAT_ID,OBJECT_NAME,OBJECT_TYPE,OPS_STATUS_CODE,RCS\n"
                f"{number},{one.name},{kind},{np.pi * planting.radius_m**2:.3f}\n",
            )
        self.planted.append(one)
        return one

    def _send_catalog(self, now_tt_s):
        """The whole catalog is sent twice a day, and a new object is sent at once."""
        epoch_tt_s, sets = now_tt_s - _TLE_AGE_S, {}
        is_due = now_tt_s - self._catalog_tt_s > _TLE_EVERY_S - 1
        if is_due:
            self._catalog_tt_s = now_tt_s
            for number, elements in self._crowd.items():
                sets[number] = sky.dated(elements, epoch_tt_s), f"SIMULATED DEB {number}"
            for name, dove in self._doves.items():
                sets[self.number_of(name, now_tt_s)] = sky.tracked(dove, epoch_tt_s), NAMES[name]
        for one in self.planted:
            source, name = one.planting.source, one.name
            if source == Source.IMPOSTOR:
                name = NAMES[one.planting.satellite]
            is_over = source == Source.IMPOSTOR and now_tt_s > one.tca_tt_s
            if source != Source.CDM and not is_over and (is_due or one.tle_tt_s is None):
                sets[one.number] = sky.dated(one.elements, epoch_tt_s), name
                one.tle_tt_s, one.told_tt_s = now_tt_s, one.told_tt_s or now_tt_s
        text = "".join(
            write_tle(ElementSet(number, sky.noisy(elements, self._random), name))
            for number, (elements, name) in sets.items()
        )
        if text:
            self._site.take("catalog", text, tles="catalog")

    def _send_cdm(self, one, dove, due_tt_s, now_tt_s):
        """Each state's error is drawn from the covariance that the message gives it."""
        created_tt_s, satellite = due_tt_s - _CDM_DELAY_S, one.planting.satellite
        days = (one.tca_tt_s - created_tt_s) / DAY_S
        near_tt_s = sky.closest(dove.states, one.states, one.tca_tt_s)[0]
        paths, covariances = [], []
        for path, along_m in ((dove.states, 100 + 300 * days**2), (one.states, 50 + 100 * days)):
            [state] = path(near_tt_s)
            covariances.append(covariance_rtn(state, np.array([12.0, along_m, 12.0])))
            error_rtn = self._random.multivariate_normal(np.zeros(6), covariances[-1])
            error = error_rtn @ for_states(rtn_from_inertial(state))
            paths.append(lambda tt_s, path=path, error=error: path(tt_s) + error)
        tca_tt_s = round(sky.closest(*paths, near_tt_s)[0], 3)
        identities = (
            (self.number_of(satellite, created_tt_s), NAMES[satellite], "PAYLOAD", 0.2),
            (one.number, one.name, "DEBRIS", one.planting.radius_m),
        )
        parties = tuple(
            Party(
                str(number), name, "", kind, "", "", "", False, "EME2000",
                path(tca_tt_s)[0], covariance, radius_m,
            )
            for (number, name, kind, radius_m), path, covariance in zip(
                identities, paths, covariances, strict=True
            )
        )  # fmt: skip
        message_id = f"{one.number}-{created_tt_s:.0f}"
        message = ConjunctionMessage(
            "SIMULATED AGENCY", message_id, created_tt_s, tca_tt_s, parties
        )
        self._site.take(f"CDM {message_id}", write_cdm(message, [_NOTICE]))
        one.told_tt_s = one.told_tt_s or now_tt_s

    def _send_ephemeris(self, one, now_tt_s):
        source = one.planting.source
        created_tt_s = now_tt_s - (40 * DAY_S if source == Source.OLD_EPHEMERIS else HOUR_S)
        tt_s = np.arange(created_tt_s, one.tca_tt_s + DAY_S / 2, 300.0)
        sigmas_m = np.array([20.0, 250.0, 20.0])
        late_s = _WRONG_BY_S
        if source == Source.EPHEMERIS:
            late_s = self._random.normal(0, sigmas_m[1] / 7600)
        states, covariances = one.states(tt_s - late_s), None
        if source != Source.OLD_EPHEMERIS:
            covariances = np.tile(covariance_rtn(states[0], sigmas_m), (len(tt_s), 1, 1))
        created = datetime_from_tt(created_tt_s)
        header = Header(one.name, str(one.number), "SIMULATED OPERATOR", created, [_NOTICE])
        self._site.take(f"ephemeris of {one.name}", write_oem(header, tt_s, states, covariances))
        one.told_tt_s = one.told_tt_s or now_tt_s
