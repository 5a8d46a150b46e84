"""An event's options: their figures hold once approved, and the right one is recommended."""

from dataclasses import replace

import numpy as np
import pytest
from django.contrib.auth.models import User

from conjunctions.models import CatalogObject, Choice, Comparison, Event, Level
from conjunctions.response import attitudes
from conjunctions.response.standing import Need, standings_of
from dovecote.pipeline.cycle import start_amendment
from dragcontrol.models import Plan
from dragcontrol.options import upkeep
from dragcontrol.options.upkeep import compare_due
from dragcontrol.workflow.approval import DecisionError, approve
from dragcontrol.workflow.choosing import choose
from dragcontrol.workflow.flown import cancel_window
from dragcontrol.workflow.proposals import keep_stations, run_plan
from odcore.models import AttitudeWindow, Satellite, Solution
from odcore.web.roles import set_roles
from tests.support.encounters import Intruder, published
from tests.support.fleet import cycle_at, finish, load
from tests.support.plans import HOUR
from validation.flights import NOW

pytestmark = pytest.mark.usefixtures("first")
BIG = Intruder(hours=48, crossing_deg=90, radius_m=3)
TARGET_PC = 3e-6


def standing_of(intruder=None, now=NOW):
    if intruder:
        load(intruder.cdm())
    compare_due(now)
    return standings_of([Event.objects.get(other_number=30001)], now)[0]


def options_of(standing):
    return standing.event.comparison.options


def sent(standing, choice, now=NOW):
    plan = choose(standing.event, choice, standing.event.governing_id, "sam", now)
    run_plan(plan.pk)
    plan.refresh_from_db()
    return plan


def flown(plan):
    """Returns the event's assessment on the orbit that is published after the approval."""
    approve(plan.pk, "ann", NOW, acknowledged=True)
    finish(start_amendment(NOW))
    return plan.event.assessments.filter(source="cdm+ours").latest("pk")


def with_ours(option):
    [result] = (one for one in option.results if "our ephemeris" in one.source)
    return result


def book_high_drag(start=NOW + HOUR, end=NOW + 60 * HOUR):
    satellite = Satellite.objects.get(hardware_id="0A01")
    window = satellite.attitude_windows.create(
        start=start, end=end, mode="high_drag", approved_by="ann", reference="Plan 99"
    )
    cycle_at()
    return window


def test_drag_is_recommended_where_an_attitude_is_too_small_to_matter_and_its_figures_hold():
    standing = standing_of(BIG)
    options, before = options_of(standing), published().orbit(covariances=False)
    drag = options[Choice.DRAG]
    assert (standing.verdict.option, standing.need) == (drag, Need.DECISION)
    assert "too small to matter" in options[Choice.ATTITUDE].remark
    assert options[Choice.NOTHING].pc == pytest.approx(standing.event.governing.pc, rel=0.01)
    assert "No high drag" in options[Choice.PAUSE].obstacle
    assert "no operator" in options[Choice.CONTACT].obstacle
    assert (len(drag.results), drag.conjunctions) == (2, [])

    plan = sent(standing, Choice.DRAG)
    waiting = standing_of()
    assert (waiting.state, waiting.need) == ("Awaits approval", Need.APPROVAL)
    assert waiting.deadline == NOW + HOUR != standing.deadline
    after = flown(plan)
    assert after.pc < TARGET_PC
    assert after.pc == pytest.approx(with_ours(drag).pc, rel=0.05)
    assert after.miss_m == pytest.approx(with_ours(drag).miss_m, rel=0.02)
    # The mean radius over one orbit shows the fall.
    tt_s = BIG.tca_tt_s + np.arange(0, 5740, 10.0)
    radii_m = [
        np.linalg.norm(one.states(tt_s)[:, :3], axis=1).mean()
        for one in (before, published().orbit(covariances=False))
    ]
    assert drag.altitude_lost_m == pytest.approx(radii_m[0] - radii_m[1], rel=0.1)

    done = standing_of()
    assert (done.state, done.need, done.recommended) == ("High drag approved", None, "Monitor")
    # The CDM as issued knows nothing of the window, so the event is still at Act and in view.
    assert done.is_listed

    Event.objects.update(closed=True)
    cancel_window(AttitudeWindow.objects.get().pk, "pat", NOW)
    undone = standing_of()
    assert (undone.state, undone.need) == ("Approved, then cancelled", Need.DECISION)
    assert undone.verdict.option.choice == Choice.DRAG


def test_the_last_moment_to_decide_still_reaches_the_target_and_two_hours_later_does_not():
    standing = standing_of(BIG)
    drag = options_of(standing)[Choice.DRAG]
    assert drag.late_altitude_lost_m > drag.altitude_lost_m
    assert sent(standing, Choice.DRAG, drag.decide_by).promised_pc < TARGET_PC
    with pytest.raises(attitudes.ResponseError, match="too late"):
        sent(standing, Choice.DRAG, drag.decide_by + HOUR)

    late = standing_of(now=drag.decide_by + 2 * HOUR)
    assert not any(one.reaches_target for one in options_of(late).values())
    assert "No option reaches the target" in late.verdict.reason
    [until_tca, _] = standing.event.comparison.curves
    assert until_tca["pcs"][0] < TARGET_PC < until_tca["pcs"][-1]


def test_a_plan_that_misses_the_target_says_so_and_must_be_acknowledged():
    load(BIG.cdm())
    now = options_of(standing_of())[Choice.DRAG].decide_by + HOUR
    standing = standing_of(now=now)
    assert standing.verdict.option.choice == Choice.DRAG
    plan = sent(standing, Choice.DRAG, now)
    assert TARGET_PC < plan.promised_pc < standing.event.governing.pc / 3
    plan.review["doubts"] = []
    plan.save()
    with pytest.raises(DecisionError, match="has warnings"):
        approve(plan.pk, "ann", now)
    approve(plan.pk, "ann", now, acknowledged=True)


def test_a_pause_of_booked_high_drag_is_the_cheapest_option_and_needs_two_people():
    book_high_drag()
    # The issuer has read the ephemeris that holds this high drag.
    load(BIG.cdm(hours_ago=0))
    standing = standing_of()
    pause = options_of(standing)[Choice.PAUSE]
    assert standing.verdict.option is pause
    assert pause.drift_deg_week < 0
    plan = sent(standing, Choice.PAUSE)
    assert AttitudeWindow.objects.count() == 1
    with pytest.raises(DecisionError, match="someone else"):
        approve(plan.pk, "sam", NOW, acknowledged=True)
    assert flown(plan).pc == pytest.approx(with_ours(pause).pc, rel=0.05)
    first, second = AttitudeWindow.objects.all()
    assert [(first.end, second.start)] == plan.paused_spans
    assert first.end >= NOW + 7 * HOUR
    after = standing_of()
    assert (after.state, after.recommended, after.need) == ("Pause approved", "Monitor", None)
    promised = {one.source: one.miss_m for one in pause.results}
    found = {one.source: one.miss_m for one in options_of(after)[Choice.NOTHING].results}
    assert found == pytest.approx(promised, rel=0.02)


@pytest.mark.parametrize("is_explained", [True, False])
def test_booked_drag_counts_against_a_newer_cdm_only_if_a_timeline_explains_that_cdm(is_explained):
    # An issuer that tracks the satellite knows nothing of a window that is still to come.
    ours = BIG.states()[0]
    book_high_drag()
    if not is_explained:
        # The issuer has the satellite 75 km behind, which no timeline of ours explains.
        ours = published().orbit(covariances=False).states(np.array([BIG.tca_tt_s - 10]))[0]
    load(BIG.cdm(hours_ago=0, ours=ours))
    standing = standing_of()
    nothing = options_of(standing)[Choice.NOTHING]
    assert (standing.recommended == "Monitor") == is_explained
    assert ("flying its commands" in nothing.remark) != is_explained
    if not is_explained:
        assert nothing.pc == pytest.approx(standing.event.governing.pc, rel=0.01)
        assert standing.need == Need.DECISION


def test_a_cdm_from_tracking_gets_no_credit_for_a_window_that_is_past(clock):
    """The message shows the satellite where it would be if it had not flown the window."""
    ours, later = BIG.states()[0], NOW + 8 * HOUR
    book_high_drag(end=NOW + 6 * HOUR)
    clock(later)
    load(BIG.cdm(hours_ago=-8, ours=ours), now=later)
    assert options_of(standing_of(now=later))[Choice.NOTHING].pc > 1e-4


def test_an_option_is_planned_when_only_the_booked_timeline_brings_the_risk():
    """The issuer's orbit is 800 m higher than ours, and knows nothing of the booked high drag."""
    at_tca = np.array([BIG.tca_tt_s])
    [unmoved] = published().orbit(covariances=False).states(at_tca)
    book_high_drag(end=NOW + 6 * HOUR)
    [moved] = published().orbit(covariances=False).states(at_tca)
    higher = np.repeat([1 + 800 / np.linalg.norm(moved[:3]), 1], 3)
    load(BIG.cdm(ours=unmoved * higher, theirs=BIG.beside(moved * higher)))
    Event.objects.update(level=Level.WATCH)
    standing = standing_of()
    assert standing.event.governing.pc < TARGET_PC < options_of(standing)[Choice.NOTHING].pc
    assert sent(standing, Choice.DRAG).promised_pc < TARGET_PC


def test_an_attitude_can_be_chosen_after_a_cycle_that_left_the_options_as_they_were():
    shown_id = standing_of(Intruder(hours=8)).event.comparison.assessment_id
    load(Intruder(hours=8).cdm(hours_ago=0.5))
    event = Event.objects.get()
    assert event.governing_id != shown_id
    choose(event, Choice.ATTITUDE, shown_id, "sam", NOW)
    assert AttitudeWindow.objects.get().mode == "minimum_area"


def test_drag_with_an_attitude_books_both_and_losing_the_attitude_voids_the_promise():
    standing = standing_of(replace(BIG, radius_m=0.05, hours=40))
    drag, both = (options_of(standing)[one] for one in (Choice.DRAG, Choice.DRAG_AND_ATTITUDE))
    assert both.altitude_lost_m < drag.altitude_lost_m
    plan = sent(standing, Choice.DRAG_AND_ATTITUDE)
    after = flown(plan)
    assert after.attitude_saving_m > 0.1
    assert after.pc == pytest.approx(with_ours(both).pc, rel=0.05)
    assert [one.mode for one in AttitudeWindow.objects.all()] == ["high_drag", "minimum_area"]
    attitudes.cancel(plan.event, "sam", NOW)
    keep_stations(NOW)
    assert Plan.objects.get().state == Plan.State.CHANGED


def test_the_paper_asks_the_operator_first_and_our_own_deadline_still_counts():
    standing = standing_of(replace(BIG, name="RELAY 7", manoeuvrable=True))
    verdict = standing.verdict
    assert (verdict.option.choice, verdict.fallback.choice) == (Choice.CONTACT, Choice.DRAG)
    assert standing.deadline == verdict.fallback.decide_by < verdict.option.decide_by
    standing.event.messages.create(sent_at=NOW)
    assert standing_of().need == Need.ANSWER
    [last_call] = standings_of([Event.objects.get()], standing.deadline - HOUR)
    assert (last_call.need, last_call.verdict.option.choice) == (Need.DECISION, Choice.DRAG)


def test_an_option_that_brings_another_event_at_act_is_not_recommended(clock):
    standing = standing_of(BIG)
    flown(sent(standing, Choice.DRAG))
    on_new_path = Intruder(hours=50, number=30002, name="NEW DEB").oem()
    CatalogObject.objects.create(number=30002, radius_m=20)
    cancel_window(AttitudeWindow.objects.get().pk, "pat", NOW)
    load(on_new_path)
    cycle_at()
    Comparison.objects.all().delete()
    standing = standing_of()
    drag = options_of(standing)[Choice.DRAG]
    assert [(one["title"], one["level"]) for one in drag.conjunctions] == [
        ("DOVE 1 and NEW DEB", Level.ACT)
    ]
    assert standing.verdict.option is not drag


def test_with_no_time_or_no_orbit_the_options_say_why_and_the_event_stays_in_view():
    soon = standing_of(replace(BIG, hours=5))
    assert not any(options_of(soon)[one].is_open(NOW) for one in (Choice.ATTITUDE, Choice.DRAG))
    assert "No option reaches the target" in soon.verdict.reason
    assert soon.is_listed

    load(replace(BIG, number=30002).cdm())
    Solution.objects.update(withdrawn="It is wrong.")
    compare_due(NOW)
    options = Comparison.objects.get(event__other_number=30002).options
    assert "has no orbit" in options[Choice.DRAG].obstacle
    assert options[Choice.NOTHING].pc > options[Choice.ATTITUDE].pc > 1e-4


def test_options_are_kept_until_their_data_change_and_a_failure_is_shown(monkeypatch, admin_client):
    small = Intruder(hours=8, radius_m=0.5)
    made_at = standing_of(small).event.comparison.made_at
    assert standing_of(now=NOW + HOUR / 10).event.comparison.made_at == made_at
    load(replace(small, radius_m=0.6).cdm(0.5))
    monkeypatch.setattr(upkeep, "compare", lambda event, now: 1 / 0)
    standing = standing_of(now=NOW + HOUR / 5)
    assert (standing.verdict, standing.need) == (None, Need.DECISION)
    page = admin_client.get(f"/staff/conjunctions/events/{standing.event.pk}/").text
    assert "The options could not be worked out" in page


def test_the_page_sends_only_an_open_option_on_the_data_that_it_showed(client):
    event = standing_of(Intruder(hours=7)).event
    set_roles(user := User.objects.create_user("pat"), ["planner"])
    client.force_login(user)

    def post(choice, shown_id=event.governing_id):
        data = {"choice": choice, "assessment": shown_id}
        return client.post(f"/staff/drag/events/{event.pk}/choose/", data, follow=True)

    assert post("attitude").status_code == 403
    set_roles(user, ["responder"])
    assert "no option was chosen" in post("thrust").text
    assert "sends nothing" in post("nothing").text
    assert "no window fits" in post("drag").text
    assert "options have changed" in post("attitude", 0).text
    assert (AttitudeWindow.objects.count(), Plan.objects.count()) == (0, 0)
    assert "Attitude accepted" in post("attitude").text


@pytest.mark.parametrize("case", ["restored", "not asked", "window cancelled"])
def test_cancelling_an_attitude_restores_only_high_drag_that_is_still_approved(admin_client, case):
    booked = book_high_drag()
    load(Intruder().cdm())
    event = Event.objects.get()
    attitudes.accept(event.pk, event.governing_id, "sam", NOW, despite_clash=True)
    if case == "window cancelled":
        cancel_window(AttitudeWindow.objects.last().pk, "pat", NOW)
    path = f"/staff/conjunctions/events/{event.pk}/"
    assert ("Restore the high drag" in admin_client.get(path).text) == (case != "window cancelled")
    left = list(AttitudeWindow.objects.filter(mode="high_drag").values_list("start", "end"))
    data = {"cancel": "", "reason": "New data"} | ({} if case == "not asked" else {"restore": "on"})
    admin_client.post(f"{path}attitude/", data)
    spans = list(AttitudeWindow.objects.values_list("start", "end"))
    assert spans == ([(booked.start, booked.end)] if case == "restored" else left)
