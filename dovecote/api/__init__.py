"""Dovecote as a library. It does what the file commands do, with no Django and no network.

    from dovecote import api

    sample = api.write_sample("sample")
    fit = api.fit(
        ranges=sample.ranges, stations=sample.stations, guess=sample.fleet, satellite="SIMULATED-1"
    )
    api.predict(fit, hours=24).write("orbit.oem")

A file is a `str` or a path, and its kind is detected from its content. A time is an aware datetime,
a datetime64 in UTC, or an ISO 8601 string, which is UTC unless it says otherwise. A naive datetime
is refused. Names carry their units and frames.

Results are frozen, and each one has `warnings`. Nothing is printed. Bad input raises a
`DovecoteError`, which has the file and the line.

Only the names in `__all__` are public. docs/python.md is the manual.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Approach",
    "Assessment",
    "Candidate",
    "Cdm",
    "Converted",
    "DovecoteError",
    "DragWindow",
    "Environment",
    "Ephemeris",
    "FileContents",
    "Fit",
    "FleetFit",
    "Identification",
    "InputError",
    "MeasuredDensity",
    "MonteCarlo",
    "NoResultError",
    "Orbit",
    "Pass",
    "Passes",
    "PhasingPlan",
    "Pointing",
    "PointingFiles",
    "Residuals",
    "SampleFiles",
    "Screening",
    "ScreeningGap",
    "Station",
    "StationBias",
    "Truth",
    "assess",
    "convert",
    "find_passes",
    "fit",
    "fit_fleet",
    "fit_truth",
    "identify",
    "inspect",
    "load_environment",
    "plan_phasing",
    "plot_encounter",
    "plot_ground_track",
    "plot_height",
    "plot_phasing",
    "plot_residuals",
    "plot_sigmas",
    "predict",
    "propagate",
    "read_cdms",
    "read_ephemeris",
    "read_orbit",
    "read_orbits",
    "screen",
    "write_sample",
]

# A module is imported when one of its names is first used. A program that only reads a file then
# does not wait for Plotly or for the planners to load.
_NAMES_BY_MODULE = {
    "assessment": ["Assessment", "Cdm", "MonteCarlo", "assess", "read_cdms"],
    "conversion": ["Converted", "convert"],
    "environment": ["Environment", "load_environment"],
    "ephemeris": ["Ephemeris"],
    "errors": ["DovecoteError", "InputError", "NoResultError"],
    "fitted_orbit": ["Fit", "Residuals"],
    "fitting": ["fit"],
    "fleet_fitting": ["FleetFit", "MeasuredDensity", "fit_fleet"],
    "identification": ["Candidate", "Identification", "identify"],
    "inspection": ["FileContents", "inspect"],
    "orbits": ["Orbit", "read_ephemeris", "read_orbit", "read_orbits"],
    "passes": ["Pass", "Passes", "Pointing", "PointingFiles", "find_passes"],
    "phasing": ["DragWindow", "PhasingPlan", "plan_phasing"],
    "plots": [
        "plot_encounter",
        "plot_ground_track",
        "plot_height",
        "plot_phasing",
        "plot_residuals",
        "plot_sigmas",
    ],
    "prediction": ["predict"],
    "propagation": ["propagate"],
    "sample": ["SampleFiles", "write_sample"],
    "screening": ["Approach", "Screening", "ScreeningGap", "screen"],
    "stations": ["Station"],
    "truth": ["StationBias", "Truth", "fit_truth"],
}

if TYPE_CHECKING:
    from dovecote.api.assessment import Assessment, Cdm, MonteCarlo, assess, read_cdms
    from dovecote.api.conversion import Converted, convert
    from dovecote.api.environment import Environment, load_environment
    from dovecote.api.ephemeris import Ephemeris
    from dovecote.api.errors import DovecoteError, InputError, NoResultError
    from dovecote.api.fitted_orbit import Fit, Residuals
    from dovecote.api.fitting import fit
    from dovecote.api.fleet_fitting import FleetFit, MeasuredDensity, fit_fleet
    from dovecote.api.identification import Candidate, Identification, identify
    from dovecote.api.inspection import FileContents, inspect
    from dovecote.api.orbits import Orbit, read_ephemeris, read_orbit, read_orbits
    from dovecote.api.passes import Pass, Passes, Pointing, PointingFiles, find_passes
    from dovecote.api.phasing import DragWindow, PhasingPlan, plan_phasing
    from dovecote.api.plots import (
        plot_encounter,
        plot_ground_track,
        plot_height,
        plot_phasing,
        plot_residuals,
        plot_sigmas,
    )
    from dovecote.api.prediction import predict
    from dovecote.api.propagation import propagate
    from dovecote.api.sample import SampleFiles, write_sample
    from dovecote.api.screening import Approach, Screening, ScreeningGap, screen
    from dovecote.api.stations import Station
    from dovecote.api.truth import StationBias, Truth, fit_truth
else:

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
