"""A fleet that has nothing but catalog numbers and public TLEs."""

from datetime import timedelta

import numpy as np
import pytest
from django.db import connection
from django.urls import reverse

from conjunctions.analysis.tracks import CorrectedTrack
from conjunctions.catalog.outside_orbits import outside_orbits
from conjunctions.models import Assessment
from conjunctions.screening.approaches import CORRECTED_TLE, PLAIN_TLE
from dragcontrol.flock.flock_state import flock_state_of
from ephemerides.models import Publication
from ephemerides.publication.trust import fleet_trust
from odcore.formats.text import InputError
from odcore.models import Satellite, Solution
from odcore.orbits.solutions import NoOrbitError, solution_to_publish
from odcore.quality.fleet_health import fleet_health
from tests.support.desk import logged_in
from tests.support.fleet import cycle_at, load
from tests.support.histories import DECAYING, DOVES, TIME, changed, known, tle_text
from validation.tle_histories import histories

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("data")]
ONE, TWO = 58271, 58273


def load_catalog(*texts):
    load(*texts, now=TIME, tles="catalog")


def load_fleet():
    load(f"{ONE}\n{TWO}\n", now=TIME)
    load_catalog(tle_text(ONE, known(ONE)), tle_text(TWO, known(TWO), "FLOCK 4Q-2", "2023-174B"))


@pytest.mark.parametrize(
    "text",
    ["58271\n58273\n", "58271, 58273", "NORAD ID\n# Ours.\n58271\n\n58273 # The second.\n",
     "norad_id;flock\n58271;4Q\n58273;4Q\n", "norad_id,flock,\n58271,4Q,\n58273,4Q,\n"],
)  # fmt: skip
def test_a_list_of_numbers_makes_a_fleet_that_takes_its_names_from_the_catalog(text):
    load("hardware_id,norad_id\n0A01,58273\n")
    load_catalog(tle_text(ONE, known(ONE)[-1:]))
    load(text)
    assert set(Satellite.objects.values_list("hardware_id", "norad_id", "name", "cospar_id")) == {
        ("58271", ONE, "FLOCK 4Q-1", "2023-174A"),
        ("0A01", TWO, "", ""),
    }


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("58271\n58271\n", "catalog number"),
        ("58271\n80001\n", "placeholder"),
        ("norad_id,flock\n,4Q\n", "expected a value for norad_id"),
        ("norad_id,name,apogee\n58271,DOVE,500\n", "no column"),
    ],
)
def test_a_bad_list_of_numbers_adds_nothing(text, problem):
    with pytest.raises(InputError, match=problem):
        load(text)
    assert not Satellite.objects.exists()


def test_satellites_with_only_tles_are_published_healthy_and_can_be_phased():
    load_fleet()

    cycle_at(TIME)

    later = next(one for one in histories(DOVES)[ONE] if one.epoch > TIME)
    entry, tt_s = Publication.current().entries.get(norad_id=ONE), np.array([later.epoch_tt_s])
    assert (entry.cospar_id, entry.ephemeris.solution.is_from_history) == ("2023-174A", True)
    miss_m = (entry.ephemeris.orbit().states(tt_s) - later.states_eme2000(tt_s))[0, :3]
    assert np.linalg.norm(miss_m) < 3 * entry.ephemeris.sigma_one_day_m < 30e3
    assert [row.labels for row in fleet_health(TIME)] == [[], []]
    assert [one.labels for one in fleet_trust(Publication.current(), TIME)] == [["From a TLE"]] * 2
    assert fleet_health(TIME + timedelta(days=4))[0].labels == ["No recent data"]
    state = flock_state_of(Satellite.objects.all(), TIME, 0.5)
    assert not any("no plausible fitted drag" in text for text in state.warnings)

    cycle_at(TIME + timedelta(minutes=5))
    assert Solution.objects.count() == 2


def test_the_pages_show_the_history_a_rejected_tle_and_its_warning():
    *rest, newest = known(ONE)
    load(f"{ONE}\n", now=TIME)
    load_catalog(tle_text(ONE, [*rest, changed(newest, mean_anomaly_deg=3)]))

    cycle_at(TIME)

    [trust] = fleet_trust(Publication.current(), TIME)
    assert trust.faults == ["The newest TLE disagrees with the earlier ones"]
    client = logged_in("ana", "analyst")
    orbit, residuals, public = (
        client.get(reverse(name, args=[ONE])).text for name in ("orbit", "residuals", "satellite")
    )
    assert "Fit to a TLE history" in orbit
    assert residuals.count('<span class="tag caution">Rejected</span>') == 1
    assert "disagrees with the earlier ones and was rejected" in public
    assert "Its covariance is assumed" not in public


def test_a_replay_uses_no_later_tle_and_a_withdrawn_tle_stays_out():
    load_fleet()
    satellite, (*_, before, newest) = Satellite.objects.get(norad_id=ONE), known(ONE)

    replayed = solution_to_publish(satellite, newest.epoch - timedelta(seconds=1))
    assert replayed.data_end == before.epoch

    Solution.objects.update(withdrawn="It is wrong.")
    with pytest.raises(NoOrbitError, match="withdrawn"):
        solution_to_publish(satellite, newest.epoch - timedelta(seconds=1))
    epochs = [one["epoch"][:16] for one in solution_to_publish(satellite, TIME).details["tles"]]
    assert epochs[-1] == f"{newest.epoch:%Y-%m-%dT%H:%M}"
    assert f"{before.epoch:%Y-%m-%dT%H:%M}" not in epochs


def test_a_decaying_satellite_shows_a_window_around_its_real_end(client):
    number, end = next(
        (number, sets[-1].epoch)
        for number, sets in histories(DECAYING).items()
        if 15 < (sets[-1].epoch - TIME).days < 30 and len(known(number, DECAYING)) > 10
    )
    load(f"{number}\n", now=TIME)
    load_catalog(tle_text(number, known(number, DECAYING)))

    cycle_at(TIME)

    window = Solution.objects.get().reentry_window
    assert window["earliest"] < end < window["latest"]
    assert "<dt>Re-entry</dt>" in client.get(reverse("satellite", args=[number])).text


def load_twins():
    """The other object has the Dove's history in a slightly tilted plane, so they keep meeting."""
    twin = [changed(one, node_deg=0.5) for one in known(ONE)]
    load(f"{ONE}\n", now=TIME)
    load_catalog(tle_text(ONE, known(ONE)), tle_text(30001, twin, "TWIN", "2023-174Z"))


def test_screening_ends_though_the_statistics_say_that_there_are_no_events(settings):
    settings.DOVECOTE_SCREENING_KM = (50, 50, 50)
    load_twins()
    with connection.cursor() as cursor:
        # A vacuum leaves these statistics if it finds only rows that are not yet committed.
        cursor.execute(
            "UPDATE pg_class SET reltuples = 0, relpages = 1 "
            "WHERE relname ~ '^conjunctions_(event|assessment)'"
        )
        # This limit only guards against hanging.
        cursor.execute("SET LOCAL statement_timeout = '20s'")

    assert cycle_at(TIME).finished_at
    assert Assessment.objects.count() > 100


@pytest.mark.parametrize("is_plain", [False, True])
def test_screening_flies_a_low_object_with_its_history_and_says_so(settings, is_plain):
    settings.DOVECOTE_PLAIN_SGP4, settings.DOVECOTE_SCREENING_KM = is_plain, (50, 50, 50)
    load_twins()

    cycle_at(TIME)

    [other] = outside_orbits(TIME, TIME + timedelta(days=7), [ONE])
    assert isinstance(other.track, CorrectedTrack) != is_plain
    assessments = Assessment.objects.all()
    assert assessments
    assert all((PLAIN_TLE if is_plain else CORRECTED_TLE) in one.notes for one in assessments)
