"""Old measurements are dropped by the month, and only if the site asks for that."""

from datetime import timedelta

import numpy as np
import psycopg
import pytest
from django.db import connection

from odcore import tasks
from odcore.importing.partitions import make_partitions, stored_months
from odcore.importing.retention import drop_old_measurements
from odcore.models import AuditEntry, DopplerMeasurement, GpsFix, Range, Satellite, Solution
from odcore.orbits.fitting import FitSettings, refit
from odcore.orbits.trial_fits import request_trial, run_trial
from tests.support.fleet import cycle_at, load, load_one_satellite
from validation.flights import NOW, NOW_TT_S

DAY = timedelta(days=1)
FEW = {"chosen": slice(None, None, 10)}


def range_at(moment):
    load(f"time,station,satellite,range_m\n{moment:%FT%TZ},NORTH,0A01,900000\n", now=moment)


def drop_at(moment):
    # A test's own transaction still has the importer's checks pending.
    connection.check_constraints()
    drop_old_measurements(moment)


def months():
    return sorted({one.strftime("%Y-%m") for one in Range.objects.values_list("time", flat=True)})


@pytest.mark.django_db
def test_whole_months_go_but_never_what_a_fit_needs(settings, clock):
    load_one_satellite(**FEW)
    for days in (-70, -40, -8):
        range_at(NOW + days * DAY)
    for model in (GpsFix, DopplerMeasurement):
        make_partitions(model, np.array([NOW_TT_S - 70 * 86_400]))
    clock(NOW + 3000 * DAY)
    tasks.forget_old_rows()
    assert months() == ["2023-12", "2024-01", "2024-02", "2024-03"]

    # An hourly fit can reach 40 days back, which is in January.
    settings.DOVECOTE_KEEP_MEASUREMENTS = DAY
    drop_at(NOW)
    assert months() == ["2024-01", "2024-02", "2024-03"]
    assert "2023_12" not in stored_months("odcore_gpsfix") | stored_months("odcore_range")
    assert "2023_12" not in stored_months("odcore_dopplermeasurement")
    assert AuditEntry.objects.filter(action="Dropped the ranges of 2023-12").count() == 1

    # The satellite has fallen silent, and its last arc begins in February.
    drop_at(NOW + 3000 * DAY)
    assert months() == ["2024-02", "2024-03"]
    Satellite.objects.update(active=False)
    drop_at(NOW + 3000 * DAY)
    assert months() == []


@pytest.mark.django_db
def test_old_solutions_outlive_their_measurements(admin_client, settings, clock):
    load_one_satellite(**FEW)
    range_at(NOW - 8 * DAY)
    cycle_at()
    satellite, solution = Satellite.objects.get(), Solution.objects.get(source="fit")
    range_at(later := NOW + 100 * DAY)
    clock(later)
    settings.DOVECOTE_KEEP_MEASUREMENTS = 90 * DAY
    drop_at(later)
    assert months() == ["2024-03", "2024-06"]
    # A replay uses the solution that had the whole arc, and does not fit what is left of it.
    assert refit(satellite, NOW) is None
    range_at(NOW - 8 * DAY + timedelta(seconds=1))
    assert refit(satellite, NOW) is not None
    Solution.objects.filter(pk__gt=solution.pk).update(withdrawn="A test.")

    Satellite.objects.update(active=False)
    drop_at(NOW + 300 * DAY)
    assert months() == []
    Satellite.objects.update(active=True)
    assert cycle_at(later, as_of=NOW).publication.ephemerides.get().solution == solution
    run_trial((trial := request_trial(satellite, FitSettings(), "analyst", later)).pk)
    assert "no measurements" in admin_client.get(f"/staff/trials/{trial.pk}/").text
    pages = [
        f"/staff/satellites/0A01/{one}" for one in ("", "residuals/", "predictions/", "refits/")
    ]
    for page in (*pages, "/satellites/0A01/", "/staff/fleet/", "/staff/stations/"):
        assert admin_client.get(page).status_code == 200, page


@pytest.mark.django_db(transaction=True)
def test_a_month_that_a_backup_is_reading_is_left_for_later(settings):
    settings.DOVECOTE_KEEP_MEASUREMENTS = DAY
    make_partitions(Range, np.array([0.0]))
    with psycopg.connect(**connection.get_connection_params()) as backup:
        backup.execute("LOCK odcore_range IN ACCESS SHARE MODE")
        drop_old_measurements(NOW.replace(year=2001))
        assert "2000_01" in stored_months("odcore_range")
    drop_old_measurements(NOW.replace(year=2001))
    assert "2000_01" not in stored_months("odcore_range")
