"""The site's Pc with shared density, in other air, and beside the quality of the tracking."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from conjunctions.analysis.estimated_covariance import covariance_rtn
from conjunctions.assessment.cdms import reassess
from conjunctions.assessment.outlook import Course, Sources
from conjunctions.models import Assessment, Event, Level
from conjunctions.response import contact
from dovecote import api
from odcore.astro.attitude import Mode, Window
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.propagator import Propagator
from odcore.formats.bundled import bundled_environment
from odcore.formats.cdm import read_cdm
from odcore.formats.cdm_details import DensityTerms
from odcore.formats.cdm_writer import write_cdm
from odcore.formats.text import Document
from odcore.orbits.timeline import add_window
from tests.support.encounters import Intruder, published
from tests.support.fleet import cycle_at, load, states_text
from validation.flights import NOW, NOW_TT_S

LATER = NOW + timedelta(minutes=1)
CROSSING = Intruder(hours=48, crossing_deg=90, radius_m=2.5)


def message_with(sensitivities_m, sigma_m=1000.0, ahead_m=0.0):
    """The paths cross at right angles, and the other object is `ahead_m` past the crossing."""
    [message] = read_cdm(Document("cdm", CROSSING.cdm())).messages
    parties = []
    for party, along_m, moved_m in zip(message.parties, sensitivities_m, (0, ahead_m), strict=True):
        propagator = Propagator(ForceModel(0, sun_moon=False), bundled_environment())
        flown = propagator.propagate(NOW_TT_S, party.state, Spacecraft(), NOW_TT_S, NOW_TT_S + 60)
        [state] = flown.states(NOW_TT_S + moved_m / np.linalg.norm(party.state[3:]))
        covariance = covariance_rtn(state, np.array([30.0, sigma_m, 10.0]))
        terms = DensityTerms(0.2, tuple(along_m * covariance[:3, 1] / covariance[1, 1]))
        parties.append(replace(party, state=state, covariance_rtn=covariance, density=terms))
    return write_cdm(replace(message, parties=tuple(parties), pc=None))


def page_of(client, event, more=""):
    return client.get(f"/staff/conjunctions/events/{event.pk}/{more}")


def issued():
    return Assessment.objects.filter(source="cdm").latest("pk")


def test_both_values_are_stored_and_shown_and_the_higher_governs(first, admin_client, tmp_path):
    load(message_with([14_700, 14_700], sigma_m=3000))
    found, event = issued(), Event.objects.get()
    # The density is 98 % of each sigma, and moves both objects alike along the miss.
    assert found.pc_correlated / found.pc_independent == pytest.approx(1 / 0.199, rel=0.02)
    assert (found.pc, event.level) == (found.pc_correlated, Level.ACT)
    assert Level.of(found.pc_independent) == Level.WATCH
    for more in ("", "report/"):
        answer = page_of(admin_client, event, more)
        assert "Shared density" in dict(answer.context["flags"])
        for pc in (found.pc_independent, found.pc_correlated):
            assert (
                f"{pc:.1e}".replace("e-0", "e\u2011") in answer.text.partition('id="evidence"')[2]
            )

    # Whoever receives our CDM can work out both values.
    ours = event.assessments.get(source="cdm+ours")
    (tmp_path / "cdm").write_text(contact.event_cdm(event, ours, NOW))
    again = api.assess(tmp_path / "cdm")
    assert (again.pc, again.pc_correlated) == pytest.approx(
        (ours.pc_independent, ours.pc_correlated), rel=0.05
    )


def test_an_assessment_of_an_earlier_release_opens_and_gains_the_shared_density(
    first, admin_client
):
    load(message_with([14_700, 14_700], sigma_m=3000))
    expected_pc, event = issued().pc, Event.objects.get()
    for one in Assessment.objects.all():
        one.packed, one.pc = bytes(one.packed)[: 85 * 8], one.pc_independent
        one.pc_independent = one.pc_correlated = None
        one.save()
    assert "No source says how" in page_of(admin_client, event).text
    reassess(Event.objects.all(), NOW)
    assert issued().pc == pytest.approx(expected_pc)


def test_a_promised_pc_with_shared_density_is_the_one_found_after_publication(first, admin_client):
    # A neighbour of 0A01 crosses its path two days from now, and so does an outside object.
    state = Intruder(hours=48, crossing_deg=2).states()[1]
    load(message_with([20_000, 20_000], 4200))
    propagator = Propagator(published().solution.estimate.model, bundled_environment())
    back = propagator.propagate(
        CROSSING.tca_tt_s, state, Spacecraft(0.02), NOW_TT_S, CROSSING.tca_tt_s
    )
    load(states_text("S3", NOW_TT_S, back.states(NOW_TT_S)[0]))
    cycle_at(LATER)
    near = [CROSSING.tca + timedelta(minutes=minutes) for minutes in (-5, 5)]
    events, solution = list(Event.objects.filter(tca__range=near)), published().solution
    window = Window(NOW_TT_S + 3600, NOW_TT_S + 4 * 3600, Mode.HIGH_DRAG)
    in_force = Course.in_force(solution, CROSSING.tca, CROSSING.tca)
    promised = [
        Sources(one, in_force).under(replace(in_force, windows=[window])).ours for one in events
    ]
    before = [one.assessments.exclude(source="cdm").latest("pk").pc for one in events]

    add_window(solution.satellite, window, "ann")
    cycle_at(LATER + timedelta(minutes=1))
    for event, [promise], old_pc in zip(events, promised, before, strict=True):
        found = event.assessments.exclude(source="cdm").latest("pk")
        assert (found.pc_independent, found.pc_correlated) == pytest.approx(
            (promise.pc_independent, promise.pc_correlated), rel=0.05
        )
        assert found.pc != pytest.approx(old_pc, rel=0.1)
        assert "Our imported state vector" in page_of(admin_client, event).text
    assert sorted(one.source for [one] in promised) == ["cdm+ours", "fleet"]


def test_a_storm_that_would_close_the_miss_is_flagged(first, admin_client, settings):
    # Air that is 70 % denser gains our satellite the 3.5 km by which it is late.
    text = message_with([5000, 0], sigma_m=1050, ahead_m=3500)
    # The message goes to a satellite with no orbit of its own, so that it is the only source.
    load(text.replace("= 43001", "= 505"))
    settings.DOVECOTE_ACT_PC = 3e-5
    context = page_of(admin_client, Event.objects.get()).context
    assert [label for label, _ in context["flags"]] == ["A storm could raise it to Act"]
    pcs = {row.factor: row.pc for row in context["evidence"]["air"].rows}
    # The two sigmas of 1,050 m along the miss, and of 30 m in height, give a normal density.
    peak = 2.7**2 / (2 * 1050 * 30 * np.sqrt(2)) * np.exp(-(10**2) / (4 * 30**2))
    for factor in (0.5, 1.25, 1.7, 2.0):
        late_m = 3500 - (factor - 1) * 5000
        assert pcs[factor] == pytest.approx(peak * np.exp(-(late_m**2) / (4 * 1050**2)), rel=0.05)


@pytest.mark.parametrize(
    ("lines", "problem"),
    [
        ("RESIDUALS_ACCEPTED = 80.0 [%]\nWEIGHTED_RMS = 4.9", ""),
        ("RESIDUALS_ACCEPTED = 79.0 [%]", "accepted 79 % of its residuals"),
        ("WEIGHTED_RMS = 5.1", "weighted RMS of OLD DEB is 5.1"),
        ("TIME_LASTOB_END = {old}\nSEDR = 0.0005 [W/kg]", ""),
        ("TIME_LASTOB_END = {old}\nSEDR = 0.002 [W/kg]", "last observed 6.0 days or more"),
    ],
)
def test_a_cdm_is_too_poor_by_nasas_limits(first, admin_client, lines, problem):
    head, _, tail = CROSSING.cdm().rpartition("\nX =")
    lines = lines.format(old=f"{CROSSING.tca - timedelta(days=6):%Y-%m-%dT%H:%M:%S}")
    load(f"{head}\nOBS_USED = 17\nOBS_AVAILABLE = 21\n{lines}\nX ={tail}")
    answer = page_of(admin_client, event := Event.objects.get())
    assert ("Poor CDM" in dict(answer.context["flags"])) == bool(problem)
    assert problem in answer.text
    assert ("17 of 21" in answer.text, event.level) == (True, Level.ACT)


def test_a_real_sequence_of_39_messages_is_one_event_with_a_trend(db, data, clock, admin_client):
    texts = [path.read_text() for path in (data / "cdm/sequence").iterdir()]
    texts.sort(key=lambda text: re.search(r"<CREATION_DATE>([^<]*)", text)[1])
    clock(now := datetime(2023, 11, 29, 16, tzinfo=UTC))
    load("hardware_id,name,norad_id\n0A01,SAT 1,1\n", now=now)
    load(*texts, now=now)
    event = Event.objects.get()
    answer = page_of(admin_client, event)
    assert event.assessments.count() == 39
    lines = {one["name"]: one["y"] for one in answer.context["figures"]["miss"]["data"]}
    assert {name: len(misses_m) for name, misses_m in lines.items()} == {
        "CDM, CAESAR, both ephemerides": 11,
        "CDM, CAESAR, primary's ephemeris": 18,
        "CDM, CSpOC": 3,
        "CDM, CSpOC, primary's ephemeris": 7,
    }
    # CAESAR's two kinds of message differ greatly in Pc, and would make one line a zigzag.
    for line in answer.context["figures"]["pc"]["data"]:
        assert line["x"] == sorted(line["x"])
        assert abs(np.diff(np.log10(line["y"]))).max() < 2
    stated_m = [float(re.search(r"<MISS_DISTANCE[^>]*>([^<]*)", text)[1]) for text in texts]
    found_m = [one.miss_m for one in event.assessments.order_by("as_of")]
    assert found_m == pytest.approx(stated_m, abs=2)
    # CSpOC's two later messages from its own tracking must not replace the one from the ephemeris.
    assert event.level == Level.WATCH
    assert f"{event.governing.cdm.created:%d %H:%M}" == "29 01:46"
    assert answer.context["trend"].earlier.cdm.ephemerides_used == "primary's ephemeris"

    clock(now := now + timedelta(days=1))
    next_day = [text.replace("DATE>2023-11-29T14", "DATE>2023-11-30T14") for text in texts[-2:]]
    load(*(text.replace("<MESSAGE_ID>", "<MESSAGE_ID>next-") for text in next_day), now=now)
    assert Event.objects.get().level == Level.LOW
