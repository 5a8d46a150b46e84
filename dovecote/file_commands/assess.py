"""Assess conjunction data messages, and print a line of JSON for each."""

import json
import sys
from argparse import ArgumentParser, Namespace
from typing import Any

from conjunctions.analysis.hard_body import hard_body_of
from conjunctions.analysis.messages import UnusableError, encounter_of, is_far_above, issuer_warning
from conjunctions.analysis.monte_carlo import MOST_TRIALS, monte_carlo
from conjunctions.analysis.risk import assess
from dovecote.file_commands import CommandFailedError
from dovecote.file_commands.options import add_environment_options, environment_of, number_between
from dovecote.file_commands.output import progress
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.timescales import iso_z
from odcore.formats.cdm import ConjunctionMessage, ConjunctionMessages
from odcore.formats.detect import read_any
from odcore.formats.text import Document, InputError, read_document


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="CDM", help="KVN, XML or Space-Track's JSON")
    parser.add_argument(
        "--hbr",
        type=number_between(0.001, 10_000),
        metavar="METRES",
        help="the two hard bodies' radii together, in place of the message's",
    )
    parser.add_argument("--monte-carlo", action="store_true", help="also fly sampled orbits")
    parser.add_argument(
        "--trials", type=number_between(100, 1e10), default=MOST_TRIALS, help="at most so many"
    )
    add_environment_options(parser)


def run(options: Namespace) -> None:
    """One bad file does not stop the others."""
    orientation, failures = environment_of(options).orientation, 0
    for path in options.files:
        try:
            document = read_document(path)
            if not isinstance(contents := read_any(document), ConjunctionMessages):
                raise document.error(None, "expected a conjunction data message")
            for message in contents.messages:
                print(json.dumps(_result(document, message, options, orientation)), flush=True)
        except InputError as error:
            print(f"dovecote assess: {error}", file=sys.stderr)
            failures += 1
    if failures:
        raise CommandFailedError(f"{failures} of {len(options.files)} files were not assessed.")


def _result(
    document: Document,
    message: ConjunctionMessage,
    options: Namespace,
    orientation: EarthOrientation,
) -> dict[str, Any]:
    hints_at_size = all(one.radius_m or one.area_m2 for one in message.parties)
    if not (options.hbr or message.radius_m or hints_at_size):
        raise document.error(None, "it gives no hard-body radius; add --hbr METRES")
    body = hard_body_of(message)
    radius_m = options.hbr or body.radius_m
    source = "The radius was given with --hbr." if options.hbr else body.source
    try:
        encounter, estimates = encounter_of(message, radius_m, orientation)
    except UnusableError as error:
        raise document.error(None, str(error)) from None
    [risk] = assess([encounter])
    notes = [*estimates[0], *estimates[1], *risk.notes]
    if not (options.hbr or message.radius_m):
        notes.append(f"The message does not state both hard-body radii. {source}")
    if is_far_above(message.pc, risk.pc):
        notes.append(issuer_warning(message.pc, risk.pc))
    result = {
        "file": document.name,
        "tca": iso_z(round(risk.tca_tt_s, 3)),
        "miss_m": round(risk.miss_m, 3),
        "pc_2d": risk.pc_2d,
        "valid_2d": risk.valid_2d,
        "pc": risk.pc,
        "method": risk.method,
        "pc_max": risk.pc_max,
        "diluted": risk.diluted,
        "pc_issuer": message.pc,
        "hbr_m": radius_m,
        "hbr_source": source,
        "speed_m_s": round(risk.speed_m_s, 6),
        "covariance_estimated": any(estimates),
        "notes": notes,
    }
    if options.monte_carlo:
        tally = monte_carlo(encounter, int(options.trials), progress=progress("Monte Carlo"))
        result["monte_carlo"] = {"pc": tally.pc, "interval_95": tally.interval, **vars(tally)}
    return result
