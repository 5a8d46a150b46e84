import re
from datetime import timedelta

import numpy as np
import pytest

from dovecote.pipeline.cycle import run_job, start_amendment, start_cycle
from ephemerides.models import Publication
from ephemerides.publication import gate
from odcore.estimation.plausibility import covariance_problem
from odcore.models import Solution
from odcore.orbits.solutions import predict_solution
from tests.support.fleet import cycle_at, finish, load, load_one_satellite, states_text
from validation.flights import NOW, NOW_TT_S

HOUR = timedelta(hours=1)


def newest():
    return Solution.objects.filter(satellite__hardware_id="0A01").latest("pk")


def public():
    return Publication.current().entries.get(hardware_id="0A01")


def import_state(ahead_s):
    """Imports a state an hour later, and further along the orbit by `ahead_s` of flight."""
    tt_s = NOW_TT_S + 3600
    [state] = predict_solution(newest(), np.array([tt_s + ahead_s])).states_eme2000
    load(states_text(tt_s=tt_s, state=state))
    return newest()


def test_a_plausible_solution_goes_through(first):
    solution = import_state(0.2)
    cycle_at(NOW + HOUR)
    assert (public().ephemeris.solution, public().held) == (solution, "")


def test_a_jump_is_held_and_said_to_be_until_staff_release_it(admin_client, first):
    old, solution = newest(), import_state(20)
    cycle_at(NOW + HOUR)
    assert public().ephemeris.solution == old
    # The jump is twenty seconds of flight at 7.6 km/s.
    warning = (
        r"WARNING: A newer solution is held for review. Within a day it is 15\d km along track"
    )
    assert re.search(warning, admin_client.get("/0A01_oem.txt").text[:2000])
    for path in ("/", "/satellites/0A01/", "/api/v1/satellites/0A01/states/"):
        assert "Newer orbit held" in admin_client.get(path).text
    assert "1 solution is held" in admin_client.get("/staff/").text
    assert "km along track" in admin_client.get("/staff/fleet/held/").text

    before = Publication.current()
    admin_client.post(f"/staff/solutions/{solution.pk}/release/")
    after = finish(start_amendment(NOW + HOUR)).publication
    assert after == Publication.current() != before
    assert (public().ephemeris.solution, public().held) == (solution, "")
    assert len({one.entries.get(hardware_id="0505").ephemeris for one in (before, after)}) == 1
    assert not gate.awaiting_staff()
    assert start_amendment(NOW + HOUR) is None


def test_an_invalid_covariance_is_held_and_cannot_be_released(admin_client, first):
    old, solution = newest(), import_state(0)
    solution.covariance[1] = solution.covariance[10] = 1e9
    solution.save()
    cycle_at(NOW + HOUR)
    assert (public().ephemeris.solution, public().held) == (
        old,
        "Its covariance is not positive definite.",
    )
    page = admin_client.post(f"/staff/solutions/{solution.pk}/release/", follow=True).text
    assert "The solution cannot be published" in page


@pytest.mark.parametrize(
    ("matrix", "problem"),
    [
        ([[4, 1], [1, 1]], ""),
        ([[4, 3], [3, 1]], "is not positive definite"),
        ([[4, 1], [0, 1]], "is not symmetric"),
        ([[4, 0], [0, 0]], "has a variance that is not positive"),
        ([[4, np.nan], [np.nan, 1]], "is not finite"),
    ],
)
def test_each_kind_of_invalid_covariance(matrix, problem):
    assert covariance_problem(np.array(matrix, dtype=float)) == problem


def test_withdrawing_makes_a_new_publication_and_leaves_the_old_one_whole(admin_client, first):
    old, bad = newest(), import_state(0.2)
    tainted = cycle_at(NOW + HOUR).publication
    content = admin_client.get("/0A01_oem.txt").content
    address = f"/staff/solutions/{bad.pk}/withdraw/"
    assert admin_client.post(address, {"reason": " "}).status_code == 400
    admin_client.post(address, {"reason": "Wrong clock."})
    assert "Do not use it" in admin_client.get("/satellites/0A01/").text

    finish(start_amendment(NOW + HOUR))
    assert public().ephemeris.solution == old
    assert "For 0A01, a solution was withdrawn." in admin_client.get("/publications/feed.atom").text
    assert admin_client.get(tainted.address + "0A01_oem.txt").content == content
    assert "Wrong clock." in admin_client.get(tainted.address).text


def test_a_cycle_under_way_does_not_publish_what_was_just_withdrawn(first):
    old, bad = newest(), import_state(0.2)
    cycle = start_cycle(NOW + HOUR)
    run_job(cycle.jobs.get(satellite=bad.satellite).pk)
    gate.withdraw(bad, "Wrong.", "analyst")
    assert start_amendment(NOW + HOUR) is None
    finish(finish(cycle))
    assert (public().publication, public().ephemeris.solution) == (cycle.publication, old)


def test_the_last_orbit_can_be_withdrawn_and_leaves_no_empty_file(client, first):
    for solution in Solution.objects.all():
        gate.withdraw(solution, "Wrong.", "analyst")
    finish(start_amendment(NOW + HOUR))
    for path in ("/catalog.tle", "/0A01_oem.txt", "/catalog.zip"):
        assert client.get(path).status_code == 404


@pytest.mark.django_db
def test_a_withdrawn_fit_does_not_come_back_by_being_made_again(clock):
    load_one_satellite()
    cycle_at()
    gate.withdraw(newest(), "Wrong.", "analyst")
    finish(start_amendment(NOW))
    assert public().ephemeris.solution.source == Solution.Source.TLE
    assert Solution.objects.filter(source="fit").count() == 1

    load("name,latitude_deg,longitude_deg,height_m,sigma_m\nNORTH,52,5,20,640\n")
    cycle_at(NOW + HOUR)
    assert public().ephemeris.solution.source == Solution.Source.TLE
    assert "staff withdrew" in gate.awaiting_staff().get().held
