"""Prints the measurements behind odcore/estimation/density_noise.py. None uses May 2024."""

import gzip

import numpy as np
import scipy

from benchmarks import density_decay, density_forecasts
from odcore.astro.atmosphere import sample_atmosphere
from odcore.astro.constants import Floats, Ints
from odcore.astro.frames import itrf_from_geodetic
from odcore.astro.space_weather import SLOT_S, SLOTS_A_DAY, SpaceWeather
from odcore.astro.timescales import UTC_ORIGIN_64, tt_from_utc
from odcore.estimation.density_noise import MODEL_SIGMAS, activity, model_factors
from odcore.estimation.process_noise import DENSITY_CARRY_OVER, DENSITY_RENEWAL
from validation.cases import DATA, reference_environment

# The file has no positions, so the model is averaged over the globe at about Swarm A's height.
_GLOBE_ITRF_M = np.array(
    [
        itrf_from_geodetic(latitude_deg, longitude_deg, 465e3)
        for longitude_deg in (0, 90, 180, 270)
        for latitude_deg in (-67.5, -22.5, 22.5, 67.5)
    ]
)
# A random walk takes up the slow changes of height and local time, as a fitted coefficient would.
_CARRY_OVER, _WALK_SIGMA = np.append(DENSITY_CARRY_OVER, 1.0), 0.003
_MEASUREMENT_SIGMA, _FEWEST_ROWS = 0.005, 13
_FLUX_BANDS_SFU = [(0, 400), (0, 85), (85, 115), (115, 400)]


def log_ratios(weather: SpaceWeather) -> tuple[Ints, Floats]:
    """Returns the three-hour slots, and the log of measured over modelled density (NaN in gaps)."""
    with gzip.open(DATA / "live/density/swarm_a_orbit_mean_density.csv.gz", "rt") as file:
        times, values = zip(*(line.strip().split(",") for line in list(file)[1:]), strict=True)
    utc_s = (np.array(times, "datetime64[s]") - UTC_ORIGIN_64) / np.timedelta64(1, "s")
    density_kg_m3 = np.array([value or "nan" for value in values], float)
    is_real = (density_kg_m3 > 0) & (density_kg_m3 < 1e-10)
    slot = (utc_s[is_real] // SLOT_S).astype(np.int64)
    slots, counts = np.arange(slot.min(), slot.max() + 1), np.bincount(slot - slot.min())
    sums = np.bincount(slot - slot.min(), density_kg_m3[is_real])
    points, places_m = np.repeat(slots, 16), np.tile(_GLOBE_ITRF_M, (len(slots), 1))
    tt_s = tt_from_utc((points + 0.5) * SLOT_S)
    modelled = sample_atmosphere(weather, tt_s, points, places_m, False)[0].reshape(-1, 16).mean(1)
    return slots, np.log(sums / np.where(counts >= _FEWEST_ROWS, counts, np.nan) / modelled)


def misfit(sigmas: Floats, ratios: Floats, factors: Floats) -> float:
    """Returns twice the negative log likelihood of the ratios, from a Kalman filter."""
    mean, covariance, total = np.zeros(3), np.eye(3), 0.0
    fading = np.outer(_CARRY_OVER, _CARRY_OVER)
    added = np.zeros((len(ratios), 3, 3))
    added[:, [0, 1], [0, 1]], added[:, 2, 2] = (
        (sigmas * factors * DENSITY_RENEWAL) ** 2,
        _WALK_SIGMA**2,
    )
    for ratio, innovation in zip(ratios, added, strict=True):
        mean, covariance = mean * _CARRY_OVER, covariance * fading + innovation
        if np.isfinite(ratio):
            shared = covariance.sum(axis=1)
            variance, miss = shared.sum() + _MEASUREMENT_SIGMA**2, ratio - mean.sum()
            total += miss**2 / variance + np.log(variance)
            mean = mean + shared * miss / variance
            covariance = covariance - np.outer(shared, shared) / variance
    return total


def main() -> None:
    weather = reference_environment().weather
    slots, ratios = log_ratios(weather)
    storms, flux_sfu, _ = activity(weather, slots)
    factors = model_factors(storms, flux_sfu)
    print("| 81-day F10.7 | Days | Fast term | Slow term |\n|---|--:|--:|--:|")
    for low, high in _FLUX_BANDS_SFU:
        rows = np.flatnonzero((flux_sfu >= low) & (flux_sfu < high))
        span = slice(rows[0], rows[-1] + 1)
        chosen = np.full(len(ratios), np.nan)
        chosen[rows] = ratios[rows]
        given = chosen[span], factors[span]
        best = scipy.optimize.minimize(
            misfit, MODEL_SIGMAS, given, "Nelder-Mead", options={"xatol": 2e-3, "fatol": 1}
        )
        fast, slow = abs(best.x)
        print(f"| {low} to {high} | {len(rows) // SLOTS_A_DAY} | {fast:.1%} | {slow:.1%} |")
    for other in (density_forecasts, density_decay):
        print()
        other.main(weather)


if __name__ == "__main__":
    main()
