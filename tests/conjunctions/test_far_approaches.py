"""No approach whose Pc reaches Watch is lost for lying outside the screening volume."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pytest

from conjunctions.analysis.screening import Volume, screen
from conjunctions.analysis.tracks import TableTrack
from conjunctions.assessment.events import makes_an_event
from conjunctions.assessment.own_orbits import OwnOrbit
from conjunctions.catalog.outside_orbits import OutsideOrbit
from conjunctions.models import Assessment, Event, Level
from conjunctions.screening import approaches
from conjunctions.screening.approaches import find_and_assess
from conjunctions.screening.runs import screening_volume
from dragcontrol.effects.plan_risks import screened
from odcore.astro.tabulated import TabulatedOrbit
from odcore.astro.timescales import tt_from_datetime
from odcore.models import ApiToken
from tests.support.encounters import Intruder, published
from tests.support.fleet import cycle_at, load
from validation.flights import NOW

LATER = NOW + timedelta(minutes=1)
pytestmark = pytest.mark.usefixtures("first")


@dataclass(frozen=True)
class Early(Intruder):
    """This intruder crosses the path of its target some seconds before the target arrives."""

    early_s: float = 8.0
    climb_m_s: float = 0.0

    def states(self):
        times_tt_s = self.tca_tt_s + np.array([0, self.early_s])
        ours, ahead = published(self.target).orbit().states(times_tt_s)
        climb_m_s = self.climb_m_s * ahead[:3] / np.linalg.norm(ahead[:3])
        return ours, self.beside(ahead) + np.append(np.zeros(3), climb_m_s)


PLANTED = Early(hours=150, crossing_deg=60, radius_m=5, name="OLD SAT", target="0505")


def test_a_far_approach_on_the_last_day_is_found_by_every_kind_of_screening(client, admin_client):
    load(PLANTED.tle(), tles="catalog")
    cycle_at(LATER)
    event = Event.objects.get(tca__range=[PLANTED.tca + timedelta(minutes=m) for m in (-1, 1)])
    # Each object is 4 s from the crossing, and the paths are 60 degrees apart.
    assert event.governing.miss_m == pytest.approx(8 * 7600 * np.cos(np.radians(30)), rel=0.02)
    assert event.level == Level.WATCH
    evidence = admin_client.get(f"/staff/conjunctions/events/{event.pk}/").context["evidence"]
    pcs = {row.factor: row.pc for row in evidence["air"].rows}
    # Our satellite is late at the crossing, so denser air brings it nearer. The TLE has no drag.
    assert pcs[0.75] < pcs[1] < max(pc for factor, pc in pcs.items() if factor > 1)
    assert evidence["objects"][1].origin.startswith("TLE of")

    reports = screened([OwnOrbit.published(published("0505"))], LATER)[0]
    [reviewed] = [
        one.assessment for one in reports if abs(one.assessment.tca - event.tca).total_seconds() < 1
    ]
    assert reviewed.pc == pytest.approx(event.governing.pc, rel=0.01)

    headers = {"Authorization": f"Token {ApiToken.issue('theirs', scope='screening')}"}
    answer = client.post("/api/v1/screenings/", PLANTED.oem(), "text/plain", headers=headers).json()
    assert [one["pc"] > 1e-7 for one in answer["results"] if 50e3 < one["miss_m"] < 55e3] == [True]


def test_the_bounds_lose_nothing_that_assessing_every_approach_finds(monkeypatch):
    random, others = np.random.default_rng(5), []
    tt_s = PLANTED.tca_tt_s + np.arange(-240, 241, 60.0)
    for number in range(1, 121):
        one = replace(
            PLANTED,
            early_s=random.uniform(-40, 40),
            above_m=random.uniform(-700, 700),
            crossing_deg=random.uniform(2, 178),
            # A steep climb makes the heights differ at the closest approach.
            climb_m_s=random.choice([0, 300]),
        )
        track = TableTrack(TabulatedOrbit.of(tt_s, one.path(tt_s)))
        others.append(OutsideOrbit(number, "SAT", track, NOW, random.choice([3.0, 8.0])))
    ours = [OwnOrbit.published(published("0505"))]
    span = PLANTED.tca - timedelta(seconds=240), PLANTED.tca + timedelta(seconds=240)
    monkeypatch.setattr(approaches, "approaches_beyond", lambda *_: [])

    def watched(volume):
        reports = find_and_assess(ours, others, span, volume, False).reports
        return {
            one.other_number: one.assessment.miss_m for one in reports if one.assessment.pc >= 1e-7
        }

    every = watched(Volume.sphere(400e3))
    assert watched(screening_volume()) == pytest.approx(every)
    assert 20 < sum(miss_m > 10e3 for miss_m in every.values()) < 100
    # A search with an explicit volume keeps to it.
    tracks = [ours[0].track], [one.track for one in others]
    assert screen(*tracks, *map(tt_from_datetime, span), screening_volume()).far == []


@pytest.mark.parametrize(
    ("above_m", "hours", "is_event"), [(450, 30, True), (900, 30, False), (450, 60, False)]
)
def test_a_miss_that_may_soon_be_under_500_m_makes_an_event_though_it_cannot_be_a_hit(
    above_m, hours, is_event
):
    assessment = Assessment(
        as_of=NOW,
        tca=NOW + timedelta(hours=hours),
        miss_m=6e3,
        pc=1e-20,
        plane_miss_m=[above_m, 6e3],
        plane_sigmas_m=[45, 10e3],
    )
    assert makes_an_event(assessment) == is_event
