"""The space weather and the Earth orientation that a calculation uses."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from dovecote.api.arguments import FilePath, document_of, one_or_many
from dovecote.api.errors import InputError
from dovecote.api.reporting import collecting, distinct
from dovecote.home import home_folder
from odcore.astro import environment as astro
from odcore.astro.bulletin import Bulletin
from odcore.astro.space_weather import SpaceWeather
from odcore.astro.weather_overlay import overlaid
from odcore.formats.bulletin_pack import PRODUCTS, unpack_bulletin
from odcore.formats.bulletins import read_weather_in_any_form
from odcore.formats.bundled import environment_with
from odcore.formats.daily_pack import TYPES, local_copy, unpack
from odcore.formats.earth_orientation import read_earth_orientation


@dataclass(frozen=True, repr=False)
class Environment(astro.Environment):
    """Space weather and Earth orientation. `load_environment` makes one.

    Attributes:
        warnings: What the readers of the files had to skip or assume. Every result that uses this
            environment repeats these warnings.
    """

    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return (
            f"<Environment: space weather observed to {self.weather.last_observed_date}, "
            f"Earth orientation observed to {self.orientation.last_observed_date}>"
        )


def load_environment(
    *,
    space_weather: FilePath | Sequence[FilePath] | None = None,
    earth_orientation: FilePath | None = None,
) -> Environment:
    """Load space weather and Earth orientation, for the `environment` argument of other calls.

    By default the bundled data is used, together with any newer data that a site has stored in
    DOVECOTE_HOME. A file from CelesTrak or the IERS replaces all that. GFZ's and NOAA's files are
    laid over the rest, wherever they are better or newer. Nothing is downloaded or written.

    Args:
        space_weather: One or more files: CelesTrak's space weather as CSV or text, GFZ's nowcast,
            or NOAA's Kp or 45-day forecast as JSON or text.
        earth_orientation: CelesTrak's Earth orientation or the IERS's finals, as CSV or as text.

    Raises:
        InputError: A file cannot be read, or it holds another kind of data.
    """
    with collecting() as warnings:
        newest = environment_with(unpack(kind, packed) for kind, packed in _site_copies(*TYPES))
        weather, orientation = newest.weather, newest.orientation
        given = [
            read_weather_in_any_form(document_of("space_weather", path))
            for path in one_or_many(space_weather or [])
        ]
        bulletins = [one for one in given if isinstance(one, Bulletin)]
        if tables := [one for one in given if isinstance(one, SpaceWeather)]:
            weather = reduce(SpaceWeather.merged_with, tables)
        else:
            bulletins[:0] = [unpack_bulletin(*copy) for copy in _site_copies(*PRODUCTS)]
        weather = overlaid(weather, bulletins)
        if earth_orientation:
            orientation = read_earth_orientation(
                document_of("earth_orientation", earth_orientation)
            )
    return Environment(weather, orientation, distinct(warnings))


def _site_copies(*kinds: str) -> list[tuple[str, bytes]]:
    paths = {kind: local_copy(home_folder(), kind) for kind in kinds}
    return [(kind, path.read_bytes()) for kind, path in paths.items() if os.access(path, os.R_OK)]


def chosen_environment(environment: Environment | None, *inputs: object) -> Environment:
    """Return the environment given, or else the one that made an input, or else the default."""
    if environment is None:
        groups = (one if isinstance(one, list | tuple) else [one] for one in inputs)
        inherited = (getattr(one, "environment", None) for group in groups for one in group)
        return next(filter(None, inherited), None) or load_environment()
    if not isinstance(environment, Environment):
        raise InputError("`environment` must be a result of load_environment().")
    return environment
