"""CelesTrak's space-weather files, as CSV and in the older fixed-width text."""

import numpy as np

from odcore.astro.daily import Quality
from odcore.astro.space_weather import AP_DAILY, F107, F107_MEAN, SpaceWeather
from odcore.formats.celestrak import days_in, qualities_in, sections_of
from odcore.formats.table import PLAIN_NUMBER, Column, Table, read_table
from odcore.formats.text import Document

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


def is_weather_text(document: Document) -> bool:
    return "CSSISPACEWEATHER" in document.text[:2000].upper()


def read_space_weather(document: Document) -> SpaceWeather:
    table = (
        _text_table(document)
        if is_weather_text(document)
        else read_table(document, COLUMNS, has_spare=True)
    )
    quality = qualities_in(table, _TYPE, _QUALITIES)
    values = np.column_stack([table.numbers(name, required=False) for name in _VALUES])
    for column in (F107, F107_MEAN):
        flux = values[:, column]
        table.require((flux >= 30) & (flux <= 3000), _VALUES[column], "a flux from 30 to 3000")
    for column in range(AP_DAILY, len(_VALUES)):
        ap = values[:, column]
        monthly = np.isnan(ap) & (quality == Quality.CLIMATOLOGICAL)
        table.require(monthly | (ap >= 0) & (ap <= 400), _VALUES[column], "an index from 0 to 400")
    days = days_in(table, "DATE")
    order = np.argsort(days)
    return SpaceWeather(days[order], values[order], quality[order])


def _text_table(document: Document) -> Table:
    rows = list(sections_of(document))
    for number, _, line in rows:
        if len(line) != _TEXT_WIDTH:
            raise document.error(number, f"expected {_TEXT_WIDTH} characters, found {len(line)}")
    cells = {
        name: [line[start:end].strip() for _, _, line in rows]
        for name, (start, end) in zip(_VALUES, _TEXT_SPANS, strict=True)
    }
    cells["DATE"] = ["-".join(line[:10].split()) for _, _, line in rows]
    cells[_TYPE] = [section for _, section, _ in rows]
    return Table(document, [number for number, _, _ in rows], cells, dict.fromkeys(_VALUES, 1.0))
