import secrets
from argparse import ArgumentParser
from typing import Any

from django.contrib.auth.models import User
from django.core.exceptions import ValidationError
from django.core.management import CommandError
from django.db import transaction
from django.utils import timezone

from dovecote.management.base import SiteCommand
from dovecote.models import SecondFactor
from odcore.models import AuditEntry
from odcore.web.roles import Role, roles_of, set_roles


class Command(SiteCommand):
    help = "Add, list or change staff accounts and their roles."

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        for name, text in (
            ("add", "create an account and print its password"),
            ("roles", "replace an account's roles"),
        ):
            action = actions.add_parser(name, help=text)
            action.add_argument("name")
            action.add_argument("roles", nargs="+", choices=[*map(str, Role)])
        actions.add_parser("disable", help="take away every role").add_argument("name")
        actions.add_parser("reset-totp", help="turn off an account's two-step login").add_argument(
            "name"
        )
        actions.add_parser("list")

    @transaction.atomic
    def handle(self, *args: Any, action: str, name: str = "", **options: Any) -> None:
        if action == "list":
            for one in User.objects.order_by("username"):
                self.stdout.write(f"{one.username}\t{' '.join(sorted(roles_of(one))) or 'no role'}")
            return
        user = self._added(name) if action == "add" else User.objects.filter(username=name).first()
        if user is None:
            raise CommandError(f"No account is named {name!r}.")
        if action == "reset-totp":
            SecondFactor.objects.filter(user=user).delete()
            AuditEntry.write(
                "accounts", "command line", f"Turned off two-step login for {name}", timezone.now()
            )
            return
        roles = [*map(Role, options.get("roles", ()))]
        set_roles(user, roles)
        AuditEntry.write(
            "accounts",
            "command line",
            f"Gave {name} the roles: {', '.join(roles) or 'none'}",
            timezone.now(),
        )

    def _added(self, name: str) -> User:
        user, password = User(username=name), secrets.token_urlsafe(12)
        user.set_password(password)
        try:
            user.full_clean()
        except ValidationError as error:
            raise CommandError(" ".join(error.messages)) from None
        user.save()
        self.stdout.write(password)
        return user
