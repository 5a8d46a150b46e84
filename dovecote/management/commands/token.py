from argparse import ArgumentParser
from typing import Any

from django.core.management import CommandError
from django.utils import timezone

from dovecote.management.base import SiteCommand
from odcore.models import ApiToken, AuditEntry, Station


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
        live = ApiToken.objects.filter(revoked_at=None).order_by("name")
        if action == "list":
            for token in live:
                line = f"{token.name}\t{token.station or 'any station'}\t{token.scope}"
                if token.scope == ApiToken.Scope.CDMS:
                    line += f"\t{token.originator or 'unbound: any originator'}"
                self.stdout.write(line)
        elif action == "revoke":
            if not live.filter(name=options["name"]).update(revoked_at=timezone.now()):
                raise CommandError(f"No token is named {options['name']!r}.")
        elif live.filter(name=options["name"]).exists():
            raise CommandError(f"A token is already named {options['name']!r}. Revoke it first.")
        else:
            self._create(
                options["name"], options["station"], options["scope"], options["originator"]
            )
        if action != "list":
            change = f"{action.capitalize()}d the token {options['name']}"
            AuditEntry.write("accounts", "command line", change, timezone.now())

    def _create(
        self, name: str, station_name: str | None, scope: str, originator: str | None
    ) -> None:
        if not 0 < len(name) <= 64:
            raise CommandError("Expected a name of 1 to 64 characters.")
        if station_name is not None and scope != ApiToken.Scope.MEASUREMENTS:
            raise CommandError("--station can be used only with --scope measurements.")
        if originator is not None and scope != ApiToken.Scope.CDMS:
            raise CommandError("--originator can be used only with --scope cdms.")
        if originator is not None and not 0 < len(originator.strip()) <= 200:
            raise CommandError("Expected an originator of 1 to 200 characters.")
        station = Station.objects.filter(name__iexact=station_name or "").first()
        if station_name is not None and station is None:
            raise CommandError(f"No station is named {station_name!r}.")
        self.stdout.write(
            ApiToken.issue(name, station, scope, " ".join((originator or "").split()))
        )
        if scope == ApiToken.Scope.CDMS and originator is None:
            self.progress("This token can send CDMs in any name. --originator binds it to one.")
