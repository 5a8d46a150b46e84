"""An amendment screens only the orbits that it changed, and loses nothing about the others."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from django.db import transaction

from conjunctions.models import Event, Level, Screening
from conjunctions.screening.part_results import gaps_of
from dovecote.pipeline.cycle import start_amendment
from ephemerides.publication.amendments import NEW_ATTITUDE, request_amendment
from odcore.astro.attitude import Mode, Window
from odcore.astro.mean_elements import MeanElements
from odcore.formats.element_set import ElementSet
from odcore.formats.tle import write_tle
from odcore.models import Satellite
from odcore.orbits.timeline import add_window
from tests.support.encounters import Intruder, published
from tests.support.fleet import cycle_at, finish, load, states_text
from validation.flights import NOW, NOW_TT_S

LATER = NOW + timedelta(minutes=1)
AT_FIRST = Intruder(hours=30)
AT_SECOND = Intruder(hours=100, number=30002, name="OTHER DEB", target="0505")
FALLING = MeanElements(NOW, 16.3, 0.001, 51.6, 0, 0, 0, 0.01)


@pytest.fixture
def screened(first, clock):
    """Two satellites each meet debris, and the third passes 300 m above the first."""
    [ours] = published().orbit().states(np.array([NOW_TT_S]))
    load(states_text("S3", state=Intruder(above_m=300).beside(ours)))
    load(AT_FIRST.tle(), AT_SECOND.tle(), write_tle(ElementSet(30009, FALLING)), tles="catalog")
    return cycle_at(LATER).publication.screening


def amend(hardware_id, hours=(2, 50)):
    satellite = Satellite.objects.get(hardware_id=hardware_id)
    window = Window(*(NOW_TT_S + 3600 * one for one in hours), Mode.HIGH_DRAG)
    add_window(satellite, window, "test")
    request_amendment([satellite], NEW_ATTITUDE)
    return finish(start_amendment(LATER)).publication.screening


def all_that_staff_see():
    screening = Screening.objects.latest("pk")
    events = [
        (x.satellite_id, x.other_name, x.tca, x.level, x.governing and f"{x.governing.pc:.3e}")
        for x in Event.objects.all()
    ]
    counts = screening.object_count, screening.approach_count, screening.gap_count
    return sorted(events, key=str), counts, gaps_of(screening), screening.problems


@pytest.mark.parametrize("block_size", [150, 1])
def test_amendments_leave_what_whole_screenings_would_have(screened, monkeypatch, block_size):
    monkeypatch.setattr("conjunctions.screening.runs.BLOCK_SIZE", block_size)
    before = all_that_staff_see()
    assert Event.objects.filter(other_satellite__hardware_id="S3").exists()
    assert screened.gap_count == 1

    def after_two_amendments():
        with transaction.atomic():
            # The third satellite is the second of its pair.
            partial = [bool(amend(one).amended) for one in ("0505", "S3")]
            seen = all_that_staff_see()
            transaction.set_rollback(True)
        return partial, seen

    partial, found = after_two_amendments()
    monkeypatch.setattr("conjunctions.screening.runs.earlier_screening", lambda *_: None)
    assert (partial, after_two_amendments()) == ([True, True], ([False, False], found))
    assert found[0] != before[0]


def test_only_the_amended_satellite_is_assessed_again(screened):
    kept = Event.objects.filter(other_number=AT_FIRST.number).order_by("-level").first()
    screening = amend("0505")
    assert screening.amended == [Satellite.objects.get(hardware_id="0505").pk]
    now = Event.objects.get(pk=kept.pk)
    assert (now.governing_id, now.cleared_by, now.level) == (kept.governing_id, None, kept.level)
    assert now.level >= Level.WATCH


def test_a_new_tle_makes_the_amendment_screen_everything(screened):
    newcomer = replace(AT_FIRST, hours=20, number=30003)
    load(newcomer.tle(), tles="catalog")
    assert amend("0505").amended == []
    assert Event.objects.filter(other_number=newcomer.number).exists()


def test_a_screening_with_a_failed_part_is_not_built_on(screened):
    screened.parts.exclude(shard=None).update(result=None)
    assert amend("0505").amended == []
