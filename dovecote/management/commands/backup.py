from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import CommandError
from django.db import connection

from dovecote.launcher.backups import back_up, check_tools
from dovecote.management.base import SiteCommand
from odcore.encryption import key_source, known_keys


class Command(SiteCommand):
    help = "Write the whole database to one file. Keep it private. It has no encryption key."
    # A backup before an upgrade must be of the database as it was.
    prepares_database = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        either = parser.add_mutually_exclusive_group(required=True)
        either.add_argument("file", type=Path, nargs="?")
        either.add_argument(
            "--check", action="store_true", help="Only check that this machine can make a backup."
        )

    def handle(self, *args: Any, file: Path | None, **options: Any) -> None:
        tools, warnings = check_tools()
        for warning in warnings:
            self.progress(warning)
        if file is None:
            self.stdout.write(f"Backups use {tools}.")
            return
        if not connection.introspection.table_names():
            raise CommandError("This database is empty. Check DOVECOTE_HOME and DATABASE_URL.")
        back_up(file, tools)
        self.stdout.write(f"Wrote {file} ({file.stat().st_size / 1e6:,.1f} MB).")
        if known_keys():
            self.progress(
                f"The backup does not hold the encryption key. Keep a copy of {key_source()} "
                "in another place."
            )
