from argparse import ArgumentParser
from typing import Any

from django.core.management import CommandError
from django.utils import timezone

from dovecote.file_commands.options import add_tdm_option
from dovecote.management.base import SiteCommand
from odcore.formats.text import InputError, read_document
from odcore.importing import Sender, import_documents


class Command(SiteCommand):
    help = "Import files of any supported kind, in any order. On an error nothing is imported."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("files", nargs="+", metavar="FILE")
        parser.add_argument(
            "--satellite", default="", metavar="ID", help="whose GPS fixes or ephemeris this is"
        )
        parser.add_argument(
            "--replace",
            action="store_true",
            help="these take the place of the measurements or windows stored for their span",
        )
        add_tdm_option(parser)
        tles = parser.add_mutually_exclusive_group()
        for flag, kind, meaning in (
            ("--add-satellites", "fleet", "every object of a TLE file joins the fleet"),
            ("--catalog", "catalog", "TLEs go to the outside catalog, and none joins the fleet"),
        ):
            tles.add_argument(
                flag, dest="tles", action="store_const", const=kind, default="auto", help=meaning
            )

    def handle(self, *args: Any, files: list[str], **options: Any) -> None:
        sender = Sender(
            "command line",
            **{name: options[name] for name in ("tles", "satellite", "half_round_trip", "replace")},
        )
        try:
            reports = import_documents(
                [read_document(one) for one in files], sender, timezone.now()
            )
        except InputError as error:
            raise CommandError(f"{error}\nNothing was imported.") from None
        for report in reports:
            self.stdout.write(f"{report.file}: {report.summary}")
            for note in report.notes:
                self.progress(f"{report.file}: {note}")
