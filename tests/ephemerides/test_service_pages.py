import logging
import re
from contextlib import nullcontext
from html import unescape

import pytest
from django.contrib.auth.models import User
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.test.utils import CaptureQueriesContext
from standardwebhooks import Webhook

from ephemerides.delivery.services import CLIENTS, client_of
from ephemerides.models import SentOrbit, Subscription
from odcore.models import DataMode
from odcore.runtime.outbound import OutboundError
from odcore.services.exchange import Receipt
from odcore.web.roles import Role, set_roles
from tests.support.sending import (  # noqa: F401
    HOUR,
    approve,
    form_data,
    grow_fleet,
    run,
    service,
    subscribe,
    thin,
)
from tests.support.servers import sftp_server, web_server
from tests.support.services.fixtures import spacetrack, starlink, tracss  # noqa: F401
from tests.support.services.messages import json_reply
from validation.flights import NOW

# ruff: noqa: F811


def add(client, data):
    response = client.post("/staff/delivery/", data)
    assert response.status_code == 302, response.context["form"].errors
    return Subscription.objects.get(name=data["name"])


def verdict(client, subscription):
    response = client.post(f"/staff/delivery/{subscription.pk}/test/", follow=True)
    return str(list(response.context["messages"])[-1])


def test_no_secret_is_in_a_page_a_log_or_a_column(thin, admin_client, service, caplog):
    caplog.set_level(logging.DEBUG)
    data = form_data(service)
    service.fleet = {43001, 100001}
    texts = [admin_client.post("/staff/delivery/", data | {"name": ""}).text]
    subscription = add(admin_client, data)
    texts.append(verdict(admin_client, subscription))
    assert texts[-1].startswith("The connection works.")
    assert service.uploads == []
    assert run(subscription).state == "Delivered"
    for path in ("delivery/", f"delivery/{subscription.pk}/", "services/", "audit/"):
        texts.append(admin_client.get(f"/staff/{path}").text)
    with connection.cursor() as cursor:
        cursor.execute("SELECT row::text FROM ephemerides_subscription row")
        texts += [*cursor.fetchone(), caplog.text]
    assert subscription.secret == data["login"].strip()
    for secret in [max(data["login"].split("\n"), key=len), *getattr(service, "tokens", ())]:
        assert not any(secret in text for text in texts)


def test_a_secret_that_a_service_repeats_is_hidden(admin_client, tracss, spacetrack):
    for stand_in, secret in ((tracss, tracss.client_secret), (spacetrack, spacetrack.password)):
        stand_in.answer_next(json_reply({"error": f"{secret} is not known"}, 400))
        found = verdict(admin_client, subscribe(stand_in, name=stand_in.url))
        assert "[hidden] is not known" in found


def test_a_secret_does_not_follow_to_another_server(thin, admin_client, service):
    run(subscription := subscribe(service))
    path = f"/staff/delivery/{subscription.pk}/"
    data = form_data(service, login="", certificate=subscription.certificate)
    assert admin_client.post(path, data).status_code == 302
    assert (Subscription.objects.get().secret, SentOrbit.objects.count()) == (
        subscription.secret,
        2,
    )
    for field in {"destination", "token_url"} & data.keys():
        response = admin_client.post(path, data | {field: "https://localhost:1"})
        assert list(response.context["form"].errors) == ["login"]
    assert admin_client.post(path, form_data(service, destination="https://localhost:1")).url
    assert (Subscription.objects.get().token, SentOrbit.objects.count()) == ("", 0)


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("tracss", {"login": "wrong"}, "the client id and secret were refused"),
        ("spacetrack", {"login": "wrong"}, "the user name and password were refused"),
        ("spacetrack", {"folder_id": 7}, "the account has no folder 7"),
        ("starlink", {"account": "0d0ec07e-0000-4000-8000-00000000000f"}, "no operator with"),
    ],
)
def test_the_button_names_a_wrong_value(admin_client, request, name, changes, words):
    subscription = add(admin_client, form_data(request.getfixturevalue(name), **changes))
    assert re.fullmatch(f"The test failed: .*{words}.*", verdict(admin_client, subscription))


def test_the_button_names_a_fault_of_certificates_or_rights(
    admin_client, starlink, spacetrack, monkeypatch
):
    certificate, key = starlink.client_certificate(trusted=False)
    stranger = subscribe(starlink, name="Stranger", certificate=certificate, login=key)
    assert "refused the client certificate" in verdict(admin_client, stranger)
    assert starlink.requests == []
    subscription, spacetrack.cdms_allowed = subscribe(spacetrack), False
    assert "may not read its satellites' CDMs" in verdict(admin_client, subscription)
    spacetrack.rate_limit()
    assert "asked for fewer requests" in verdict(admin_client, subscription)
    monkeypatch.delenv("SSL_CERT_FILE")
    assert "is not trusted" in verdict(admin_client, subscription)


def test_the_button_tests_the_other_methods_too(admin_client, settings, tmp_path):
    settings.DOVECOTE_DROP_ROOT = tmp_path
    answers = [(204, b""), (403, b"")]
    with web_server(lambda request: answers.pop(0)) as server, sftp_server(tmp_path) as sftp:
        hook = add(admin_client, {"name": "A", "method": "webhook", "destination": server.url})
        assert "answered 204" in verdict(admin_client, hook)
        assert verdict(admin_client, hook) == "The test failed: answered 403."
        data = {"name": "B", "method": "sftp", "login": "open sesame", "host_key": sftp.host_key}
        remote = add(admin_client, data | {"destination": f"sftp://us@127.0.0.1:{sftp.port}/"})
        assert "can be written to" in verdict(admin_client, remote)
    assert Webhook(hook.secret).verify(server.requests[0].body, server.requests[0].headers)
    (tmp_path / "a file").touch()
    folder = add(admin_client, {"name": "C", "method": "folder", "destination": "a file"})
    assert "cannot be made" in verdict(admin_client, folder)


def test_a_signing_key_is_shown_once(admin_client):
    data = {"name": "A", "method": "webhook", "destination": "http://127.0.0.1:1/"}
    path, keys = f"/staff/delivery/{add(admin_client, data).pk}/", []
    for changes in ({}, {"renews_key": "on"}, {"destination": "http://127.0.0.1:2/"}):
        admin_client.post(path, data | changes)
        keys.append(Subscription.objects.get().secret)
        assert [keys[-1] in admin_client.get(path).text for _ in range(2)] == [True, False]
    assert len(set(keys)) == 3


@pytest.mark.parametrize(
    ("method", "names"),
    [
        ("webhook", "destination"),
        ("folder", "destination formats"),
        ("sftp", "destination login host_key formats"),
        ("space-track", "account login folder_id destination sends_orbits fetches_cdms"),
        ("tracss", "account login destination token_url sends_orbits fetches_cdms"),
        ("starlink", "account certificate login destination sends_orbits fetches_cdms"),
        ("simulated", "destination"),
    ],
)
def test_the_form_has_only_the_method_s_fields(admin_client, method, names):
    page = admin_client.get(f"/staff/delivery/?method={method}").text
    found = set(re.findall(r'<(?:input|textarea)[^>]* name="(\w+)"', page))
    assert found == {"csrfmiddlewaretoken", "name", "method", "active", *names.split()}


def test_the_form_refuses_bad_values(admin_client, tracss, starlink, spacetrack):
    certificate, key = starlink.client_certificate()
    for stand_in, field, value, words in [
        (tracss, "destination", tracss.url.replace("https", "http"), "begins with https://"),
        (tracss, "token_url", tracss.token_url.replace("https", "http"), "begins with https://"),
        (tracss, "method", "simulated", "Choose one of the methods"),
        (starlink, "destination", starlink.url + "/api", "no path"),
        (starlink, "account", "US", "Expected an id"),
        (starlink, "login", key, "does not match the client certificate"),
        (starlink, "certificate", certificate + key, "Give the certificate alone"),
        (spacetrack, "folder_id", "", "Give the folder's number"),
    ]:
        response = admin_client.post("/staff/delivery/", form_data(stand_in, **{field: value}))
        assert (response.status_code, words in unescape(response.text)) == (400, True), field
        assert "PRIVATE KEY" not in response.text
    plain = subscribe(tracss, destination=tracss.url.replace("https", "http"))
    assert "must begin with https://" in verdict(admin_client, plain)


def test_simulated_data_takes_only_the_simulated_service(thin, admin_client, tracss, monkeypatch):
    class Simulated:
        def send_orbits(self, orbits, now):
            return [Receipt(True, message_id=one.message_id) for one in orbits]

    monkeypatch.setitem(CLIENTS, "simulated", lambda subscription: nullcontext(Simulated()))
    simulated = Subscription.objects.create(name="Pretend", method="simulated")
    with pytest.raises(OutboundError, match="simulated data"), client_of(simulated):
        pass
    DataMode.objects.update_or_create(id=1, defaults={"simulated": True})
    response = admin_client.post("/staff/delivery/", form_data(tracss))
    assert (response.status_code, "never exchanged" in response.text) == (400, True)
    assert "Accepted: 2." in run(simulated).attempts.get().detail
    data = {"name": "Pretend", "method": "simulated", "sends_orbits": "on"}
    assert admin_client.post(f"/staff/delivery/{simulated.pk}/", data).status_code == 302
    assert (list(Subscription.services()), SentOrbit.objects.count()) == ([], 2)


def test_a_viewer_reads_the_status_in_a_fixed_number_of_queries(thin, client, tracss, clock):
    set_roles(user := User.objects.create_user("sam"), [Role.VIEWER])
    client.force_login(user)
    assert "No screening service" in client.get("/staff/services/").text
    tracss.reject(100001, "It is <late>.")
    run(subscription := subscribe(tracss))
    approve("0A01", NOW + 30 * HOUR)
    clock(NOW + 25 * HOUR)

    def read():
        with CaptureQueriesContext(connection) as queries:
            return client.get("/staff/services/").text, len(queries)

    # The first request at a new time also fills the site's caches.
    (page, _), (_, count) = read(), read()
    rows = dict(re.findall(r"(?s)/staff/satellites/(\w+)/(.*?)</tr>", page))
    assert all(text in rows["0A01"] for text in ("Accepted 24.9", "Lacks an approved", ">Old<"))
    assert "It is &lt;late&gt;." in rows["0505"]
    assert "No orbit is published" in rows["S3"]
    grow_fleet(105)
    subscription.deliveries.all().delete()
    run(subscription)
    run(subscribe(tracss, name="Second"))
    assert (SentOrbit.objects.count(), read()[1]) == (210, count)
    assert client.post(f"/staff/delivery/{subscription.pk}/test/").status_code == 403


@pytest.mark.slow
def test_the_migration_encrypts_a_stored_secret(db):
    def stored_after_migrating(name):
        MigrationExecutor(connection).migrate([("ephemerides", name)])
        with connection.cursor() as cursor:
            cursor.execute("SELECT secret FROM ephemerides_subscription")
            return cursor.fetchone()[0]

    Subscription.objects.create(name="Agency", method="sftp", secret="open sesame")
    assert stored_after_migrating("0006_screening_services") == "open sesame"
    assert "sesame" not in stored_after_migrating("0007_encrypted_secrets")
    assert Subscription.objects.get().secret == "open sesame"
