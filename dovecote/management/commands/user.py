import secrets
from argparse import ArgumentParser
from datetime import datetime
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.core.management import CommandError
from django.db import transaction
from django.utils import timezone

from dovecote.management.base import SiteCommand
from dovecote.setup import people
from dovecote.setup.errors import ChangeError
from dovecote.setup.people import COMMAND_LINE
from odcore.web.handovers import open_handovers
from odcore.web.roles import Role, roles_of


class Command(SiteCommand):
    help = "Add, list or change staff accounts and their roles."

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        for name, text in (
            ("add", "create an account and print its password"),
            ("invite", "create an account and print a one-time link that sets its password"),
            ("roles", "replace an account's roles"),
        ):
            action = actions.add_parser(name, help=text)
            action.add_argument("name")
            action.add_argument("roles", nargs="+", choices=[*map(str, Role)])
        for name, text in (
            ("disable", "take away every role"),
            ("reset", "print a one-time link that sets a new password"),
            ("reset-totp", "turn off an account's two-step login"),
            ("confirm", "confirm that only its owner has an account that was invited or reset"),
        ):
            actions.add_parser(name, help=text).add_argument("name")
        actions.add_parser("list")

    @transaction.atomic
    def handle(self, *args: Any, action: str, name: str = "", **options: Any) -> None:
        if action == "list":
            for one in User.objects.order_by("username"):
                self.stdout.write(f"{one.username}\t{' '.join(sorted(roles_of(one))) or 'no role'}")
            return
        try:
            self._change(action, name, [*map(Role, options.get("roles", ()))], timezone.now())
        except ChangeError as error:
            raise CommandError(str(error)) from None

    def _change(self, action: str, name: str, roles: list[Role], now: datetime) -> None:
        if action == "invite":
            self._print(people.invite(name, roles, COMMAND_LINE, now))
        elif action == "add":
            password = secrets.token_urlsafe(12)
            people.change_roles(people.add_account(name, password), roles, COMMAND_LINE, now)
            self.stdout.write(password)
        elif (user := User.objects.filter(username=name).first()) is None:
            raise ChangeError(f"No account is named {name!r}.")
        elif action == "reset":
            self._print(people.make_link(user, COMMAND_LINE, now))
        elif action == "reset-totp":
            people.end_two_step(user, COMMAND_LINE, now)
        elif action == "confirm":
            if (handover := open_handovers(now).filter(user=user).first()) is None:
                raise ChangeError(f"The account {name} waits for no confirmation.")
            people.confirm_handover(handover.pk, COMMAND_LINE, now)
        else:
            people.change_roles(user, roles, COMMAND_LINE, now)

    def _print(self, link: people.NewLink) -> None:
        self.stdout.write(settings.DOVECOTE_SITE_URL + link.path)
        self.progress(
            f"The link works once, until {link.expires_at:%Y-%m-%d %H:%M} UTC. If the site has "
            "another address or port, change the start of the link."
        )
