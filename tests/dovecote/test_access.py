import csv
import os
import re
import secrets
from datetime import timedelta

import pyotp
import pytest
from django.contrib.auth.models import User
from django.core.management import CommandError, call_command
from django.test import Client
from django.urls import get_resolver
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from conjunctions.models import Event
from dovecote.models import SecondFactor
from dovecote.pipeline.health import alert_if_missed
from odcore.formats.table import as_text
from odcore.models import Alert, AlertChannel, ApiToken, Satellite
from odcore.web.roles import Role, roles_of, set_roles
from tests.support.encounters import Intruder
from tests.support.fleet import cycle_at, load
from tests.support.site import run
from validation.flights import NOW

pytestmark = pytest.mark.django_db

ADMIN = {"administrator"}
STAFF = {*map(str, Role)}
LOGGED_IN = STAFF | {"no role"}
ANYONE = LOGGED_IN | {"anonymous", *ApiToken.Scope.values}
# Each view maps to who may read it and who may change things. A read-only view has None.
ROUTES = {
    name: rule
    for names, rule in {
        """healthz plotly_script catalog satellite responsibility formats publications publication
        PublicationFeed api_docs schema SatelliteViewSet PublicationViewSet manifest checksums
        fleet_file satellite_file fleet_archive query matches operational_status""": (ANYONE, None),
        "numbered_satellite numbered_file DensityView": (ANYONE, None),
        "Login LogoutView screen_form": (ANYONE, ANYONE),
        "screen_result screen_cdm screen_cdms": (STAFF, None),
        "PasswordChange": (LOGGED_IN, LOGGED_IN),
        "second_factor": (STAFF, STAFF),
        """dovecote.overview cycle_detail audit_log health realism identification orbit residuals
        predictions trial stations held queue screening event cdm dragcontrol.overview plan
        schedule""": (STAFF, None),
        """run_cycle odcore.upload odcore.resume confirm exclude_pass restore_pass refits
        reset_settings operations remove_window adopt_trial station calibrate release
        mappings remove_mapping choose_number
        withdraw""": (STAFF, ADMIN | {"analyst"}),
        """conjunctions.upload conjunctions.resume operators attitude message
        change""": (STAFF, ADMIN | {"responder"}),
        "report weather weather_issue anomalies": (STAFF, None),
        "triage": (STAFF, ADMIN | {"responder"}),
        "flock formation": (STAFF, ADMIN | {"planner"}),
        "avoid choose": (STAFF, ADMIN | {"planner", "responder"}),
        "ask_service": (STAFF, ADMIN | {"planner", "responder", "approver"}),
        "decide": (STAFF, ADMIN | {"approver"}),
        "window answer_anomaly": (STAFF, ADMIN | {"planner", "approver"}),
        "alerts change_channel subscriptions subscription send check": (ADMIN, ADMIN),
        "flock_list design_list station_list": (STAFF, None),
        """satellite_list add_satellites edit_row retire_row restore_row
        give_design""": (STAFF, ADMIN | {"analyst"}),
        "decide_upload": (STAFF, ADMIN | {"analyst", "responder"}),
        "setup_checklist people_list": (STAFF, ADMIN),
        "confirm_handover": (STAFF, ADMIN | {"approver"}),
        "person token_list edit_token edit_settings": (ADMIN, ADMIN),
        "account_link": (ANYONE, ANYONE),
        "service_status": (STAFF, None),
        "RangesView DopplerView FixesView": ({"measurements"}, {"measurements"}),
        "ScheduleView PassesView PassFileView": (STAFF | {"measurements"}, None),
        "CdmsView": ({"cdms"}, {"cdms"}),
        "RequestedScreeningsView RequestedScreeningView": ({"screening"}, {"screening"}),
        "EventsView EventView EventHistoryView EventAuditView": ({"events"}, None),
        "CommandsView": (STAFF | {"commands"}, None),
        "MetricsView": (STAFF | {"metrics"}, None),
    }.items()
    for name in names.split()
}
SAMPLES = {"slug": "20240305T000000Z-1", "kind": "csv", "day": "20240305"}


def routes():
    for view, entries in get_resolver().reverse_dict.lists():
        if callable(view):
            owner = getattr(
                view, "cls", getattr(view, "view_class", getattr(view, "__wrapped__", view))
            )
            owner = getattr(owner, "__wrapped__", owner)
            name = getattr(owner, "__name__", type(owner).__name__)
            name = name if name in ROUTES else f"{owner.__module__.split('.')[0]}.{name}"
            for possibilities, *_ in entries:
                layout, names = possibilities[0]
                yield name, "/" + layout % {one: SAMPLES.get(one, 1) for one in names}


def user_with(*roles, name="sam"):
    user = User.objects.create_user(name, password="right horse")
    if roles:
        set_roles(user, roles)
    return user


@pytest.mark.parametrize("actor", sorted(ANYONE))
def test_every_route_and_method(client, actor, settings):
    # Each of a thousand requests would otherwise fetch the same session from the database.
    settings.SESSION_ENGINE = "django.contrib.sessions.backends.cached_db"
    user = actor in LOGGED_IN and user_with(*{actor} & STAFF)
    if actor in ApiToken.Scope.values:
        client.defaults["HTTP_AUTHORIZATION"] = f"Token {ApiToken.issue('t', scope=actor)}"
    found = sorted(routes(), key=lambda route: route[0] == "LogoutView")
    assert {name for name, _ in found} == ROUTES.keys()
    if user:
        client.force_login(user)
    for name, path in found:
        readers, writers = ROUTES[name]
        for method in ("GET", "HEAD", "PUT", "PATCH", "DELETE", "POST"):
            response = client.generic(method, path)
            status, place = response.status_code, (method, path, response.status_code)
            is_denied = status in (401, 403) or "/login/?next" in response.get("Location", "")
            assert status < 500 or status == 503, place
            if method in ("GET", "HEAD"):
                assert is_denied == (actor not in readers), place
            elif writers is None:
                assert is_denied or status == 405, place
            else:
                assert is_denied == (actor not in writers), place


def test_a_forged_form_is_refused_and_every_page_has_a_policy():
    client = Client(enforce_csrf_checks=True)
    client.force_login(user_with("administrator"))
    changing = [path for name, path in routes() if ROUTES[name][1] and path.startswith("/staff/")]
    assert {client.post(path).status_code for path in changing} == {403}
    for path in ("/", "/staff/", "/nothing-here/"):
        assert "default-src 'self';" in client.get(path)["Content-Security-Policy"]


def log_in(client, password="right horse", code="", address="10.0.0.1", name="sam"):
    data = {"username": name, "password": password, "code": code}
    return client.post("/staff/login/", data, REMOTE_ADDR=address).status_code


def test_guessing_is_throttled_without_locking_the_owner_out(client, clock):
    user_with("viewer")
    assert [log_in(client, "wrong") for _ in range(6)] == [200] * 5 + [429]
    assert (log_in(client), log_in(Client(), address="10.0.0.2")) == (429, 302)
    assert [log_in(client, name=f"user{n}") for n in range(26)][-2:] == [200, 429]
    clock(NOW + timedelta(minutes=21))
    assert log_in(client) == 302


def test_a_second_factor_is_needed_once_it_is_on_and_each_code_works_once(client, clock):
    client.force_login(user_with("viewer"))
    totp = pyotp.TOTP(client.get("/staff/second-factor/").context["secret"])
    for password in ("wrong", "right horse"):
        assert not SecondFactor.objects.exists()
        client.post(
            "/staff/second-factor/", {"password": password, "code": totp.at(timezone.now())}
        )
    clock(later := NOW + timedelta(hours=1))
    codes = ["", totp.at(NOW), totp.at(later), totp.at(later)]
    assert [log_in(Client(), code=code) for code in codes] == [200, 200, 302, 200]
    call_command("user", "reset-totp", "sam")
    assert log_in(Client()) == 302


def test_accounts_from_the_command_line(capsys, client):
    call_command("user", "add", "sam", "planner", "approver")
    assert log_in(client, capsys.readouterr().out.strip()) == 302
    assert roles_of(User.objects.get()) == {"viewer", "planner", "approver"}
    with pytest.raises(CommandError, match="already exists"):
        call_command("user", "add", "sam", "viewer")
    call_command("user", "disable", "sam")
    assert client.get("/staff/").status_code == 302


def test_production_has_no_default_secret_and_passes_djangos_checks(tmp_path):
    env = os.environ | {
        "DOVECOTE_HOME": str(tmp_path),
        "DOVECOTE_PRODUCTION": "1",
        "DOVECOTE_HOSTS": "a.example",
    }
    del env["DJANGO_SETTINGS_MODULE"]
    assert "DOVECOTE_SECRET_KEY" in run("check", env=env, check=False).stderr
    env["DOVECOTE_SECRET_KEY"] = secrets.token_urlsafe(50)
    assert (
        "no issues (0 silenced)" in run("check", "--deploy", "--fail-level=WARNING", env=env).stdout
    )


def test_a_stranger_cannot_make_the_site_store_a_large_upload(client):
    assert client.post("/staff/login/", "x" * 2**21, "text/plain").status_code == 413
    assert (
        client.post("/api/v1/ranges/", "", "text/plain", CONTENT_LENGTH=str(2**30)).status_code
        == 413
    )


def test_names_stay_text_everywhere(first, admin_client):
    name = '=1+1</script><b x="y">'
    Satellite.objects.filter(hardware_id="0A01").update(name=name)
    load(Intruder(name=name, manoeuvrable=True).cdm())
    cycle_at()
    event = Event.objects.get()
    pages = [
        "/",
        "/satellites/0A01/",
        "/responsible-operations/",
        "/publications/feed.atom",
        "/0A01_oem.xml",
    ]
    pages += [
        "/staff/fleet/",
        "/staff/satellites/0A01/",
        "/staff/conjunctions/",
        f"/staff/conjunctions/events/{event.pk}/",
    ]
    for path in pages:
        response = admin_client.get(path)
        assert (response.status_code, "<b x" in response.text) == (200, False), path
    cells = [
        cell
        for row in csv.reader(admin_client.get("/0A01_omm.csv").text.splitlines())
        for cell in row
    ]
    assert as_text(name) in cells
    assert name not in cells
    assert re.fullmatch(
        r'\w+; filename="[\w.-]+"', admin_client.get("/0A01_meme.txt")["Content-Disposition"]
    )
    assert f"OBJECT_NAME = {name}\n" in admin_client.get("/0A01_oem.txt").text


def test_each_stages_age_is_shown_and_a_missed_publication_alerts_once(first, admin_client, clock):
    AlertChannel.objects.create(destination="duty@example.org", topics=["site"])
    for hours in (1, 3, 4):
        alert_if_missed(NOW + timedelta(hours=hours))
        assert Alert.objects.count() == (hours > 2)
    clock(NOW + timedelta(hours=3))
    families = text_string_to_metric_families(admin_client.get("/metrics").text)
    found = {
        (one.name, *one.labels.values()): one.value for family in families for one in family.samples
    }
    health = admin_client.get("/healthz")
    assert (
        found["dovecote_stage_age_seconds", "publication"]
        == health.json()["ages_s"]["publication"]
        == 3 * 3600
    )
    assert (
        found["dovecote_stage_late", "screening"],
        found["dovecote_healthy",],
        health.status_code,
    ) == (1, 0, 503)
    assert found["dovecote_stage_age_seconds", "outside_catalog"] == float("inf")
    assert "Late" in admin_client.get("/staff/").text
