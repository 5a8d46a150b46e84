"""The real Flock 4H as our fleet, against CelesTrak's groups of 22 August 2026."""

import re
from datetime import UTC, datetime, timedelta

from dovecote.pipeline.cycle import run_chore, run_job, start_cycle
from tests.support.encounters import Intruder
from tests.support.fleet import load
from validation.flights import NOW

NOON = datetime(2026, 8, 22, 12, tzinfo=UTC)


def load_flock_4h(data):
    folder = data / "catalog/celestrak_2026-08-22"
    lines = (folder / "planet.tle").read_text().splitlines()
    sets = ["\n".join(lines[first : first + 3]) for first in range(0, len(lines), 3)]
    load((data / "environment/SW-All.csv").read_text(), now=NOON)
    load("\n".join(one for one in sets if one.startswith("FLOCK 4H")), now=NOON, tles="fleet")
    load(*(path.read_text() for path in sorted(folder.glob("*.tle"))), now=NOON, tles="catalog")


def publish_and_screen():
    """Runs a cycle without its lifetimes and other chores on which no event depends."""
    cycle = start_cycle(NOON)
    for job in cycle.jobs.all():
        run_job(job.pk)
    for chore in cycle.chores.filter(name__regex="identification|screening").order_by("rank"):
        run_chore(chore.pk)
    assert not cycle.chores.exclude(problem="")


def plant(satellite, hours, **intruder):
    """Imports a simulated CDM for an approach this many hours after noon."""
    since_h = (NOON - NOW) / timedelta(hours=1)
    text = Intruder(since_h + hours, target=satellite.hardware_id, **intruder).cdm(1 - since_h)
    text = text.replace("= 43001\n", f"= {satellite.norad_id}\n").replace("DOVE 1", satellite.name)
    # The stated Pc is not that of this geometry, and so would list the event by itself.
    load(re.sub(r"COLLISION_PROBABILITY.*\n", "", text), now=NOON)
