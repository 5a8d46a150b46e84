import hashlib
import subprocess
from datetime import UTC, datetime, timedelta

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from ephemerides.delivery.queue import deliver, deliver_now
from ephemerides.models import Delivery, Entry, Subscription
from odcore.runtime.outbound import OutboundError, check_reachable, new_signing_key
from tests.support.fleet import cycle_at
from tests.support.servers import sftp_server, web_server
from validation.flights import NOW

MINUTE = timedelta(minutes=1)


@pytest.fixture
def subscribe(admin_client):
    def add(method, destination, **more):
        fields = {"name": "Agency", "method": method, "destination": destination, "active": "on"}
        response = admin_client.post("/staff/delivery/", fields | {"formats": ["oem"]} | more)
        assert response.status_code == 302, response.context["form"].errors
        return Subscription.objects.latest("pk")

    return add


def send(subscription, publication, now=NOW):
    deliver_now(subscription, publication, now)
    deliver(subscription.pk, now)
    return subscription.deliveries.get(publication=publication)


def check_folder(folder, publication):
    assert [path.name for path in folder.iterdir()] == [publication.slug]
    result = subprocess.run(
        ["sha256sum", "--check", "SHA256SUMS"],
        cwd=folder / publication.slug,
        capture_output=True,
        check=True,
    )
    assert b"0A01_oem.txt: OK" in result.stdout


def test_a_webhook_is_signed_and_points_to_the_files(client, first, subscribe, settings):
    with web_server(lambda request: (204, b"")) as server:
        subscription = subscribe("webhook", server.url + "/hook")
        # The verifier refuses a time stamp far from its own clock.
        assert send(subscription, first, datetime.now(UTC)).state == "Delivered"
    [request] = server.requests
    data = Webhook(subscription.secret).verify(request.body, request.headers)["data"]
    with pytest.raises(WebhookVerificationError):
        Webhook(new_signing_key()).verify(request.body, request.headers)
    file = data["files"][-1]
    content = client.get(file["url"].removeprefix(settings.DOVECOTE_SITE_URL)).content
    assert hashlib.sha256(content).hexdigest() == file["sha256"]


def test_a_failure_is_logged_and_tried_again_until_it_works(admin_client, first, subscribe):
    answers = [(500, b""), (302, b"", {"Location": "/elsewhere"}), (200, b"")]
    with web_server(lambda request: answers.pop(0)) as server:
        subscription = subscribe("webhook", server.url + "/hook")
        second = cycle_at(NOW + MINUTE).publication
        cycle_at(NOW + MINUTE, as_of=NOW)
        counts = []
        for minutes in range(5, 11):
            deliver(subscription.pk, NOW + minutes * MINUTE)
            counts.append(len(server.requests))
            assert ("is failing" in admin_client.get("/staff/").text) == bool(answers)
    assert counts == [1, 2, 2, 3, 3, 3]
    assert {(r.path, r.headers["Webhook-Id"]) for r in server.requests} == {("/hook", second.slug)}
    page = admin_client.get(f"/staff/delivery/{subscription.pk}/").text
    assert all(text in page for text in ("answered 500", "answered 302", "Delivered"))


def test_a_server_that_stays_down_is_given_up(first, subscribe):
    with web_server(lambda request: (503, b"")) as server:
        delivery = send(subscribe("webhook", server.url), first)
        while delivery.due_at:
            deliver(delivery.subscription_id, delivery.due_at)
            delivery.refresh_from_db()
    assert (delivery.state, len(server.requests)) == ("Given up", 11)


def test_a_drop_folder_appears_whole_though_it_takes_many_turns(
    first, subscribe, settings, tmp_path, monkeypatch
):
    settings.DOVECOTE_DROP_ROOT = tmp_path
    monkeypatch.setattr("ephemerides.delivery.copying.TURN_S", 0)
    delivery = send(subscribe("folder", "agency"), first)
    while delivery.state == "Waiting":
        assert not (tmp_path / "agency" / first.slug).exists()
        deliver(delivery.subscription_id, NOW)
        delivery.refresh_from_db()
    assert (delivery.state, delivery.attempts.count()) == ("Delivered", 10)
    check_folder(tmp_path / "agency", first)
    last_attempt = send(delivery.subscription, first).attempts.last()
    assert last_attempt.detail == "The publication was already there."


def test_sftp_by_password_or_key_and_only_to_the_pinned_host(
    admin_client, first, subscribe, tmp_path
):
    with sftp_server(tmp_path) as server, sftp_server(tmp_path) as impostor:

        def attempt(name, login, port=server.port):
            (tmp_path / name).mkdir()
            address, key = f"sftp://us@127.0.0.1:{port}/{name}", f"127.0.0.1 {server.host_key}"
            return send(subscribe("sftp", address, name=name, login=login, host_key=key), first)

        for name, login in (("password", "open sesame"), ("key", server.private_key)):
            delivery = attempt(name, login)
            check_folder(tmp_path / name, first)
            page = admin_client.get(f"/staff/delivery/{delivery.subscription_id}/").text
            assert "sesame" not in page
            assert "PRIVATE KEY" not in page
        assert "Authentication failed" in attempt("wrong", "guess").attempts.get().detail
        assert "host key" in attempt("other", "open sesame", impostor.port).attempts.get().detail
        assert impostor.passwords_tried == []
    assert Delivery.objects.exclude(delivered_at=None).count() == 2


@pytest.mark.parametrize(
    ("method", "destination", "fields"),
    [
        ("webhook", "file:///tmp/hook", ["destination"]),
        ("webhook", "http://127.0.0.1:port/", ["destination"]),
        ("folder", "../elsewhere", ["destination"]),
        ("sftp", "sftp://127.0.0.1/in", ["destination", "host_key", "login"]),
    ],
)
def test_a_wrong_destination_is_refused(admin_client, method, destination, fields):
    response = admin_client.post(
        "/staff/delivery/", {"name": "A", "method": method, "destination": destination}
    )
    assert (response.status_code, sorted(response.context["form"].errors)) == (400, fields)


def test_offline_allows_loopback_alone():
    for host in ("127.0.0.1", "::1", "localhost"):
        check_reachable(host)
    with pytest.raises(OutboundError, match="DOVECOTE_OFFLINE"):
        check_reachable("example.org")


def test_a_file_that_contradicts_its_checksum_is_not_delivered(
    first, subscribe, settings, tmp_path
):
    settings.DOVECOTE_DROP_ROOT = tmp_path
    Entry.objects.update(name="Damaged")
    delivery = send(subscribe("folder", "agency"), first)
    assert "no longer matches its checksum" in delivery.attempts.get().detail
    assert not (tmp_path / "agency" / first.slug).exists()
