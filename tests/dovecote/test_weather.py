import tarfile
from datetime import UTC, datetime

import numpy as np
import pytest

from dovecote import api, tasks
from dovecote.models import Cycle
from dovecote.pipeline.cycle import run_job, start_cycle
from dovecote.pipeline.weather_changes import start_weather_cycle
from ephemerides.models import Publication
from odcore.astro.timescales import tt_from_datetime
from odcore.environment.feed import refresh_environment
from odcore.environment.forecast_history import day_ahead_ap
from odcore.environment.store import current_environment, environment_as_of
from odcore.environment.storm_alerts import alert_of_storms
from odcore.formats.text import InputError
from odcore.models import Alert, AlertChannel, EnvironmentTable, WeatherIssue, WeatherWatch
from tests.support.bulletins import at, celestrak, gfz, noaa_45_day, noaa_kp, slot_at
from tests.support.fleet import load, states_text
from tests.support.servers import web_server

pytestmark = pytest.mark.django_db


@pytest.fixture(autouse=True)
def _channel():
    AlertChannel.objects.create(destination="duty@example.org", topics=["site"])


@pytest.fixture
def providers(settings):
    """Stand-ins on loopback, which answer with a file's text or with a status."""
    answers = {
        "space_weather": celestrak(),
        "gfz_nowcast": gfz(),
        "noaa_kp": noaa_kp(),
        "noaa_45_day": noaa_45_day(),
    }

    def answer(request):
        found = answers[request.path[1:]]
        return (found, b"") if isinstance(found, int) else (200, found.encode())

    with web_server(answer) as server:
        settings.DOVECOTE_ENVIRONMENT_URLS = {kind: f"{server.url}/{kind}" for kind in answers}
        settings.DOVECOTE_OFFLINE, server.answers = False, answers
        yield server


@pytest.fixture
def staff(client, admin_user, clock):
    """Gets a page at that hour. A login from the real present would have expired by then."""

    def get(path, hours):
        clock(at(hours))
        client.force_login(admin_user)
        return client.get(path).text

    return get


def ap_at(hours, environment=None):
    weather = (environment or current_environment()).weather
    return weather.indices(np.array([slot_at(hours)])).ap[0, 1]


def subjects():
    return list(Alert.objects.order_by("pk").values_list("subject", flat=True))


def test_a_storm_is_known_at_the_next_download_and_each_issue_is_kept_once(providers):
    for hours in (3.5, 3.6, 3.75):
        refresh_environment(at(hours))
    assert (len(providers.requests), WeatherIssue.objects.count()) == (6, 4)
    providers.answers["gfz_nowcast"] = gfz(today=(2, 7))
    refresh_environment(at(4))
    assert (ap_at(3), WeatherIssue.objects.count(), subjects()) == (132, 5, [])
    issue = WeatherIssue.objects.get(product="noaa_kp")
    assert (issue.text, issue.issued_at) == (noaa_kp(), at(3.5))


def test_a_refusal_by_gfz_alerts_once_and_does_not_halt_its_feed(providers, staff):
    providers.answers["gfz_nowcast"] = 503
    for hours in (3.5, 3.75, 4):
        refresh_environment(at(hours))
    assert subjects() == ["GFZ's nowcast could not be refreshed"]
    assert "answered 503" in staff("/staff/weather/", 4)
    assert "nowcast could not be refreshed" in staff("/staff/", 4)
    providers.answers["gfz_nowcast"] = gfz(today=(5, 2))
    refresh_environment(at(4.25))
    assert (ap_at(0), EnvironmentTable.objects.exclude(problem="").count()) == (48, 0)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (noaa_kp(-24), "has not been updated since 2031-03-09T00:00Z"),
        (noaa_kp(48), "in the future"),
        (noaa_45_day(), "is NOAA's 45-day forecast, not NOAA's Kp forecast"),
        ("<html>Moved", "a web page"),
    ],
    ids=["frozen", "future", "another product", "a web page"],
)
def test_a_provider_that_answers_wrongly_alerts_at_once(providers, answer, words):
    providers.answers["noaa_kp"] = answer
    refresh_environment(at(4))
    assert words in Alert.objects.get().text


def test_a_feed_can_be_turned_off(providers, settings):
    settings.DOVECOTE_ENVIRONMENT_URLS["noaa_kp"] = "off"
    refresh_environment(at(4))
    assert [one.path for one in providers.requests] == [
        "/space_weather",
        "/gfz_nowcast",
        "/noaa_45_day",
    ]


def test_an_old_copy_that_arrives_late_replaces_nothing():
    assert load(noaa_kp(6, {24: 7}), now=at(7))[0].summary == "space weather: 1 added"
    assert "older than the stored data" in load(noaa_kp(0), now=at(8))[0].notes[0]
    assert "already stored" in load(noaa_kp(6, {24: 7}), now=at(8))[0].summary
    assert ap_at(24) == 132
    with pytest.raises(InputError, match="in the future"):
        load(noaa_45_day(day=2), now=at(8))


def test_the_last_slot_of_a_day_is_an_estimate_until_it_ends():
    load(gfz(today=(), day=1), now=at(21.5))
    slots = np.array([slot_at(18), slot_at(21)])
    assert current_environment().weather.is_observed(slots).tolist() == [True, False]


def test_file_commands_see_the_sites_bulletins(
    settings, tmp_path, monkeypatch, django_capture_on_commit_callbacks
):
    settings.DOVECOTE_HOME = tmp_path
    monkeypatch.setenv("DOVECOTE_HOME", str(tmp_path))
    with django_capture_on_commit_callbacks(execute=True):
        load(noaa_kp(3, {24: 7}), now=at(4))
    assert ap_at(24, api.load_environment()) == 132


def test_the_past_is_replayed_with_the_indices_that_were_then_in_force():
    slots, in_force = slot_at(0) + np.arange(-320, 32), {}
    for hours, texts in (
        (4, [celestrak(), noaa_kp(3, {24: 5})]),
        (13, [noaa_kp(12, {24: 7}), gfz(today=(2, 2, 2, 2, 3))]),
        (52, [gfz(day=2, kp=4, flux_sfu=190.0)]),
        (76, [celestrak(day=3, ap=22)]),
    ):
        load(*texts, now=at(hours))
        in_force[hours] = current_environment().weather.indices(slots)
    assert [ap_at(24, environment_as_of(at(hours))) for hours in in_force] == [48, 132, 27, 22]
    for hours, wanted in in_force.items():
        found = environment_as_of(at(hours)).weather.indices(slots)
        for name, values in vars(wanted).items():
            assert getattr(found, name) == pytest.approx(values)


def test_a_replay_of_may_2024_has_the_forecast_that_missed_the_storm(data):
    with tarfile.open(data / "live/weather_as_issued.tar.xz") as archive:
        names = ("SW-20240511T0031.txt", "SW-20240510T0631.txt")
        load(*(archive.extractfile(one).read().decode() for one in names), now=at(0))
    weather = environment_as_of(datetime(2024, 5, 10, 12, tzinfo=UTC)).weather
    indices = weather.indices(8 * (weather.last_observed_day + 1) + np.arange(8))
    # These are the values in the file of that morning.
    assert indices.ap[:, 1].tolist() == [12, 12, 8, 15, 12, 22, 32, 56]
    assert (indices.f107_sfu[0], indices.f107_mean_sfu[0]) == (233.2, 173.7)


def test_a_time_with_no_kept_forecast_gets_nothing_from_its_future():
    environment = environment_as_of(datetime(2024, 5, 10, 6, tzinfo=UTC))
    weather, day = environment.weather, environment.weather.last_observed_day
    assert str(weather.last_observed_date) == "2024-05-09"
    indices = weather.indices(8 * day + np.arange(24))
    # CelesTrak gives 162.0 as the mean of the last 81 days, and the storm reached an ap of 400.
    assert (indices.f107_mean_sfu[0], indices.ap.max()) == (pytest.approx(162.0, abs=0.1), 12)


def test_a_storm_alerts_once_as_it_moves_and_again_only_when_it_turns_strong():
    for hours, changes in (
        (3, {}),
        (6, {30: 5}),
        (9, {36: 6, 39: 5}),
        (12, {}),
        (15, {33: 5}),
        (36, {33: 8}),
        (39, {33: 9}),
        (120, {150: 5}),
    ):
        load(noaa_kp(hours, changes), now=at(hours + 1))
        alert_of_storms(at(hours + 1))
        alert_of_storms(at(hours + 2))
    assert subjects() == [
        "A geomagnetic storm of level G1 is expected",
        "A geomagnetic storm of level G4 is observed",
        "A geomagnetic storm of level G1 is expected",
    ]


def test_a_large_change_starts_a_cycle_at_most_once_an_hour():
    def cycles_after(hours, changes):
        load(noaa_kp(3, changes), now=at(hours))
        start_weather_cycle(at(hours))
        return Cycle.objects.count()

    load(celestrak(), now=at(3))
    start_cycle(at(3))
    assert [cycles_after(3.1, {}), cycles_after(3.2, {24: 4})] == [1, 1]
    assert [cycles_after(3.3, {24: 5}), cycles_after(3.4, {24: 8})] == [2, 2]
    assert [cycles_after(4.2, {24: 8}), cycles_after(4.3, {24: 8})] == [2, 3]
    assert (
        WeatherWatch.objects.get().cycle_reason == "the ap of 2031-03-11T00:00Z went from 48 to 207"
    )
    # The hourly cycle takes in a change that was waiting.
    assert cycles_after(4.5, {24: 3}) == 3
    start_cycle(at(5))
    assert cycles_after(5.5, {24: 3}) == 4
    load(noaa_45_day(flux_sfu=175), now=at(5.6))
    assert start_weather_cycle(at(5.6))
    assert "F10.7 of 2031-03-10 went from 150 to 175" in WeatherWatch.objects.get().cycle_reason


def test_a_forecast_storm_marks_the_files_of_its_time_and_their_replay(client, clock):
    clock(at(4))
    load(celestrak(), states_text(tt_s=tt_from_datetime(at(3))), now=at(4))
    start_cycle(at(4))
    start_weather_cycle(at(4))
    load(noaa_kp(3, {48: 6}), now=at(4.2))
    assert start_weather_cycle(at(4.2)) is None, "The cycle under way must end first."
    Cycle.objects.update(finished_at=at(4.2))
    clock(at(4.3))
    run_job(start_weather_cycle(at(4.3)).jobs.get().pk)
    mark = "storm of level G2 is expected, with Kp up to 6.0 between 2031-03-12T00:00Z and"
    for path in ("/0A01_oem.txt", "/0A01_omm.json", "/api/v1/satellites/0A01/", "/"):
        text = client.get(path).text
        assert mark in " ".join(text.replace("COMMENT", "").split()), path
        assert "may be wrong" not in text

    address = f"/publications/{Publication.current().slug}/0A01_oem.txt"
    before = client.get(address).text
    assert "level G2" in before
    clock(at(7))
    load(noaa_kp(6), now=at(7))
    run_job((later := start_cycle(at(7))).jobs.get().pk)
    assert "storm" not in " ".join(later.jobs.get().ephemeris.warnings)
    assert client.get(address).text == before

    replay = start_cycle(at(7), as_of=at(5))
    tasks.update_satellite(replay.jobs.get().pk)
    assert mark in replay.jobs.get().ephemeris.warnings[-1]
    assert ap_at(48) == 7


def test_the_page_shows_storms_and_forecasts_and_never_a_false_calm(staff):
    page = staff("/staff/weather/", 28)
    assert ("a storm could be missed" in page, "No storm" in page) == (True, False)
    load(celestrak(), now=at(1))
    load(gfz(), text := noaa_kp(3, {27: 4, 48: 7}), now=at(4))
    page = staff("/staff/weather/", 28)
    assert "storm of level G3 is expected" in page
    address = f"/staff/weather/issues/{WeatherIssue.objects.get(product='noaa_kp').pk}/"
    assert address in page
    assert staff(address, 28) == text
    # The slot at 27 h was issued 23 hours ahead, so CelesTrak's forecast is the day-ahead one.
    assert day_ahead_ap(at(27), at(30))["value"].tolist() == [9, 7]
