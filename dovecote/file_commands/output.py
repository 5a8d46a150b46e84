"""What the commands print to standard error: warnings and progress."""

import sys
import time
from collections.abc import Callable, Iterable

from dovecote.file_commands.heartbeat import activity

_PROGRESS_S = 3.0
# The library's messages name its arguments in backquotes. A command names its options instead.
_OPTION_NAMES = {
    "`candidates`": "--candidates",
    "`columns`": "--columns",
    "`doppler`": "--doppler",
    "`drag=False`": "--no-drag",
    "`end`": "--end",
    "`epoch`": "--epoch",
    "`gps`": "--gps",
    "`guess`": "--guess",
    "`half_round_trip`": "--half-round-trip",
    "`hard_body_radius_m`": "--hbr",
    "`hours`": "--hours",
    "`ranges`": "--ranges",
    "`satellite`": "--satellite",
    "`segment`": "--segment",
    "`start`": "--start",
    "`stations`": "--stations",
    "`step_s`": "--step",
}


def with_option_names(message: str) -> str:
    """Return the message with the names of options in place of the library's arguments."""
    for argument, option in _OPTION_NAMES.items():
        message = message.replace(argument, option)
    return message


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {with_option_names(warning)}", file=sys.stderr)


def progress(label: str) -> Callable[[float], None]:
    """Return a function that prints the share done every few seconds. A quick job is silent."""
    last_s = time.monotonic()
    activity.begin(label)

    def report(share: float) -> None:
        nonlocal last_s
        if time.monotonic() > last_s + _PROGRESS_S:
            activity.say(f"{label}: {share:.0%}")
            last_s = time.monotonic()

    return report
