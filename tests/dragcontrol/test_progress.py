"""A plan's page has dates and names, and shows how the flock really flies against the plan."""

from datetime import timedelta

import numpy as np
import pytest

from dragcontrol.models import Plan
from dragcontrol.planning.mean_motion import mean_angles_deg, mean_motion_of
from dragcontrol.planning.ring import wrapped_deg
from dragcontrol.workflow.approval import approve
from ephemerides.models import Entry, Ephemeris, Publication
from odcore.astro.force_model import ForceModel
from odcore.environment.store import current_environment
from odcore.estimation.prediction import likeliest_states
from odcore.models import Satellite, Solution
from tests.support.plans import first_mover
from validation.flights import NOW, NOW_TT_S, orbit

DAY = timedelta(days=1)


def fly(days, idle=None):
    """Publishes where the full force model puts the flock. Satellite `idle` ignores its windows.

    Returns how far that leaves `idle` behind on the last day, in degrees.
    """
    tt_s, entries = NOW_TT_S + 86400 * np.array(days), list(Publication.current().entries.all())
    publications = [
        Publication.objects.create(as_of=NOW + n * DAY, created_at=NOW + n * DAY, simulated=False)
        for n in days
    ]
    behind_deg = 0.0
    for entry in entries:
        satellite, ephemeris, solution = entry.satellite, entry.ephemeris, entry.ephemeris.solution
        windows = [one.as_window() for one in satellite.attitude_windows.all()]
        flight = solution.estimate, current_environment(), tt_s
        states = likeliest_states(*flight, satellite.shape.drag_scale(windows))
        if satellite == idle:
            meant, states = states[-1, :3], likeliest_states(*flight)
            behind_deg = np.degrees(np.linalg.norm(meant - states[-1, :3]) / np.linalg.norm(meant))
        for publication, at_tt_s, state in zip(publications, tt_s, states, strict=True):
            solution.pk, solution.epoch_tt_s = None, at_tt_s
            solution.input_sha256 = f"{satellite} {at_tt_s}"
            solution.save()
            ephemeris.pk, ephemeris.solution, ephemeris.start = None, solution, publication.as_of
            ephemeris.first_state_eme2000 = state.tolist()
            ephemeris.save()
            entry.pk, entry.publication, entry.ephemeris = None, publication, ephemeris
            entry.save()
    return behind_deg


@pytest.mark.parametrize("inclination_deg", [51.6, 97.4])
def test_the_quick_mean_angle_is_the_average_over_two_days(environment, inclination_deg):
    states = np.array([orbit(500, inclination_deg, longitude_rad=n) for n in np.arange(0, 6, 0.7)])
    # A kick of 20 m/s gives an eccentricity of up to 0.005, which is more than a flock has.
    states[::2, 3] += 20
    averaged = [mean_motion_of(NOW_TT_S, one, ForceModel(12), environment) for one in states]
    errors_deg = wrapped_deg(mean_angles_deg(states) - [one.angle_deg for one in averaged])
    # The limit is a fifth of the default dead band.
    assert abs(errors_deg).max() < 0.02


def test_the_plots_have_dates_and_names(plan, admin_client):
    Satellite.objects.exclude(hardware_id="0A01").update(name="<b>TWIN")
    page = admin_client.get(f"/staff/drag/plans/{plan.pk}/")
    figures = page.context["figures"]
    for name in figures.keys() - {"ring"}:
        assert figures[name]["layout"]["xaxis"]["range"][0] == f"{plan.as_of:%Y-%m-%dT%H:%M}"
    bars = figures["timeline"]["data"][0]
    assert bars["x"][::3] == [f"{start:%Y-%m-%dT%H:%M}" for start, _ in plan.spans]
    names = {"DOVE 1", "&lt;b&gt;TWIN (0A02)", "&lt;b&gt;TWIN (0A03)"}
    assert {one["text"] for one in figures["planned"]["layout"]["annotations"]} == names
    assert set(figures["timeline"]["layout"]["yaxis"]["categoryarray"]) == names
    assert (">DOVE 1</a>" in page.text, "Actual against planned" in page.text) == (True, False)


@pytest.mark.parametrize("is_obeyed", [True, False])
def test_progress_shows_the_satellite_that_did_not_fly_its_window(plan, admin_client, is_obeyed):
    approve(plan.pk, "ann", NOW)
    path, idle = f"/staff/drag/plans/{plan.pk}/", None if is_obeyed else first_mover(plan)
    assert "Progress is not known" in admin_client.get(path).text
    behind_deg = fly([1, 2, 4], idle)
    page = admin_client.get(path)
    progress = page.context["progress"]
    assert progress["at"] == NOW + 4 * DAY
    for row in progress["rows"]:
        # The planner's model and the full one agree to within the dead band over these days.
        wanted_deg = -behind_deg if row["satellite"] == idle else 0
        assert row["ahead_deg"] == pytest.approx(wanted_deg, abs=0.1)
    assert [one["satellite"] for one in progress["rows"] if one["is_off"]] == [idle][is_obeyed:]
    flock_page = admin_client.get(f"/staff/drag/flocks/{plan.flock_id}/")
    assert ("On plan" in page.text, "On plan" in flock_page.text) == (is_obeyed, is_obeyed)


def test_a_prediction_or_a_doubtful_orbit_is_never_shown_as_progress(plan, admin_client, clock):
    def shown():
        page = admin_client.get(f"/staff/drag/plans/{plan.pk}/")
        return page.context["progress"], "On plan" in page.text

    approve(plan.pk, "ann", NOW)
    fly([1, 3])
    clock(NOW + 5 * DAY)
    assert (shown()[0]["is_old"], shown()[1]) == (True, False)

    clock(NOW + 3 * DAY)
    Entry.objects.filter(publication=Publication.current(), hardware_id="0A02").update(held="Jump")
    progress, is_on_plan = shown()
    assert (str(progress["rows"][0]["satellite"]), progress["unknown_count"]) == ("0A02", 1)
    assert not is_on_plan

    newest = Ephemeris.objects.filter(start=NOW + 3 * DAY).values("solution")
    Solution.objects.filter(pk__in=newest).update(epoch_tt_s=NOW_TT_S + 86400)
    assert shown()[0]["at"] == NOW + DAY


def test_a_replaced_plan_is_compared_only_while_it_was_in_force(plan, admin_client):
    approve(plan.pk, "ann", NOW)
    fly([1, 3])
    Plan.objects.update(state="replaced")
    Plan.objects.create(
        flock=plan.flock, state="approved", created_at=NOW, as_of=NOW + DAY,
        decided_by="ann", decided_at=NOW + 2 * DAY,
    )  # fmt: skip
    assert admin_client.get(f"/staff/drag/plans/{plan.pk}/").context["progress"]["at"] == NOW + DAY
