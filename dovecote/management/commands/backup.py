from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import CommandError
from django.db import connection

from dovecote.launcher.backups import back_up
from dovecote.management.base import SiteCommand


class Command(SiteCommand):
    help = "Write the whole database to one file. The file holds secrets, so keep it private."
    # A backup before an upgrade must be of the database as it was.
    prepares_database = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        if not connection.introspection.table_names():
            raise CommandError("This database is empty. Check DOVECOTE_HOME and DATABASE_URL.")
        back_up(file)
        self.stdout.write(f"Wrote {file} ({file.stat().st_size / 1e6:,.1f} MB).")
