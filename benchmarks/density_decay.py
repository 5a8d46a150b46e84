"""How the decay of real objects strays from NRLMSISE-00, together and each by itself."""

import numpy as np
import scipy

from odcore.astro.constants import DAY_S, WGS84_RADIUS_M, Floats
from odcore.astro.mean_elements import MeanElements
from odcore.astro.space_weather import SLOT_S, SpaceWeather
from odcore.histories.mean_air import MeanAir
from odcore.histories.series import Series
from validation.tle_histories import histories

_STEP_S, _LEEWAY_S, _MOST_DIP_M, _FEWEST = 2 * DAY_S, DAY_S / 2, 7e3, 4
_BANDS_KM = {
    "decaying_2026": ((200, 280), (280, 330), (330, 380), (380, 450)),
    "doves_2026": ((430, 480), (480, 600)),
}


def changes_of(sets: list[MeanElements], air: MeanAir) -> Floats:
    """Returns rows of a time, a height, and the change in the log of real over modelled fall.

    The falls are those of the two days on each side of the time.
    """
    series = Series.of([sets[::-1]])
    utc_s, sizes_m = (series.epoch_utc_s - series.age_s[0])[::-1], series.semi_major_axis_m[0, ::-1]
    edges_s = _STEP_S * np.arange(np.ceil(utc_s[0] / _STEP_S), utc_s[-1] / _STEP_S)
    if len(edges_s) < 3 or series.dip_m[0] > _MOST_DIP_M:
        return np.empty((0, 3))
    rows = abs(utc_s - edges_s[:, None]).argmin(axis=1)
    slots = np.arange(utc_s[0] // SLOT_S, utc_s[-1] // SLOT_S + 1).astype(np.int64)
    gains = air.gains_m_s2(np.interp((slots + 0.5) * SLOT_S, utc_s, sizes_m), slots)
    modelled = np.diff(np.interp(utc_s[rows], (slots + 1) * SLOT_S, gains.cumsum()))
    is_near = abs(utc_s[rows] - edges_s) < _LEEWAY_S
    with np.errstate(all="ignore"):
        logs = np.where(
            is_near[1:] & is_near[:-1], np.log(-np.diff(sizes_m[rows]) / modelled), np.nan
        )
    found = np.column_stack([edges_s[1:-1], sizes_m[rows[1:-1]] - WGS84_RADIUS_M, np.diff(logs)])
    return found[np.isfinite(found[:, 2])]


def main(weather: SpaceWeather) -> None:
    air, bands = MeanAir(weather), []
    for name, limits_km in _BANDS_KM.items():
        objects = histories(f"histories/{name}.3le.gz").values()
        rows = np.vstack([changes_of(one, air) for one in objects])
        for low_km, high_km in limits_km:
            band = rows[(rows[:, 1] > 1e3 * low_km) & (rows[:, 1] <= 1e3 * high_km)]
            groups = {time: band[band[:, 0] == time, 2] for time in np.unique(band[:, 0])}
            label = f"{name.split('_')[0].capitalize()}, {low_km} to {high_km} km"
            bands.append((label, {key: one for key, one in groups.items() if len(one) >= _FEWEST}))
    medians = [{time: np.median(one) for time, one in groups.items()} for _, groups in bands]
    reference = medians[-2]
    print(f"| Objects | Shared | Own | Correlation with {bands[-2][0]} |\n|---|--:|--:|--:|")
    for (label, groups), shared in zip(bands, medians, strict=True):
        own = [x - np.median(np.delete(g, at)) for g in groups.values() for at, x in enumerate(g)]
        pairs = np.array(
            [(shared[key], reference[key]) for key in shared.keys() & reference.keys()]
        )
        print(
            f"| {label} | {np.std(list(shared.values())):.1%} | "
            f"{scipy.stats.median_abs_deviation(own, scale='normal'):.1%} | "
            f"{np.corrcoef(pairs.T)[0, 1]:.2f} |"
        )
