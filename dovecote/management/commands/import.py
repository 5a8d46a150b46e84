from argparse import ArgumentParser
from typing import Any

from django.core.management import CommandError
from django.utils import timezone

from dovecote.management.base import SiteCommand
from odcore.formats.text import InputError, read_document
from odcore.importing import Sender, import_documents


class Command(SiteCommand):
    help = "Import files of any supported kind, in any order. On an error nothing is imported."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("files", nargs="+", metavar="FILE")
        parser.add_argument(
            "--add-satellites",
            action="store_true",
            help="add every object of a TLE file to the fleet, even without hardware ids",
        )

    def handle(self, *args: Any, files: list[str], add_satellites: bool, **options: Any) -> None:
        sender = Sender("command line", add_satellites=add_satellites)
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
