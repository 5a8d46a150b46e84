from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from dovecote.launcher.backups import check_tools, restore
from dovecote.launcher.schema import prepare_database
from dovecote.management.base import SiteCommand
from odcore.encryption import key_advice
from odcore.models.stored_secrets import missing_key_problem


class Command(SiteCommand):
    help = "Fill an empty database from a backup of this release or of an earlier one."
    prepares_database = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        tools, warnings = check_tools()
        for warning in warnings:
            self.progress(warning)
        restore(file, tools)
        prepare_database(self.progress)
        self.stdout.write(f"Restored {file}.")
        if problem := missing_key_problem():
            self.progress(f"{problem} {key_advice()}")
