"""A fleet in the test database, built through the importer and published through the cycle."""

from unittest.mock import DEFAULT, patch

import numpy as np
from django.apps import apps
from django.db import connection, transaction
from django.db.models import Max, Min

from dovecote.pipeline.cycle import run_chore, run_job, start_cycle
from ephemerides.publication.manifests import manifest_of
from odcore.astro.force_model import Spacecraft
from odcore.astro.timescales import tt_from_datetime
from odcore.formats.states import StateVector, write_states
from odcore.formats.text import Document
from odcore.importing import Sender, import_documents
from odcore.importing.partitions import make_partitions
from odcore.models import Range
from validation.flights import NOW, NOW_TT_S, STATIONS_CSV, flight, orbit


def load(*texts, now=NOW, **options):
    documents = [Document(f"file{number}", text) for number, text in enumerate(texts, 1)]
    return import_documents(documents, Sender("test", **options), now)


def load_one_satellite(**choice):
    load(STATIONS_CSV, flight().tle(), flight().ranges_csv(**choice))


def states_text(hardware_id="0A01", tt_s=NOW_TT_S, state=None, drag_m2_kg=0.02):
    state = orbit(550) if state is None else state
    return write_states([StateVector(hardware_id, tt_s, state, Spacecraft(drag_m2_kg))])


def load_states():
    """Two satellites with imported orbits, which need no fit, and one with none."""
    load(
        "hardware_id,name,norad_id,cospar_id,flock\n0A01,DOVE 1,43001,2024-001A,Flock 1\n"
        "0505,DOVE 2,100001,2024-002B,Flock 2\nS3,SPARE,505,,\n",
        states_text() + states_text("0505", state=orbit(500, 51.6)),
    )


def cycle_at(now=NOW, as_of=None, all_chores=False):
    return finish(start_cycle(now, as_of), all_chores)


def finish(cycle, all_chores=False):
    """The work of a cycle's tasks, in this process. Tests of the site run them in real workers.

    Passes, schedules and lifetimes are costly and few tests read them, so they need `all_chores`.
    """
    for job in cycle.jobs.all():
        run_job(job.pk)
    # The manifest writes every file. A test that reads it has it made then.
    left_out = ["manifest_of"]
    left_out += [] if all_chores else ["update_passes", "update_schedules", "update_lifetime"]
    with patch.multiple("dovecote.pipeline.chores", **dict.fromkeys(left_out, DEFAULT)):
        for chore in cycle.chores.order_by("rank"):
            run_chore(chore.pk)
            chore.refresh_from_db()
            assert not chore.problem, chore
    cycle.refresh_from_db()
    return cycle


_APPS = ("odcore", "ephemerides", "conjunctions", "dragcontrol", "dovecote")
_saved = {}


def restore_or_build(build):
    """Runs `build` once for each process, and afterwards only copies back the rows that it made."""
    with transaction.atomic(), connection.cursor() as cursor:
        if build in _saved:
            for model, (rows, tt_s) in _saved[build].items():
                if tt_s:
                    make_partitions(model, np.array(tt_s))
                with cursor.copy(f"COPY {model._meta.db_table} FROM STDIN") as copy:
                    copy.write(rows)
            return
        ours = [one for one in apps.get_models() if one._meta.app_label in _APPS]
        # Rows that the test had already made are not the build's, so nothing is kept then.
        was_empty = not any(one.objects.exists() for one in ours)
        build()
        saved = {}
        for model in ours if was_empty else ():
            with cursor.copy(f"COPY (TABLE {model._meta.db_table}) TO STDOUT") as copy:
                rows = b"".join(copy)
            if rows:
                span = model.objects.aggregate(Min("time"), Max("time")) if model is Range else {}
                saved[model] = rows, [tt_from_datetime(one) for one in span.values()]
        if was_empty:
            _saved[build] = saved


def publish_states():
    load_states()
    manifest_of(cycle_at(all_chores=True).publication)
