"""How much the correction of low objects' drag adds to the time of a site's screening.

The catalog is real, but has one TLE of each object. So each low object is given a simulated history
of two TLEs a day, which decays as its B* says. Both screenings have those histories.
"""

import time
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from benchmarks.site import START, site_in_process, write_fleet
from odcore.astro.mean_elements import MeanElements
from odcore.astro.timescales import tt_from_datetime
from odcore.formats.text import Document, read_document
from odcore.formats.tle import read_tles, redated, write_tle
from odcore.histories.catalog import may_be_corrected
from validation.screening import CATALOG

_AGES_DAYS, _SATELLITES = np.arange(0.5, 10, 0.5).tolist(), 105


def earlier(newest: MeanElements, days: float) -> MeanElements:
    sgp4 = newest.satrec()
    sgp4.sgp4_tsince(-1440 * days)
    slower_rev_day = newest.mean_motion_rev_day * (1 - (sgp4.a / sgp4.am) ** 1.5)
    # The angles are carried back at the mean of the two rates.
    halfway_rev_day = newest.mean_motion_rev_day - slower_rev_day / 2
    halfway = replace(newest, mean_motion_rev_day=halfway_rev_day, bstar_per_earth_radius=0.0)
    return replace(
        redated(halfway, newest.epoch - timedelta(days=days)),
        mean_motion_rev_day=newest.mean_motion_rev_day - slower_rev_day,
        bstar_per_earth_radius=newest.bstar_per_earth_radius,
    )


def histories() -> Document:
    sets = read_tles(read_document(CATALOG), is_catalog=True).sets
    low = [one for one in sets if may_be_corrected(one.elements, tt_from_datetime(START))]
    older = (replace(one, elements=earlier(one.elements, age)) for one in low for age in _AGES_DAYS)
    return Document("simulated histories", "".join(map(write_tle, older)))


def measure(folder: Path) -> None:
    from django.conf import settings

    from conjunctions.analysis.tracks import CorrectedTrack
    from conjunctions.catalog.outside_orbits import outside_orbits
    from dovecote.pipeline.cycle import run_chore, run_job, start_cycle
    from odcore.importing import Sender, import_documents

    stations, fleet, *_ = write_fleet(folder, _SATELLITES, days=1)
    import_documents([read_document(stations), read_document(fleet)], Sender("benchmark"), START)
    catalog = [read_document(CATALOG), histories()]
    import_documents(catalog, Sender("benchmark", tles="catalog"), START)
    print("| Catalog | Objects corrected | Screening |\n|---|--:|--:|")
    for minute, is_plain in enumerate((True, False, True)):
        settings.DOVECOTE_PLAIN_SGP4 = is_plain
        cycle = start_cycle(START + timedelta(minutes=minute))
        for job in cycle.jobs.all():
            run_job(job.pk)
        started_s = time.process_time()
        for chore in cycle.chores.filter(name="screening"):
            run_chore(chore.pk)
        took_s = time.process_time() - started_s
        orbits = outside_orbits(START, START + timedelta(days=7), [])
        count = sum(isinstance(one.track, CorrectedTrack) for one in orbits)
        label = "Plain SGP4" if is_plain else "Corrected"
        print(f"| {label} | {count:,} of {len(orbits):,} | {took_s:.1f} CPU s |", flush=True)


def main() -> None:
    with site_in_process() as folder:
        measure(folder)


if __name__ == "__main__":
    main()
