"""What follows a publication on a running site: its zip, and the amendment after an approval."""

import time
from datetime import datetime, timedelta

from benchmarks.site import START, Site

_ZIP = """SELECT archive.finished_at - published.created_at FROM ephemerides_archive archive
JOIN ephemerides_publication published ON published.id = archive.publication_id
WHERE published.id = (SELECT max(id) FROM ephemerides_publication) AND finished_at IS NOT NULL"""
_AMENDED = """SELECT published.created_at, screened.finished_at FROM dovecote_cycle cycle
JOIN ephemerides_publication published ON published.id = cycle.publication_id
JOIN conjunctions_screening screened ON screened.publication_id = published.id
WHERE cycle.amends_id IS NOT NULL AND cycle.finished_at IS NOT NULL"""
# An approval ends by storing its windows and asking for an amendment, as this script does.
_APPROVAL = f"""
from datetime import datetime
from django.utils import timezone
from ephemerides.publication.amendments import NEW_ATTITUDE, request_amendment
from odcore.models import Satellite
satellite = Satellite.objects.get(hardware_id="S0050")
satellite.attitude_windows.create(
    start="{START + timedelta(hours=6)}", end="{START + timedelta(hours=12)}", mode="high_drag"
)
print(timezone.now().isoformat())
request_amendment([satellite], NEW_ATTITUDE)
"""
_LONGEST_S = 1800


def zip_delay_s(site: Site) -> float:
    """Waits for the newest publication's zip, and returns how long after it that was made."""
    return float(_first_row(site, _ZIP)[0].total_seconds())


def approval_delays_s(site: Site) -> tuple[float, float]:
    """Returns the times from an approval to its publication, and to the end of its screening."""
    output = site.run("shell", "--verbosity=0", "--command", _APPROVAL)
    approved, (published, screened) = (
        datetime.fromisoformat(output.split()[-1]),
        _first_row(site, _AMENDED),
    )
    return (published - approved).total_seconds(), (screened - approved).total_seconds()


def _first_row(site: Site, sql: str) -> tuple:
    for _ in range(_LONGEST_S):
        if rows := site.rows(sql):
            return tuple(rows[0])
        time.sleep(1)
    raise TimeoutError(f"The site gave no row for this query: {sql}")
