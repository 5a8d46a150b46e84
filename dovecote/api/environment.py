"""The space weather and the Earth orientation that a calculation uses."""

import os
from dataclasses import dataclass

from dovecote.api.arguments import FilePath, document_of
from dovecote.api.errors import InputError
from dovecote.api.reporting import collecting, distinct
from dovecote.home import home_folder
from odcore.astro import environment as astro
from odcore.formats.bundled import environment_with
from odcore.formats.daily_pack import TYPES, local_copy, unpack
from odcore.formats.earth_orientation import read_earth_orientation
from odcore.formats.space_weather import read_space_weather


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
    *, space_weather: FilePath | None = None, earth_orientation: FilePath | None = None
) -> Environment:
    """Load space weather and Earth orientation, for the `environment` argument of other calls.

    A file that you give is used alone. Otherwise the bundled data is used, together with any newer
    data that a site has stored in DOVECOTE_HOME. Nothing is downloaded or written.

    Args:
        space_weather: A space weather file from CelesTrak, as CSV or as text.
        earth_orientation: CelesTrak's Earth orientation or the IERS's finals, as CSV or as text.

    Raises:
        InputError: A file cannot be read, or it holds another kind of data.
    """
    with collecting() as warnings:
        copies = {kind: local_copy(home_folder(), kind) for kind in TYPES}
        newest = environment_with(
            unpack(kind, path.read_bytes())
            for kind, path in copies.items()
            if os.access(path, os.R_OK)
        )
        weather, orientation = newest.weather, newest.orientation
        if space_weather:
            weather = read_space_weather(document_of("space_weather", space_weather))
        if earth_orientation:
            orientation = read_earth_orientation(
                document_of("earth_orientation", earth_orientation)
            )
    return Environment(weather, orientation, distinct(warnings))


def chosen_environment(environment: Environment | None, *inputs: object) -> Environment:
    """Return the environment given, or else the one that made an input, or else the default."""
    if environment is None:
        groups = (one if isinstance(one, list | tuple) else [one] for one in inputs)
        inherited = (getattr(one, "environment", None) for group in groups for one in group)
        return next(filter(None, inherited), None) or load_environment()
    if not isinstance(environment, Environment):
        raise InputError("`environment` must be a result of load_environment().")
    return environment
