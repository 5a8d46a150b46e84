from argparse import ArgumentParser
from typing import Any

from django.core.management import CommandError
from django.utils import timezone

from dovecote.management.base import SiteCommand
from dovecote.setup.errors import ChangeError
from dovecote.setup.people import COMMAND_LINE
from dovecote.setup.tokens import create_token, live_tokens, revoke_token
from odcore.models import ApiToken, Station


class Command(SiteCommand):
    help = "Create, list or revoke API tokens."

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        create = actions.add_parser("create", help="create a token and print its secret")
        create.add_argument("name")
        create.add_argument("--station", help="accept only this station's ranges")
        create.add_argument("--originator", help="accept only CDMs with this ORIGINATOR")
        create.add_argument(
            "--scope",
            choices=ApiToken.Scope.values,
            default=ApiToken.Scope.MEASUREMENTS,
            help="; ".join(f"{value}: {label}" for value, label in ApiToken.Scope.choices),
        )
        actions.add_parser("list")
        actions.add_parser("revoke").add_argument("name")

    def handle(self, *args: Any, action: str, **options: Any) -> None:
        if action == "list":
            for token in live_tokens():
                line = f"{token.name}\t{token.station or 'any station'}\t{token.scope}"
                if token.scope == ApiToken.Scope.CDMS:
                    line += f"\t{token.originator or 'unbound: any originator'}"
                self.stdout.write(line)
        elif action == "revoke":
            if (revoked := live_tokens().filter(name=options["name"]).first()) is None:
                raise CommandError(f"No token is named {options['name']!r}.")
            revoke_token(revoked, COMMAND_LINE, timezone.now())
        else:
            self._create(
                options["name"], options["station"], options["scope"], options["originator"]
            )

    def _create(
        self, name: str, station_name: str | None, scope: str, originator: str | None
    ) -> None:
        station = Station.objects.filter(name__iexact=station_name or "").first()
        if station_name is not None and station is None:
            raise CommandError(f"No station is named {station_name!r}.")
        try:
            secret = create_token(name, scope, station, originator, COMMAND_LINE, timezone.now())
        except ChangeError as error:
            raise CommandError(str(error)) from None
        self.stdout.write(secret)
        if scope == ApiToken.Scope.CDMS and originator is None:
            self.progress("This token can send CDMs in any name. --originator binds it to one.")
