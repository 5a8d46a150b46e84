"""The process of one seed, with a home and a PostgreSQL of its own."""

import os
import shutil
import sys
import tempfile
import time
from contextlib import nullcontext, suppress

import django
import psutil

from dovecote.launcher.tuning import tune_process


def fly_seed(seed, options):
    """Exits with 1 if a rule was broken."""
    home = tempfile.mkdtemp(prefix=f"dovecote-campaign-{seed}-")
    for name in [*os.environ]:
        if name.startswith("DOVECOTE_") or name in ("DATABASE_URL", "CELERY_BROKER_URL"):
            del os.environ[name]
    os.environ |= {
        "DJANGO_SETTINGS_MODULE": "dovecote.settings",
        "DOVECOTE_HOME": home,
        "DOVECOTE_OFFLINE": "1",
        "DOVECOTE_CYCLE_SECONDS": str(3600 * options.cycle_hours),
        "DOVECOTE_STALE_HOURS": str(2 * options.cycle_hours),
    }
    tune_process()
    try:
        django.setup()
        holds = _fly(seed, options)
    finally:
        if options.keep:
            print(f"The site of seed {seed} is kept. Use DOVECOTE_HOME={home}", flush=True)
        else:
            shutil.rmtree(home, ignore_errors=True)
    sys.exit(0 if holds else 1)


def _fly(seed, options):
    # These need the settings, which need the home.
    from django.conf import settings
    from django.db import connection

    from dovecote.launcher.lease import lease_services
    from dovecote.launcher.schema import prepare_database
    from tests.campaign.mutants import MUTANTS
    from tests.campaign.runner import Campaign
    from tests.campaign.script import scattered, short
    from tests.campaign.site import OPTIONAL_CHORES
    from tests.campaign.stations import STATIONS
    from tests.campaign.tally import FirstViolationError, Tally

    stations = [one.name for one in STATIONS]
    script = short() if options.short else scattered(seed, options.days, stations)
    tally, cycle_s = Tally(seed, options.stop_at_first), 3600 * options.cycle_hours
    mutant = MUTANTS[options.without]() if options.without else nullcontext()
    with mutant, lease_services(settings.DOVECOTE_HOME):
        prepare_database(lambda message: None)
        with suppress(FirstViolationError):
            Campaign(script, options.data, cycle_s, options.unseen_metres, tally).fly(
                options.all_chores
            )
        database_s = sum(psutil.Process(connection.connection.info.backend_pid).cpu_times()[:2])
        connection.close()
    lines = [
        tally.summary(),
        f"  The script has {script.days} days, a cycle every {options.cycle_hours} h, "
        f"{len(script.plantings)} planted approaches and {'' if script.has_staff else 'no '}staff.",
        f"  CPU time: {time.process_time():.0f} s, and {database_s:.0f} s in PostgreSQL.",
    ]
    if not options.all_chores:
        lines.append(f"  These chores were left out: {', '.join(OPTIONAL_CHORES)}.")
        lines.append("  Options were worked out only where staff could follow them.")
    if options.without:
        lines.append(f"  Fix {options.without} was taken out.")
    print("\n".join(lines), flush=True)
    return not tally.violations
