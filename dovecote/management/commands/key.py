from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import CommandError
from django.utils import timezone

from dovecote.management.base import SiteCommand
from odcore import encryption
from odcore.models import AuditEntry
from odcore.models.stored_secrets import missing_key_problem, stored_secrets
from odcore.runtime.locks import session_lock


class Command(SiteCommand):
    help = "Check or rotate the key that encrypts stored logins, signing keys and TOTP keys."

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        actions.add_parser("status", help="say where the key is, and whether it opens every secret")
        actions.add_parser("new", help="print a new key for DOVECOTE_ENCRYPTION_KEYS")
        actions.add_parser(
            "rotate",
            help="encrypt every secret with the first key; a key file first gets a new key",
        )

    def execute(self, *args: Any, **options: Any) -> Any:
        # Preparing could encrypt old secrets before the printed key is in the settings.
        self.prepares_database = options["action"] != "new"
        return super().execute(*args, **options)

    def handle(self, *args: Any, action: str, **options: Any) -> None:
        if action == "new":
            self.stdout.write(encryption.new_key())
            return
        if action == "rotate":
            self._rotate()
        self._report()

    def _rotate(self) -> None:
        """Each secret changes by itself and no key is removed, so an interruption loses nothing."""
        with session_lock("encryption key"):
            if encryption.uses_key_file():
                encryption.add_key_to_file()
                self.stdout.write(f"Added a new key to {encryption.key_file()}. Keep a copy of it.")
            elif not settings.DOVECOTE_ENCRYPTION_KEYS:
                self.progress("To change the key itself, set DOVECOTE_ENCRYPTION_KEYS first.")
            count = sum(one.encrypt_again() for one in stored_secrets() if not one.has_current_key)
        change = f"Encrypted the stored secrets again, {count} in all"
        AuditEntry.write("accounts", "command line", change, timezone.now())

    def _report(self) -> None:
        readable = [one for one in stored_secrets() if one.is_readable]
        current = sum(one.has_current_key for one in readable)
        if encryption.known_keys():
            self.stdout.write(f"The current key comes from {encryption.key_source()}.")
        else:
            self.stdout.write(f"There is no key in the settings or in {encryption.key_file()}.")
        self.stdout.write(f"Secrets under the current key: {current}.")
        self.stdout.write(f"Secrets that await `dovecote key rotate`: {len(readable) - current}.")
        if problem := missing_key_problem():
            raise CommandError(f"{problem} {encryption.key_advice()}")
