"""Print what Dovecote reads from a file, as JSON."""

import json
from argparse import ArgumentParser, Namespace

from dovecote import api
from dovecote.file_commands.options import add_columns_option, add_tdm_option
from dovecote.file_commands.output import warn


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="The file may be of any supported kind.")
    add_tdm_option(parser)
    add_columns_option(parser)


def run(options: Namespace) -> None:
    contents = api.inspect(
        options.file, half_round_trip=options.half_round_trip, columns=options.columns
    )
    warn(contents.warnings)
    records = ",\n".join(json.dumps(record) for record in contents.records)
    print(f'{{"kind": "{contents.kind}", "records": [\n{records}\n]}}')
