"""CelesTrak's space-weather files, as CSV and in the older fixed-width text."""

import numpy as np

from odcore.astro.constants import Floats, Ints
from odcore.astro.daily import Quality, date_of
from odcore.astro.space_weather import AP_DAILY, F107, F107_MEAN, MEAN_DAYS, SpaceWeather
from odcore.formats.celestrak import sections_of
from odcore.formats.daily_rows import DailyRows
from odcore.formats.table import PLAIN_NUMBER, Column, Table, read_table
from odcore.formats.text import Document, naming_other_formats

_VALUES = ["F10.7_OBS", "F10.7_OBS_CENTER81", "AP_AVG", *(f"AP{slot}" for slot in range(1, 9))]
_TYPE = "F10.7_DATA_TYPE"
COLUMNS = (Column("DATE"), Column(_TYPE), *(Column(name, units=PLAIN_NUMBER) for name in _VALUES))
_QUALITIES = {
    **dict.fromkeys(["OBS", "INT", "OBSERVED"], Quality.OBSERVED),
    **dict.fromkeys(["PRD", "DAILY_PREDICTED"], Quality.FORECAST),
    **dict.fromkeys(["PRM", "MONTHLY_PREDICTED", "MONTHLY_FIT"], Quality.CLIMATOLOGICAL),
}
_TEXT_SPANS = [(112, 118), (118, 124), (78, 82), *((46 + 4 * i, 50 + 4 * i) for i in range(8))]
_TEXT_WIDTH = 130
_TEXT_ENDS = (10, 15, 18, 46, 82, 86, 88, 92, 98, 100, 106, 112, 118, 124)
# Since 1957 the flux has been from 53 to 939 sfu, and its 81-day mean from 66 to 280.
FLUX_SFU, _MEAN_SFU = (50, 3000), (50, 500)
# No observed flux has been this many times below the median of the week around it.
FLUX_RATIO = 1.8
# No 81-day mean has differed from its week's median by more than a tenth of this share.
_MEAN_SHARE = 0.2


def is_weather_text(document: Document) -> bool:
    return "CSSISPACEWEATHER" in document.text[:2000].upper()


def read_space_weather(document: Document) -> SpaceWeather:
    """A day with a bad value is left out, and noted."""
    is_text = is_weather_text(document)
    with naming_other_formats(document):
        table = _text_table(document) if is_text else read_table(document, COLUMNS, has_spare=True)
    rows = DailyRows(table, _TYPE, _QUALITIES)
    values = np.column_stack([table.numbers_or_nan(name) for name in _VALUES])
    flux_sfu, mean_sfu = values[:, F107], values[:, F107_MEAN]
    is_monthly, is_observed = (
        rows.quality == one for one in (Quality.CLIMATOLOGICAL, Quality.OBSERVED)
    )

    in_range = (flux_sfu >= FLUX_SFU[0]) & (flux_sfu <= FLUX_SFU[1])
    rows.require(in_range, _VALUES[F107], "a flux from {} to {}".format(*FLUX_SFU))
    usual_sfu = rows.local_median(np.where(in_range & ~is_monthly, flux_sfu, np.nan))
    # A radio burst can multiply a reading, but nobody forecasts one.
    stands_out = ~is_monthly & (
        (flux_sfu < usual_sfu / FLUX_RATIO) | (~is_observed & (flux_sfu > usual_sfu * FLUX_RATIO))
    )
    rows.require(~stands_out, _VALUES[F107], "a flux near those of the days around it")
    is_bad_flux = (stands_out | ~in_range) & ~is_monthly
    _clean_means(document, rows.days, values, np.where(is_bad_flux, usual_sfu, np.nan))

    in_range = (mean_sfu >= _MEAN_SFU[0]) & (mean_sfu <= _MEAN_SFU[1])
    rows.require(in_range, _VALUES[F107_MEAN], "a flux from {} to {}".format(*_MEAN_SFU))
    usual_sfu = rows.local_median(np.where(in_range & ~is_monthly, mean_sfu, np.nan))
    stands_out = ~is_monthly & (abs(mean_sfu - usual_sfu) > _MEAN_SHARE * usual_sfu)
    rows.require(~stands_out, _VALUES[F107_MEAN], "a mean near those of the days around it")
    for column in range(AP_DAILY, len(_VALUES)):
        ap = values[:, column]
        is_valid = (is_monthly & np.isnan(ap)) | ((ap >= 0) & (ap <= 400))
        rows.require(is_valid, _VALUES[column], "an index from 0 to 400")
    return rows.good_days(SpaceWeather, values)


def _clean_means(document: Document, days: Ints, values: Floats, stand_ins_sfu: Floats) -> None:
    """Take bad fluxes out of the 81-day means in `values`, if the provider averaged them in.

    `stand_ins_sfu` is NaN except on the days of those fluxes.
    """
    given_sfu, means_sfu = np.nan_to_num(values[:, F107]), values[:, F107_MEAN].copy()
    for row in np.flatnonzero(~np.isnan(stand_ins_sfu)):
        change_sfu = stand_ins_sfu[row] - given_sfu[row]
        near = abs(days - days[row]) <= MEAN_DAYS // 2
        # A mean whose days are all in the file shows which value the provider used.
        for centre in np.flatnonzero(near & ~np.isnan(means_sfu)):
            window = abs(days - days[centre]) <= MEAN_DAYS // 2
            if window.sum() == MEAN_DAYS:
                excess_sfu = MEAN_DAYS * means_sfu[centre] - given_sfu[window].sum()
                if abs(excess_sfu) < abs(change_sfu) / 2:
                    values[near, F107_MEAN] += change_sfu / MEAN_DAYS
                    document.note(
                        f"The 81-day means around {date_of(days[row])} included its bad flux, "
                        f"and are corrected by {change_sfu / MEAN_DAYS:+.1f} sfu."
                    )
                break


def _text_table(document: Document) -> Table:
    rows = list(sections_of(document))
    for number, _, line in rows:
        # A day whose last values are blank has a shorter line, which ends where a value ends.
        if len(line) != _TEXT_WIDTH and len(line) not in _TEXT_ENDS:
            raise document.error(number, f"expected {_TEXT_WIDTH} characters, found {len(line)}")
    cells = {
        name: [line[start:end].strip() for _, _, line in rows]
        for name, (start, end) in zip(_VALUES, _TEXT_SPANS, strict=True)
    }
    cells["DATE"] = ["-".join(line[:10].split()) for _, _, line in rows]
    cells[_TYPE] = [section for _, section, _ in rows]
    return Table(document, [number for number, _, _ in rows], cells, dict.fromkeys(_VALUES, 1.0))
