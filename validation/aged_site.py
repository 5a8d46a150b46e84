"""A small site with a long past: one real hour, whose rows are copied back in time by SQL.

Import this module only after Django is set up. The present must be just after NOW.
"""

from dataclasses import replace
from datetime import timedelta

import numpy as np
from django.apps import apps
from django.db import connection, models

from conjunctions.analysis.estimated_covariance import covariance_rtn
from conjunctions.models import Event
from conjunctions.response.attitudes import accept
from dovecote.models import Cycle
from dovecote.pipeline.cycle import run_chore, run_job, start_cycle
from dragcontrol.models import Plan
from dragcontrol.workflow.approval import approve
from dragcontrol.workflow.proposals import propose, run_plan
from ephemerides.models import Publication, Subscription
from odcore.astro.bulletin import Bulletin, Product, readings
from odcore.astro.force_model import Spacecraft
from odcore.astro.space_weather import slots_over
from odcore.astro.timescales import tt_from_datetime
from odcore.formats.bulletin_pack import pack_bulletin
from odcore.formats.cdm import ConjunctionMessage, Party
from odcore.formats.cdm_writer import write_cdm
from odcore.formats.states import StateVector, write_states
from odcore.formats.text import Document
from odcore.importing import Sender, import_documents
from odcore.importing.partitions import make_partitions
from odcore.models import (
    AlertChannel,
    BiasSample,
    DensityCalibration,
    FitFailure,
    Flock,
    Range,
    Satellite,
    Station,
    Topic,
    WeatherIssue,
)
from validation.flights import NOW, NOW_TT_S, STATIONS_CSV, flight

THREE_YEARS_H = 3 * 365 * 24
# Real rows have keys from here up. A copy's key is lower, as an older row's would be.
_FIRST_KEY, _KEYS_AN_HOUR = 10**8, 1000
_HOURLY = """odcore.Import odcore.AuditEntry odcore.Solution odcore.Forecast odcore.FitFailure
odcore.DensityCalibration ephemerides.Ephemeris ephemerides.Publication ephemerides.Entry
ephemerides.Manifest dovecote.Cycle dovecote.Job dovecote.Chore conjunctions.Screening"""
_SIX_HOURLY = """odcore.Alert odcore.StoredElements odcore.ReferencePoint odcore.BiasSample
odcore.WeatherIssue odcore.AttitudeWindow conjunctions.Cdm conjunctions.Event
conjunctions.Assessment conjunctions.AcceptedAttitude dragcontrol.Plan"""
# These are the hours between each table's copies. Tables that prune themselves are left out, and so
# are those that gain a row only when a person asks.
_EVERY_H = dict.fromkeys(_HOURLY.split(), 1) | dict.fromkeys(_SIX_HOURLY.split(), 6)
_EVERY_H["odcore.Range"] = 48
_WINDOW_START = "%(now)s - h * interval '1 h' + (t.id - %(key)s) * interval '10 min'"
# A copy is that of finished work, and differs wherever a value must be unique.
_CHANGES = {
    "ephemerides_publication.place": "t.place - h",
    "ephemerides_manifest.text": "'{\"files\": []}'",
    "odcore_alert.key": "t.key || h",
    "odcore_alert.due_at": "NULL",
    "odcore_alert.sent_at": "t.created_at - h * interval '1 h'",
    "odcore_auditentry.subject": "t.subject || ' ' || h",
    # A satellite's windows may not overlap.
    "odcore_attitudewindow.start": _WINDOW_START,
    "odcore_attitudewindow.end": f"{_WINDOW_START} + interval '5 min'",
    "odcore_attitudewindow.reference": "t.reference || ' ' || h",
    "odcore_weatherissue.sha256": "md5(h::text)",
    "dragcontrol_plan.finish": "%(now)s - h * interval '1 h'",
    "conjunctions_event.other_number": "t.other_number + h",
    "conjunctions_cdm.other_number": "t.other_number + h",
    "odcore_solution.input_sha256": "md5(t.input_sha256 || h)",
    "conjunctions_cdm.sha256": "md5(t.sha256 || h)",
    "conjunctions_cdm.message_id": "t.message_id || h",
    "dragcontrol_plan.state": f"'{Plan.State.REPLACED}'",
}


def seed() -> None:
    """Two satellites are published, with a fit, a conjunction, an attitude and an approved plan."""
    with connection.cursor() as cursor:
        for model in map(apps.get_model, _EVERY_H):
            if isinstance(model._meta.pk, models.BigAutoField):
                cursor.execute(f"ALTER TABLE {model._meta.db_table} ALTER id RESTART {_FIRST_KEY}")
    AlertChannel.objects.create(destination="duty@example.org", topics=Topic.values)
    Subscription.objects.create(name="Agency", method="folder", destination="agency", active=False)
    path = flight()
    behind = path.truth.states(NOW_TT_S + 300)[0]
    _load(
        STATIONS_CSV,
        "hardware_id,name,norad_id,flock\n0A01,DOVE 1,43001,F\n0A02,DOVE 2,43002,F\n",
        path.tle(),
        path.ranges_csv(chosen=slice(None, None, 10)),
        write_states([StateVector("0A02", NOW_TT_S, behind, Spacecraft(0.02))]),
    )
    cycle = start_cycle(NOW, slot=NOW)
    finish(cycle)
    Publication.objects.update(place=THREE_YEARS_H * 10)
    _load(_close_approach())
    event = Event.objects.get(other_number=30001)
    assert event.governing_id is not None
    accept(event.pk, event.governing_id, "responder", NOW)
    run_plan(propose(Flock.objects.get(), "planner", NOW).pk)
    approve(Plan.objects.get().pk, "approver", NOW, acknowledged=True)
    satellite, station = Satellite.objects.earliest("pk"), Station.objects.earliest("pk")
    FitFailure.objects.create(satellite=satellite, as_of=NOW, reason="The fit did not converge.")
    BiasSample.objects.create(station=station, satellite=satellite, time=NOW, bias_m=9, sigma_m=50)
    empty = readings([], [], [], NOW_TT_S)
    bulletin = Bulletin(Product.NOAA_45_DAY, empty, empty, NOW_TT_S)
    WeatherIssue.objects.create(
        product=bulletin.product,
        issued_at=NOW,
        is_dated=True,
        received_at=NOW,
        packed=pack_bulletin(bulletin),
    )
    DensityCalibration.objects.create(
        created_at=NOW,
        data_end=NOW,
        satellite_count=2,
        first_slot=slots_over(NOW_TT_S, NOW_TT_S)[0],
        heights_m=[550e3],
        log_ratios=[[0.1]],
        log_sigmas=[[0.1]],
    )


def finish(cycle: Cycle) -> None:
    for job in cycle.jobs.all():
        run_job(job.pk)
    for chore in cycle.chores.order_by("rank"):
        run_chore(chore.pk)


def add_history(hours: range) -> None:
    """Copies the seeded rows to each of these numbers of hours before the present."""
    days_back = np.arange(hours.start / 24 - 1, hours.stop / 24 + 4)
    make_partitions(Range, NOW_TT_S - 86_400 * days_back)
    with connection.cursor() as cursor:
        # The copies' references are right by construction, and checking them would take minutes.
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE; SET session_replication_role = replica")
        for label, every_h in _EVERY_H.items():
            model = apps.get_model(label)
            fields, table = model._meta.concrete_fields, model._meta.db_table
            real = "time >= %(start)s" if model is Range else f"{model._meta.pk.column} >= %(key)s"
            columns = ", ".join(f'"{field.column}"' for field in fields)
            cursor.execute(
                f"INSERT INTO {table} ({columns}) SELECT {', '.join(map(_copied, fields))} "
                f"FROM (SELECT * FROM {table} WHERE {real}) t, "
                f"generate_series({hours[-1]}, {hours[0]}, -1) h WHERE mod(h, {every_h}) = 0 "
                "ORDER BY h DESC ON CONFLICT DO NOTHING",
                {"key": _FIRST_KEY, "now": NOW, "start": NOW - timedelta(days=2)},
            )
        cursor.execute("SET session_replication_role = origin; SET CONSTRAINTS ALL DEFERRED")
        cursor.execute("ANALYZE")


def _copied(field: models.Field) -> str:
    column = f't."{field.column}"'
    if change := _CHANGES.get(f"{field.model._meta.db_table}.{field.column}"):
        return change
    target = field.related_model or (field.model if field.primary_key else None)
    if isinstance(target, type) and target._meta.label in _EVERY_H:
        return f"{column} - h * {_KEYS_AN_HOUR}"
    if isinstance(field, models.DateTimeField):
        return f"{column} - h * interval '1 h'"
    return f"{column} - h * 3600" if field.name.endswith("tt_s") else column


def _load(*texts: str) -> None:
    import_documents([Document("seed", text) for text in texts], Sender("seed"), NOW)


def _close_approach() -> str:
    """Returns a CDM of debris that passes 10 m above the first satellite, nearly head on."""
    tca_tt_s, sigmas_m = tt_from_datetime(NOW + timedelta(hours=12)), np.array([10.0, 100.0, 10.0])
    publication = Publication.current()
    assert publication is not None
    [ours] = publication.ephemerides[0].orbit(covariances=False).states(np.array([tca_tt_s]))
    up = ours[:3] / np.linalg.norm(ours[:3])
    theirs = np.append(ours[:3] + 10 * up, 0.6 * np.cross(up, ours[3:]) - 0.8 * ours[3:])
    one = Party(
        "43001", "DOVE 1", "", "PAYLOAD", "", "", "", False, "EME2000", ours,
        covariance_rtn(ours, sigmas_m), 0.2,
    )  # fmt: skip
    other = replace(one, designator="30001", name="OLD DEB", object_type="DEBRIS", state=theirs)
    other = replace(other, covariance_rtn=covariance_rtn(theirs, sigmas_m), radius_m=0.5)
    return write_cdm(
        ConjunctionMessage("AGENCY", "1", NOW_TT_S - 3600, tca_tt_s, (one, other), 1e-3, "FOSTER")
    )
