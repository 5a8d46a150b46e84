"""Released functions that take parsed options or print. Only other people's programs call them.

odcore/aliases.py gives them their released names. New code should call `dovecote.api`.
"""

from argparse import Namespace
from collections.abc import Collection, Iterable

from conjunctions.analysis.tracks import Track
from dovecote.api.arguments import time_steps
from dovecote.api.file_orbits import FileOrbit
from dovecote.api.measurements import Measured, MeasurementFiles, read_measurements
from dovecote.api.sampling import Sampled, sample_orbit
from dovecote.api.writing import header_of
from dovecote.file_commands.options import measurement_arguments
from dovecote.file_commands.output import warn
from odcore.astro.constants import Floats
from odcore.astro.environment import Environment
from odcore.formats.header import Header

# This type gives each object's track and name by its label.
Named = dict[str, tuple[Track, str]]


def output_times(start_tt_s: float, options: Namespace) -> Floats:
    return time_steps(start_tt_s, options.hours, options.step, may_go_back=True)


def read_measured(options: Namespace, known_as: Collection[str] = ()) -> Measured:
    return read_measurements(MeasurementFiles(**measurement_arguments(options)), known_as)


def sample(orbit: FileOrbit, options: Namespace, environment: Environment) -> Sampled:
    # An ephemeris keeps its own times, so its caller may leave out the two options.
    hours, step_s = getattr(options, "hours", 0.0), getattr(options, "step", 60.0)
    return sample_orbit(orbit, hours, step_s, environment, may_go_back=True)


def message_header(
    name: str, object_id: str, comments: Iterable[str], warnings: list[str], quietly: bool = False
) -> Header:
    """Return a header, and print its warnings to standard error unless `quietly` is true."""
    if not quietly:
        warn(warnings)
    return header_of(name, object_id, comments, warnings)
