import threading
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from benchmarks.flights import NOW
from odcore.environment_feed import refresh_environment, resume_feeds
from odcore.environment_store import current_environment
from odcore.models import Alert, AlertChannel, EnvironmentTable
from tests.support.environment_files import EOP_CSV, WEATHER_CSV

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
    provider.answers["/sw"] = (status, "", 0)
    refresh_environment(NOW)
    refresh_environment(NOW + DAY)
    assert provider.requests == ["/sw", "/eop", "/eop"]
    assert f"answered {status}" in weather_feed().problem == Alert.objects.get().text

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
