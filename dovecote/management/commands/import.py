from argparse import ArgumentParser
from typing import Any

from django.core.management import CommandError
from django.utils import timezone

from dovecote.file_commands.heartbeat import activity
from dovecote.file_commands.options import add_columns_option, add_tdm_option
from dovecote.management.base import SiteCommand
from odcore.formats.column_mapping import read_mapping
from odcore.formats.text import InputError, read_document
from odcore.importing import Sender, import_documents


class Command(SiteCommand):
    help = "Import files of any supported kind, in any order. On an error nothing is imported."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("files", nargs="+", metavar="FILE")
        parser.add_argument(
            "--satellite",
            default="",
            metavar="ID",
            help="the satellite that the GPS fixes, the Doppler or the ephemeris belong to",
        )
        parser.add_argument(
            "--replace",
            action="store_true",
            help="replace the stored measurements or windows in the time span of these files",
        )
        add_tdm_option(parser)
        add_columns_option(parser)
        tles = parser.add_mutually_exclusive_group()
        for flag, kind, meaning in (
            ("--add-satellites", "fleet", "add every object of a TLE file to the fleet"),
            ("--catalog", "catalog", "add TLEs to the outside catalog only, never to the fleet"),
        ):
            tles.add_argument(
                flag, dest="tles", action="store_const", const=kind, default="auto", help=meaning
            )

    def handle(self, *args: Any, files: list[str], **options: Any) -> None:
        given = {
            name: options[name] for name in ("tles", "satellite", "half_round_trip", "replace")
        }
        try:
            columns = read_mapping(options["columns"]) if options["columns"] else None
            sender = Sender("command line", **given, columns=columns)
            documents = [read_document(one) for one in files]
            activity.begin("Checking and storing the files")
            reports = import_documents(documents, sender, timezone.now())
        except InputError as error:
            raise CommandError(f"{error}\nNothing was imported.") from None
        for report in reports:
            self.stdout.write(f"{report.file}: {report.summary}")
            for note in report.notes:
                self.progress(f"{report.file}: {note}")
