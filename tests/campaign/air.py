"""The true air: NRLMSISE-00 with the weather as later observed, scaled by what Swarm measured."""

import zipfile

import numpy as np

from odcore.astro.atmosphere import sample_atmosphere
from odcore.astro.constants import DAY_S
from odcore.astro.force_model import Steps
from odcore.astro.frames import itrf_from_geodetic
from odcore.astro.space_weather import slot_of
from odcore.astro.timescales import UTC_ORIGIN_64, tt_from_utc

# Swarm A flew at about 480 km and Swarm B at about 510 km, and the Doves fly between them.
_FILES = ("SA_DNS_POD_2024_05_v02.zip", "SB_DNS_POD_2024_05_v02.zip")
_ORBIT_S = 5660.0
_EVERY_NTH_ROW = 6


class Air:
    def __init__(self, data, environment):
        self.environment = environment
        tracks = [_read(data / "live" / "density" / name) for name in _FILES]
        self._tt_s, self._positions_itrf_m, self._measured_kg_m3 = map(
            np.concatenate, zip(*tracks, strict=True)
        )
        orbit = ((self._tt_s - self._tt_s.min()) // _ORBIT_S).astype(int)
        modelled_kg_m3 = self._modelled_kg_m3(environment.weather, slice(None))
        ratios = np.bincount(orbit, self._measured_kg_m3) / np.bincount(orbit, modelled_kg_m3)
        self.scale = Steps(self._tt_s.min() + _ORBIT_S * np.arange(1, len(ratios)), ratios)

    def density_kg_m3(self, start_tt_s, end_tt_s):
        """Returns the mean density that Swarm measured over a span and the orbit before it."""
        rows = (self._tt_s >= start_tt_s - _ORBIT_S) & (self._tt_s <= end_tt_s)
        return float(self._measured_kg_m3[rows].mean())

    def surprise(self, forecast, measured_tt_s, tt_s):
        """Returns how much the ratio of true to forecast density has changed since a measurement.

        A fit absorbs a steady ratio, so only a change of the ratio can mislead it.
        """

        def ratio(start_tt_s, end_tt_s):
            rows = (self._tt_s >= start_tt_s) & (self._tt_s <= end_tt_s)
            return self._measured_kg_m3[rows].sum() / self._modelled_kg_m3(forecast, rows).sum()

        since = ratio(min(measured_tt_s, tt_s - _ORBIT_S), tt_s)
        return float(since / ratio(measured_tt_s - DAY_S, measured_tt_s))

    def _modelled_kg_m3(self, weather, rows):
        tt_s, positions_itrf_m = self._tt_s[rows], self._positions_itrf_m[rows]
        return sample_atmosphere(weather, tt_s, slot_of(tt_s), positions_itrf_m, False)[0]


def _read(path):
    with zipfile.ZipFile(path) as archive:
        name = max(archive.infolist(), key=lambda one: one.file_size)
        lines = [line for line in archive.read(name).decode().splitlines() if line[:1].isdigit()]
    rows = [line.split() for line in lines[::_EVERY_NTH_ROW]]
    moments = np.array([f"{row[0]}T{row[1]}" for row in rows], "datetime64[us]")
    height_m, longitude_deg, latitude_deg, _, _, density_kg_m3 = np.array(
        [row[3:9] for row in rows], float
    ).T
    tt_s = tt_from_utc((moments - UTC_ORIGIN_64) / np.timedelta64(1, "s"))
    return tt_s, itrf_from_geodetic(latitude_deg, longitude_deg, height_m), density_kg_m3
