"""The bundled space weather and Earth orientation, which need no network."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

from astropy_iers_data import IERS_A_FILE

from odcore import astro
from odcore.astro.bulletin import Bulletin
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.environment import Environment
from odcore.astro.space_weather import SpaceWeather
from odcore.astro.weather_overlay import overlaid
from odcore.formats.earth_orientation import read_iers_finals
from odcore.formats.space_weather import read_space_weather
from odcore.formats.text import read_document


@cache
def bundled_environment() -> Environment:
    snapshot = Path(astro.__file__).parent / "data" / "space_weather.csv.gz"
    return Environment(
        read_space_weather(read_document(snapshot)), read_iers_finals(Path(IERS_A_FILE))
    )


def environment_with(tables: Iterable[SpaceWeather | EarthOrientation | Bulletin]) -> Environment:
    """Returns the bundled data, overlaid by these tables wherever they are better or newer."""
    weather, orientation = bundled_environment().weather, bundled_environment().orientation
    bulletins = []
    for table in tables:
        if isinstance(table, Bulletin):
            bulletins.append(table)
        elif isinstance(table, SpaceWeather):
            weather = weather.merged_with(table)
        else:
            orientation = orientation.merged_with(table)
    return Environment(overlaid(weather, bulletins), orientation)
