"""Telling apart the providers' space-weather files, and reading any of them."""

from collections.abc import Callable

from odcore.astro.bulletin import Bulletin
from odcore.astro.space_weather import SpaceWeather
from odcore.formats import gfz_weather, noaa_weather
from odcore.formats.space_weather import read_space_weather
from odcore.formats.text import Document, naming_other_formats, quoted

_Reader = Callable[[Document], Bulletin]
_READERS: list[tuple[Callable[[Document], bool], _Reader]] = [
    (noaa_weather.is_kp_json, noaa_weather.read_kp_json),
    (noaa_weather.is_45_day_json, noaa_weather.read_45_day_json),
    (noaa_weather.is_3_day_text, noaa_weather.read_3_day_text),
    (noaa_weather.is_45_day_text, noaa_weather.read_45_day_text),
    (gfz_weather.is_gfz_table, gfz_weather.read_gfz_table),
]


def is_bulletin(document: Document) -> bool:
    return any(recognises(document) for recognises, _ in _READERS)


def read_bulletin(document: Document) -> Bulletin:
    for recognises, read in _READERS:
        if recognises(document):
            return read(document)
    with naming_other_formats(document):
        number, line = next(document.filled_lines(), (1, ""))
        raise document.error(
            number, f"expected GFZ's nowcast or a forecast from NOAA, found {quoted(line)}"
        )


def read_weather_in_any_form(document: Document) -> SpaceWeather | Bulletin:
    return read_bulletin(document) if is_bulletin(document) else read_space_weather(document)
