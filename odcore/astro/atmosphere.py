"""NRLMSISE-00, through pymsis."""

import numpy as np
import pymsis

from odcore.astro.constants import DAY_S, EARTH_GM_M3_S2, WGS84_RADIUS_M, Floats, Ints
from odcore.astro.frames import geodetic_from_itrf
from odcore.astro.space_weather import SLOTS_A_DAY, SpaceWeather
from odcore.astro.timescales import UTC_ORIGIN_64, utc_from_tt

_BOLTZMANN_J_K = 1.380649e-23
# The species are N2, O2, O, He, H, Ar and N, in pymsis' order.
_SPECIES = slice(pymsis.Variable.N2, pymsis.Variable.N + 1)
_SPECIES_MASS_KG = 1.66054e-27 * np.array([28.0, 32.0, 16.0, 4.0, 1.0, 40.0, 14.0])
# Heights are capped here. Higher up, the model gives only hydrogen, whose drag is negligible.
_CEILING_M = 5000e3


class AtmosphereError(ArithmeticError):
    """The atmosphere model gives no density for these space-weather indices."""


def sample_atmosphere(
    weather: SpaceWeather, tt_s: Floats, slots: Ints, positions_itrf_m: Floats, daily_ap: bool
) -> tuple[Floats, Floats]:
    """Returns the density (kg/m3) and the inverse scale height (1/m).

    Each point uses the indices and the date of its three-hour slot, even if its time is a little
    outside it, so that the result is smooth across a slot's ends.
    """
    latitude_deg, longitude_deg, height_m = geodetic_from_itrf(positions_itrf_m)
    height_m = np.minimum(height_m, _CEILING_M)
    second_of_day = utc_from_tt(tt_s) % DAY_S
    whole_second = np.floor(second_of_day)
    # pymsis drops fractions of a second. Moving east by as much keeps local solar time exact.
    longitude_deg += (second_of_day - whole_second) * 360 / DAY_S
    seconds = (slots // SLOTS_A_DAY * DAY_S + whole_second).astype("timedelta64[s]")
    distinct, which = np.unique(slots, return_inverse=True)
    indices = weather.indices(distinct)
    output = pymsis.calculate(
        UTC_ORIGIN_64 + seconds,
        longitude_deg,
        latitude_deg,
        height_m / 1e3,
        indices.f107_sfu[which],
        indices.f107_mean_sfu[which],
        indices.ap[which],
        version=0,
        geomagnetic_activity=1 if daily_ap else -1,
    ).astype(float)
    density_kg_m3 = output[:, pymsis.Variable.MASS_DENSITY]
    if not (np.isfinite(density_kg_m3).all() and (density_kg_m3 > 0).all()):
        raise AtmosphereError("NRLMSISE-00 gave no density for this space weather.")

    # Each species thins with its own scale height, kT/mg, so no second call is needed.
    numbers = np.nan_to_num(output[:, _SPECIES])
    mass_kg = numbers @ _SPECIES_MASS_KG**2 / density_kg_m3
    gravity_m_s2 = EARTH_GM_M3_S2 / (WGS84_RADIUS_M + height_m) ** 2
    temperature_k = output[:, pymsis.Variable.TEMPERATURE]
    return density_kg_m3, mass_kg * gravity_m_s2 / (_BOLTZMANN_J_K * temperature_k)
