"""The real Flock 4H as our fleet, against CelesTrak's groups of 22 August 2026."""

from datetime import UTC, datetime

from tests.support.fleet import load

NOON = datetime(2026, 8, 22, 12, tzinfo=UTC)


def load_flock_4h(data):
    folder = data / "catalog/celestrak_2026-08-22"
    lines = (folder / "planet.tle").read_text().splitlines()
    sets = ["\n".join(lines[first : first + 3]) for first in range(0, len(lines), 3)]
    load((data / "environment/SW-All.csv").read_text(), now=NOON)
    load("\n".join(one for one in sets if one.startswith("FLOCK 4H")), now=NOON, tles="fleet")
    load(*(path.read_text() for path in sorted(folder.glob("*.tle"))), now=NOON, tles="catalog")
