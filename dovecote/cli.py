"""The `dovecote` command."""

import os
import signal
import sys
from contextlib import ExitStack
from importlib.metadata import version

from dovecote.file_commands import FILE_COMMANDS, run_file_command
from dovecote.home import SetupError, home_folder
from dovecote.launcher.tuning import tune_process

_USAGE = """usage: dovecote COMMAND [OPTIONS]

These commands work on files, and need no database:
  propagate   Propagate the state in an OPM, and write an OEM.
  fit         Fit an orbit to ranges, Doppler, GPS fixes or TLEs, and write its prediction.
  fit-fleet   Fit every satellite in the files, with one atmosphere for all.
  truth       Make a truth ephemeris from GPS fixes, and measure station biases against it.
  identify    Rank candidate TLEs by a satellite's Doppler.
  passes      List the passes over stations, and write their pointing files.
  convert     Write an orbit in another format. A TLE is fitted if necessary.
  screen      List the close approaches between a fleet and a catalog.
  assess      Give the probability of collision of conjunction data messages.
  phase       Plan high-drag windows that space a flock evenly.
  inspect     Print what Dovecote reads from a file, as JSON.
  sample      Write simulated files with which you can try the other commands.

These commands work on the site, whether or not it is running:
  up          Run the database, the web server, the worker and the scheduler.
  import      Import measurements, the fleet, orbits, attitude or environment data.
  cycle       Fit, publish and screen now.
  user        Add staff accounts, and give them roles.
  token       Create, list or revoke API tokens.
  key         Check or rotate the key that encrypts stored secrets.
  backup      Write the whole database to one file.
  restore     Fill an empty database from a backup.
  prepare     Create or upgrade the database's tables.

`dovecote COMMAND --help` gives a command's options. Django's own commands work too, such as
createsuperuser and changepassword; `dovecote help --commands` lists them all.
"""
_NO_DATABASE = {"help", "version", "check", "diffsettings", "findstatic", "collectstatic"}


def main() -> None:
    tune_process()
    arguments = sys.argv[1:]
    if arguments in ([], ["-h"], ["--help"], ["help"]):
        print(_USAGE, end="")
        return
    if arguments == ["--version"]:
        print(version("dovecote"))
        return
    # SIGTERM acts as Ctrl-C does, so that the command stops the processes that it has started.
    # SIGINT is set too, because a shell starts a background job with that signal ignored.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        if arguments[0] in FILE_COMMANDS:
            run_file_command(arguments[0], arguments[1:])
        else:
            _run_site_command(arguments)
        sys.stdout.flush()
    except SetupError as error:
        sys.exit(f"dovecote: {error}")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    except BrokenPipeError:
        # The reader has closed the pipe, as `head` does. Standard output now goes to the null
        # device, or Python would report the same error when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _run_site_command(arguments: list[str]) -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "dovecote.settings")
    import django
    from django.core.management import execute_from_command_line, get_commands
    from django.db import OperationalError, connections

    from dovecote.launcher.lease import lease_services
    from odcore.encryption import EncryptionKeyError

    django.setup()
    name = arguments[0]
    asks_for_help = "-h" in arguments or "--help" in arguments
    with ExitStack() as stack:
        if name in get_commands() and name not in _NO_DATABASE and not asks_for_help:
            stack.enter_context(lease_services(home_folder()))
            stack.callback(connections.close_all)
        try:
            execute_from_command_line(["dovecote", *arguments])
        except OperationalError as error:
            raise SetupError(f"The database failed: {error}") from None
        except EncryptionKeyError as error:
            raise SetupError(str(error)) from None
