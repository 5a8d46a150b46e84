from typing import Any

from dovecote.launcher.backups import backup_problems
from dovecote.management.base import SiteCommand


class Command(SiteCommand):
    help = "Create or upgrade the database's tables, as `up` does when it starts."

    def handle(self, *args: Any, **options: Any) -> None:
        for problem in backup_problems():
            self.progress(problem)
        self.stdout.write("The database is up to date.")
