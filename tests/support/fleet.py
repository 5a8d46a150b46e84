"""A fleet in the test database, built through the importer and published through the cycle."""

from benchmarks.flights import NOW, STATIONS_CSV, flight
from dovecote.cycle import run_chore, run_job, start_cycle
from odcore.formats.text import Document
from odcore.importing import Sender, import_documents


def load(*texts, now=NOW, **options):
    documents = [Document(f"file{number}", text) for number, text in enumerate(texts, 1)]
    return import_documents(documents, Sender("test", **options), now)


def load_one_satellite(**choice):
    load(STATIONS_CSV, flight().tle(), flight().ranges_csv(**choice))


def cycle_at(now=NOW, as_of=None):
    """The work of a cycle's tasks, in this process. Tests of the site run them in real workers."""
    cycle = start_cycle(now, as_of)
    for job in cycle.jobs.all():
        run_job(job.pk)
    for chore in cycle.chores.order_by("rank"):
        run_chore(chore.pk)
        chore.refresh_from_db()
        assert not chore.problem, chore
    cycle.refresh_from_db()
    return cycle
