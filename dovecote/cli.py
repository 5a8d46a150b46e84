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

On files, with no database:
  propagate   propagate an OPM state and write an OEM
  fit         fit an orbit to ranges or GPS and write its prediction
  truth       make a truth ephemeris from GPS, and measure station biases against it
  passes      list passes over stations and write their pointing files
  convert     write an orbit in another format, fitting a TLE if need be
  screen      list close approaches between a fleet and a catalog
  assess      give the probability of collision of conjunction data messages
  phase       plan high-drag windows that space a flock evenly
  inspect     print what Dovecote reads from a file, as JSON

On the site, whether or not it is running:
  up          run the database, web server, worker and scheduler
  import      import measurements, the fleet, orbits, attitude or environment data
  cycle       fit, publish and screen now
  user        add staff accounts and give them roles
  token       create, list or revoke API tokens
  backup      write the whole database to one file
  restore     fill an empty database from such a file
  prepare     create or upgrade the database's tables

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
    # As with Ctrl-C, so that what has been started is stopped. A shell's background job begins
    # with SIGINT ignored, so that one is set too.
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
        # The reader has had enough, as `head` does. Python would complain again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _run_site_command(arguments: list[str]) -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "dovecote.settings")
    import django
    from django.core.management import execute_from_command_line, get_commands
    from django.db import OperationalError, connections

    from dovecote.launcher.lease import lease_services

    django.setup()
    name = arguments[0]
    with ExitStack() as stack:
        if name in get_commands().keys() - _NO_DATABASE and not {"-h", "--help"} & set(arguments):
            stack.enter_context(lease_services(home_folder()))
            stack.callback(connections.close_all)
        try:
            execute_from_command_line(["dovecote", *arguments])
        except OperationalError as error:
            raise SetupError(f"The database failed: {error}") from None
