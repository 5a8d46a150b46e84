"""Fit every satellite in the files with one atmosphere for all, and write their predictions."""

import json
import re
from argparse import ArgumentParser, Namespace
from pathlib import Path

from dovecote import api
from dovecote.api.conversion import write_with_any_suffix
from dovecote.api.fitted_orbit import predict_with_summary
from dovecote.file_commands.fit import add_fit_options, fit_arguments
from dovecote.file_commands.options import add_ephemeris_options
from dovecote.file_commands.output import progress, warn


def add_arguments(parser: ArgumentParser) -> None:
    add_fit_options(parser)
    add_ephemeris_options(parser, backwards=False, to_folder=True)


def run(options: Namespace) -> None:
    if options.out.exists() and not options.out.is_dir():
        raise api.InputError("expected a folder for --out, found a file", str(options.out))
    fleet = api.fit_fleet(**fit_arguments(options), progress=progress("Fitting"))
    warn(fleet.warnings)
    try:
        options.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise api.InputError(f"cannot be made. {error.strerror}.", str(options.out)) from None
    summaries, failures = [], dict(fleet.failures)
    report = progress("Predicting")
    for done, (name, fit) in enumerate(fleet.fits.items()):
        report(done / len(fleet.fits))
        try:
            prediction, summary = predict_with_summary(fit, options.hours, options.step)
        except api.NoResultError as error:
            failures[name] = str(error)
            warn([f"{name} was not predicted. {error}"])
            continue
        warn(f"{name}: {one}" for one in prediction.warnings if one not in fleet.warnings)
        path = _path_of(options.out, name)
        write_with_any_suffix(api.convert(prediction, "oem"), path)
        summaries.append(summary | {"file": path.name})
    warn(
        f"{path} is from an earlier run, and was not replaced."
        for path in (_path_of(options.out, name) for name in failures)
        if path.exists()
    )
    if not summaries:
        raise api.NoResultError("No orbit was written.")
    print(json.dumps(fleet.summary() | {"satellites": summaries, "failures": failures}, indent=2))


def _path_of(folder: Path, satellite: str) -> Path:
    """A name such as CZ-4 R/B must not lead into another folder."""
    return folder / (re.sub(r"[/\\\0]", "_", satellite) + ".oem")
