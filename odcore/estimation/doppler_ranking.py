"""Which TLE explains a satellite's Doppler tracks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sgp4.api import Satrec, SatrecArray

from odcore.astro.constants import DAY_S, LIGHT_SPEED_M_S, Floats
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.frames import eme2000_states_from_itrf, for_states, rotate, teme_from_eme2000
from odcore.astro.mean_elements import MeanElements
from odcore.astro.radio_link import Link
from odcore.astro.timescales import J2000_JD, utc_from_tt
from odcore.estimation.doppler import Doppler
from odcore.estimation.tracking import Tracking

FEWEST_FREQUENCIES = 3
# The best candidate is in doubt if the next one's residuals are less than this many times its own.
_CLEAR_RATIO = 1.3
# A poor match leaves more than this share of the tracks' own spread.
_POOR_SHARE = 0.1
# Refraction and a TLE's own error can put a satellite that is heard this far below the horizon.
_LOWEST_SINE = np.sin(np.radians(-5.0))
_STATES_AT_ONCE = 500_000


@dataclass(frozen=True)
class Ranked:
    number: int
    # This RMS is left after one transmit frequency has been fitted to all the tracks of a carrier.
    rms_hz: float
    # This transmit frequency is that of the carrier with the most measurements.
    frequency_hz: float
    # This RMS is left if each pass has its own transmit frequency.
    pass_rms_hz: float
    # The candidate is above the station's horizon at this share of the measurements.
    visible_share: float


class Tracks:
    """The received frequencies among some measurements, in SGP4's frame."""

    def __init__(self, tracking: Tracking, orientation: EarthOrientation) -> None:
        sensors = {
            index: one
            for index, one in enumerate(tracking.sensors)
            if isinstance(one, Doppler) and one.link == Link.FREQUENCY
        }
        self.tracking = own = tracking.where(np.isin(tracking.sensor, list(sensors)))
        self._frequencies_hz, carriers_hz = np.empty((2, len(own)))
        stations_itrf = np.zeros((len(own), 6))
        for index, one in sensors.items():
            rows = own.sensor == index
            self._frequencies_hz[rows] = one.frequency_hz(own.value_m[rows])
            carriers_hz[rows], stations_itrf[rows, :3] = one.carrier_hz, one.station.position_itrf_m
        groups = [np.flatnonzero(carriers_hz == one) for one in np.unique(carriers_hz)]
        self._carriers = sorted(groups, key=len, reverse=True)
        if len(own):
            stations = eme2000_states_from_itrf(orientation, own.tt_s, stations_itrf)
            self._stations_teme = rotate(for_states(teme_from_eme2000(own.tt_s)), stations)

    def __len__(self) -> int:
        return len(self.tracking)

    @property
    def middle_tt_s(self) -> float:
        return float(self.tracking.tt_s.min() + self.tracking.tt_s.max()) / 2

    def rank(self, catalog: Mapping[int, MeanElements], only_visible: bool = False) -> list[Ranked]:
        """Returns the best first, without the TLEs on which SGP4 fails.

        With `only_visible`, a TLE must be in view in the middle of at least half the passes. That
        test is quick, so it suits a whole catalog.
        """
        satrecs = {number: elements.satrec() for number, elements in catalog.items()}
        if only_visible and satrecs:
            middles = np.array([one.rows[len(one.rows) // 2] for one in self.tracking.passes])
            shares = np.mean(self._look(list(satrecs.values()), middles)[1] > _LOWEST_SINE, axis=1)
            satrecs = {
                n: satrecs[n] for n, share in zip(satrecs, shares, strict=True) if share >= 0.5
            }
        numbers, size = list(satrecs), max(_STATES_AT_ONCE // len(self), 1)
        found: list[Ranked] = []
        for start in range(0, len(numbers), size):
            some = numbers[start : start + size]
            rates_m_s, sines = self._look([satrecs[n] for n in some], np.arange(len(self)))
            shifts = 1 - rates_m_s / LIGHT_SPEED_M_S
            rms_hz, frequency_hz = self._fitted(shifts, self._carriers)
            pass_rms_hz, _ = self._fitted(shifts, [one.rows for one in self.tracking.passes])
            columns = (rms_hz, frequency_hz, pass_rms_hz, np.mean(sines > _LOWEST_SINE, axis=1))
            found += map(Ranked, some, *(column.tolist() for column in columns))
        return sorted((one for one in found if np.isfinite(one.rms_hz)), key=lambda one: one.rms_hz)

    def warnings(self, ranked: Sequence[Ranked]) -> list[str]:
        """Returns the reasons not to believe the first candidate."""
        if not ranked:
            return []
        best, warnings = ranked[0], []
        spread_hz = self._fitted(np.ones((1, len(self))), self._carriers)[0][0]
        if best.visible_share < 0.9:
            warnings.append(
                f"The best candidate, {best.number}, is below the horizon at "
                f"{1 - best.visible_share:.0%} of the measurements, so it is not the satellite."
            )
        elif best.rms_hz > _POOR_SHARE * spread_hz:
            warnings.append(
                f"The best candidate, {best.number}, fits poorly. The satellite may have no TLE "
                "yet, the TLEs may be too old, or the tracks may hold another signal."
            )
        if len(ranked) > 1 and ranked[1].rms_hz < _CLEAR_RATIO * best.rms_hz:
            warnings.append(
                f"{best.number} and {ranked[1].number} fit almost equally well. "
                "Later passes will tell them apart as the objects separate."
            )
        elif (rival := min(ranked, key=lambda one: one.pass_rms_hz)) is not best:
            warnings.append(
                f"If the transmit frequency moves between passes, {rival.number} fits better than "
                f"{best.number}."
            )
        return warnings

    def _look(self, satrecs: list[Satrec], rows: np.ndarray) -> tuple[Floats, Floats]:
        """Returns the range rates and the sines of the elevations, each (satrecs, rows).

        Light time is left out. It changes a frequency by about a part in a billion.
        """
        days, seconds = np.divmod(utc_from_tt(self.tracking.tt_s[rows]), DAY_S)
        codes, *states_km = SatrecArray(satrecs).sgp4(J2000_JD - 0.5 + days, seconds / DAY_S)
        stations = self._stations_teme[rows]
        sights = np.where(codes[:, :, None] == 0, 1e3 * states_km[0] - stations[:, :3], np.nan)
        sights /= np.linalg.norm(sights, axis=2, keepdims=True)
        ups = stations[:, :3] / np.linalg.norm(stations[:, :3], axis=1, keepdims=True)
        return np.sum(sights * (1e3 * states_km[1] - stations[:, 3:]), axis=2), np.sum(
            sights * ups, 2
        )

    def _fitted(self, shifts: Floats, groups: Sequence[np.ndarray]) -> tuple[Floats, Floats]:
        """Returns the RMS if each group has its own transmit frequency, and the first group's."""
        squares_hz2, transmitted_hz = np.zeros(len(shifts)), []
        for rows in groups:
            own, received_hz = shifts[:, rows], self._frequencies_hz[rows]
            transmitted_hz.append(own @ received_hz / np.sum(own**2, axis=1))
            squares_hz2 += np.sum((received_hz - transmitted_hz[-1][:, None] * own) ** 2, axis=1)
        return np.sqrt(squares_hz2 / len(self)), transmitted_hz[0]
