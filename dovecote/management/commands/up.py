import os
import secrets
import socket
import time
from argparse import ArgumentParser
from typing import IO, Any

from django.conf import settings
from django.contrib.auth.models import User
from django.db import connections
from django.utils import timezone

from dovecote.demo import replay_history, seed_demo
from dovecote.home import SetupError
from dovecote.launcher import postgres, services
from dovecote.launcher.backups import backup_problems
from dovecote.launcher.lease import ensure_database, open_lock, try_lock, uses_embedded_database
from dovecote.launcher.waiting import wait_for_cycle
from dovecote.management.base import SiteCommand
from dovecote.pipeline.cycle import start_scheduled_cycle
from dovecote.pipeline.health import is_being_set_up
from dovecote.setup.checklist import fetch_feeds_now
from dovecote.setup.people import add_first_administrator
from odcore.models import DataMode
from odcore.web.roles import Role, set_roles

_FIRST_USER = "admin"
_HOST = "127.0.0.1"


class Command(SiteCommand):
    help = "Run the database, web server, worker and scheduler on loopback, until Ctrl-C."
    runs_until_stopped = True

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--demo", action="store_true", help="fly a simulated flock")
        parser.add_argument(
            "--port", type=int, default=8000, help="the port; 0 picks a free one (default 8000)"
        )

    def handle(self, *args: Any, demo: bool, port: int, **options: Any) -> None:
        if DataMode.is_simulated() and not demo:
            raise SetupError(
                f"{settings.DOVECOTE_HOME} holds the simulated demo. Add --demo, or for real data "
                "set DOVECOTE_HOME to another folder."
            )
        with open_lock(settings.DOVECOTE_HOME, "up") as lock:
            if not _lock_soon(lock):
                raise SetupError(f"The site of {settings.DOVECOTE_HOME} is already running.")
            with _listen(port) as listener:
                try:
                    self._serve(listener, demo)
                except KeyboardInterrupt:
                    self.progress("Stopping")

    def _serve(self, listener: socket.socket, demo: bool) -> None:
        # `make` does not pass on its own death, and the site must not outlive `make run`.
        make_pid = os.getppid() if "MAKELEVEL" in os.environ else None
        address = f"http://{_HOST}:{listener.getsockname()[1]}"
        # The worker puts this address in its links, unless the site has a public name.
        os.environ["DOVECOTE_LOCAL_URL"] = address
        for problem in [] if uses_embedded_database() else backup_problems():
            self.progress(problem)
        self.progress("Starting the web server and the worker")
        running = [services.start_web_server(listener), services.start_worker()]

        def supervise() -> None:
            if make_pid not in (None, os.getppid()):
                raise KeyboardInterrupt
            if uses_embedded_database() and postgres.find_server(settings.DOVECOTE_HOME) is None:
                self.progress("The database stopped, and is being restarted")
                connections.close_all()
                ensure_database(settings.DOVECOTE_HOME)
            for service in running:
                service.keep_alive()

        if demo:
            self.progress("Simulating a flock. The first run also compiles the propagator.")
            seed_demo(timezone.now(), self.progress)
        running.append(services.start_scheduler())
        if not demo and is_being_set_up(timezone.now()):
            # The scheduler first asks after a minute, and a new site waits for its catalog.
            fetch_feeds_now()
        cycle = start_scheduled_cycle(timezone.now())
        if demo:
            wait_for_cycle(cycle, self.progress, supervise, chores=False)
        self._announce(f"{address}/", demo)
        if demo:
            # Without this wait, the first screening would be queued behind the replays.
            wait_for_cycle(cycle, lambda message: None, supervise)
            replay_history(timezone.now())
        connections.close_all()
        while True:
            supervise()
            time.sleep(0.5)

    def _announce(self, address: str, demo: bool) -> None:
        lines = [f"Dovecote is running{' with simulated data' if demo else ''} at {address}"]
        if User.objects.filter(is_staff=True).exists():
            lines.append(
                f"Staff pages: {address}staff/ (`dovecote user reset NAME` resets a login)"
            )
        else:
            password = add_first_administrator(_FIRST_USER, timezone.now())
            lines.append(f"Staff login, shown only this once: {address}staff/")
            lines += [f"  username: {_FIRST_USER}", f"  password: {password}"]
            if demo:
                password = secrets.token_urlsafe(12)
                set_roles(
                    User.objects.create_user(Role.APPROVER, password=password), [Role.APPROVER]
                )
                lines.append("No one may approve their own drag plan, so here is a second login:")
                lines += [f"  username: {Role.APPROVER}", f"  password: {password}"]
        if not demo and is_being_set_up(timezone.now()):
            lines.append("Log in, and a checklist leads you to the first screened publication.")
        lines.append(f"Data is kept in {settings.DOVECOTE_HOME}. Ctrl-C stops everything.")
        self.stdout.write("\n".join(lines))
        self.stdout.flush()


def _lock_soon(lock: IO[str]) -> bool:
    """Retries briefly, because a site that was just killed may not have released its lock yet."""
    deadline = time.monotonic() + 2
    while not (is_locked := try_lock(lock)) and time.monotonic() < deadline:
        time.sleep(0.1)
    return is_locked


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((_HOST, port), backlog=1024)
    except (OSError, OverflowError) as error:
        reason = os.strerror(error.errno or 0) if isinstance(error, OSError) else "no such port"
        raise SetupError(f"Cannot listen on port {port}: {reason}. Choose another port.") from None
