"""The checks that GFZ's and NOAA's space-weather files share."""

from datetime import date

import numpy as np

from odcore.astro.bulletin import Basis, Readings
from odcore.astro.daily import date_of
from odcore.astro.timescales import UTC_ORIGIN
from odcore.formats.space_weather import FLUX_RATIO, FLUX_SFU
from odcore.formats.text import Document, quoted

_HIGHEST = {"Kp": 9, "Ap": 400}
_HALF_WEEK_DAYS = 3


def day_number(day: date) -> int:
    return (day - UTC_ORIGIN.date()).days


def index_in(document: Document, line: int | None, name: str, text: str, when: str = "") -> float:
    """Reads a Kp or an Ap. `when` says which, where the file has no lines to name."""
    what = f"{name} at {when}" if when else name
    value = document.number(line, what, text)
    if not 0 <= value <= _HIGHEST[name]:
        raise document.error(
            line, f"expected 0 to {_HIGHEST[name]} for {what}, found {quoted(text)}"
        )
    return value


def plausible_flux(document: Document, flux: Readings) -> Readings:
    """A flux that CelesTrak's reader would leave out is left out here too, and noted."""
    days, values_sfu = flux["at"], flux["value"]
    is_good = (values_sfu >= FLUX_SFU[0]) & (values_sfu <= FLUX_SFU[1])
    usable_days, usable_sfu = days[is_good], values_sfu[is_good]
    for row in np.flatnonzero(is_good):
        week = np.searchsorted(usable_days, days[row] + [-_HALF_WEEK_DAYS, _HALF_WEEK_DAYS + 1])
        ratio = values_sfu[row] / np.median(usable_sfu[slice(*week)])
        # A radio burst can multiply a reading, but nobody forecasts one.
        may_be_burst = flux["basis"][row] == Basis.OBSERVED
        is_good[row] = ratio >= 1 / FLUX_RATIO and (may_be_burst or ratio <= FLUX_RATIO)
    if 2 * is_good.sum() < len(flux):
        raise document.error(
            None, "expected F10.7 from {} to {} sfu on most days".format(*FLUX_SFU)
        )
    for day, value_sfu in zip(days[~is_good], values_sfu[~is_good], strict=True):
        document.note(f"The F10.7 of {date_of(day)} is left out: {value_sfu:g} sfu is implausible.")
    return flux[is_good]
