import threading
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from celery.exceptions import SoftTimeLimitExceeded

from odcore.environment.feed import refresh_environment, resume_feeds
from odcore.environment.store import current_environment
from odcore.models import Alert, AlertChannel, EnvironmentTable
from tests.support.environment_files import EOP_CSV, WEATHER_CSV
from tests.support.fleet import load
from validation.flights import NOW

pytestmark = pytest.mark.django_db

DAY = timedelta(days=1)


@pytest.fixture
def provider(settings, monkeypatch):
    """A stand-in for CelesTrak on loopback."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests.append(self.path)
            status, text, missing = server.answers[self.path]
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.send_header("Content-Length", str(len(text) + missing))
            self.end_headers()
            self.wfile.write(text.encode())

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests = []
        server.answers = {"/sw": (200, WEATHER_CSV, 0), "/eop": (200, EOP_CSV, 0)}
        base = f"http://127.0.0.1:{server.server_port}"
        settings.DOVECOTE_ENVIRONMENT_URLS = {
            "space_weather": f"{base}/sw",
            "earth_orientation": f"{base}/eop",
        }
        settings.DOVECOTE_OFFLINE = False
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def weather_year():
    return current_environment().weather.last_observed_date.year


def weather_feed():
    return EnvironmentTable.objects.get(kind="space_weather")


def test_files_are_fetched_when_due_and_no_sooner(provider):
    for hours in (0, 1, 2.9, 3):
        refresh_environment(NOW + timedelta(hours=hours))
    assert provider.requests == ["/sw", "/eop", "/sw"]
    assert (weather_year(), current_environment().orientation.last_observed_date.year) == (
        2031,
        2031,
    )


def test_offline_asks_for_nothing(provider, settings):
    settings.DOVECOTE_OFFLINE = True
    refresh_environment(NOW)
    assert provider.requests == []


@pytest.mark.parametrize("status", [204, 301, 403, 404, 500])
def test_any_answer_but_200_stops_requests_until_staff_resume(provider, status):
    AlertChannel.objects.create(destination="duty@example.org", topics=["site"])
    provider.answers["/sw"] = (status, "<p>Go away.</p>", 0)
    refresh_environment(NOW)
    refresh_environment(NOW + DAY)
    assert provider.requests == ["/sw", "/eop", "/eop"]
    assert f"answered {status}" in weather_feed().problem == Alert.objects.get().text
    assert ("Go away." in weather_feed().problem) == (status != 204)

    provider.answers["/sw"] = (200, WEATHER_CSV, 0)
    resume_feeds()
    refresh_environment(NOW + DAY)
    assert (weather_year(), weather_feed().problem) == (2031, "")


@pytest.mark.parametrize("answer", [(200, "Data has not updated.", 0), (200, WEATHER_CSV, 500)])
def test_garbage_or_half_a_file_leaves_the_data_as_it_was(provider, answer):
    provider.answers["/sw"] = answer
    refresh_environment(NOW)
    assert (weather_year(), weather_feed().halted) == (2026, False)
    assert "/sw" in weather_feed().problem


LONGER_CSV = WEATHER_CSV + "2031-01-03,9,9,9,9,9,9,9,9,9,1.0,PRD,141.0\n"
CUT_SHORT = (200, WEATHER_CSV, 500)


def alerts_after_each(provider, answers, start=NOW):
    """Returns the count of alerts after each of these answers, which come three hours apart."""
    AlertChannel.objects.create(destination="duty@example.org", topics=["site"])
    counts = []
    for place, answer in enumerate(answers):
        provider.answers["/sw"] = answer
        refresh_environment(start + timedelta(hours=3 * place))
        counts.append(Alert.objects.count())
    return counts


def test_a_malformed_file_alerts_at_once_and_once_for_each_spell(provider):
    good, bad = (200, WEATHER_CSV, 0), (200, "<html>Oops", 0)
    assert alerts_after_each(provider, [bad, bad, good, bad]) == [1, 1, 1, 2]


def test_one_lost_connection_is_forgiven_while_the_data_is_fresh(provider):
    answers = [CUT_SHORT, (200, WEATHER_CSV, 0), CUT_SHORT, CUT_SHORT, CUT_SHORT]
    assert alerts_after_each(provider, answers) == [0, 0, 0, 1, 1]


def test_a_lost_connection_alerts_at_once_when_the_data_is_stale(provider):
    assert alerts_after_each(provider, [CUT_SHORT] * 2, NOW.replace(year=2030)) == [1, 1]


def test_not_updated_is_shown_and_stops_nothing(provider, admin_client):
    refusal = (403, "Data has not updated since your last successful download.", 0)
    assert alerts_after_each(provider, [refusal] * 2) == [0, 1]
    assert (weather_feed().halted, provider.requests.count("/sw")) == (False, 2)
    assert refusal[1] in admin_client.get("/staff/").text


def test_no_feed_is_asked_after_the_time_limit(provider, monkeypatch):
    def too_slow(table):
        raise SoftTimeLimitExceeded

    monkeypatch.setattr("odcore.environment.feed.store_table", too_slow)
    with pytest.raises(SoftTimeLimitExceeded):
        alerts_after_each(provider, [(200, WEATHER_CSV, 0)])
    assert (provider.requests, "took too long" in Alert.objects.get().text) == (["/sw"], True)


def test_a_crash_alerts_and_does_not_stop_the_other_feed(provider, monkeypatch):
    monkeypatch.setattr("odcore.environment.feed.store_table", lambda table: 1 / 0)
    assert alerts_after_each(provider, [(200, WEATHER_CSV, 0)]) == [2]
    assert "internal error" in weather_feed().problem


def test_a_bad_day_is_shown_to_staff_until_a_file_has_none(provider, admin_client):
    for hours, text in ((0, LONGER_CSV), (3, WEATHER_CSV)):
        provider.answers["/sw"] = (200, text, 0)
        refresh_environment(NOW + timedelta(hours=hours))
        is_shown = "2031-01-03 (line 4) is left out" in admin_client.get("/staff/").text
        assert (weather_year(), is_shown) == (2031, text == LONGER_CSV)


def test_an_import_reports_bad_days_and_an_older_file():
    [report] = load(LONGER_CSV.replace("155.0,PRD", "155.0,OBS"))
    assert "2031-01-03 (line 4) is left out" in report.notes[0]
    assert "older than the stored data" in load(WEATHER_CSV)[0].notes[0]


def test_a_clock_that_was_ahead_does_not_stop_the_feeds(provider):
    for moment in (NOW + 2 * DAY, NOW, NOW + timedelta(minutes=1)):
        refresh_environment(moment)
    assert provider.requests == ["/sw", "/eop"] * 2
