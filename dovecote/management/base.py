from contextlib import nullcontext
from typing import Any

from django.core.management import BaseCommand

from dovecote.file_commands.heartbeat import activity
from dovecote.launcher.schema import prepare_database
from dovecote.setup import stored_settings


class SiteCommand(BaseCommand):
    """A command that also works on a new, empty home."""

    prepares_database = True
    runs_until_stopped = False
    requires_system_checks: list[str] = []
    suppressed_base_arguments = {
        *("--version", "--verbosity", "--settings", "--pythonpath"),
        *("--traceback", "--no-color", "--force-color"),
    }

    def execute(self, *args: Any, **options: Any) -> Any:
        with nullcontext() if self.runs_until_stopped else activity.shown():
            if self.prepares_database:
                prepare_database(self.progress)
                stored_settings.refresh()
            return super().execute(*args, **options)

    def progress(self, message: str) -> None:
        self.stderr.write(message, style_func=str)
        self.stderr.flush()
