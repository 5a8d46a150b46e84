"""Secrets at rest: where the key comes from, life without it, and its rotation."""

import copy
from datetime import timedelta

import pyotp
import pytest
from django.contrib.auth.models import User
from django.contrib.sessions.models import Session
from django.core.management import CommandError, call_command
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.test import Client

from dovecote.models import SecondFactor
from odcore.encryption import UNREADABLE, EncryptionKeyError, key_file, new_key
from odcore.models import Alert, AlertChannel
from odcore.models.stored_secrets import StoredSecret, stored_secrets
from odcore.runtime.alerts import raise_alert, send_alerts
from odcore.runtime.outbound import new_signing_key
from odcore.web.roles import set_roles
from tests.support.servers import web_server
from tests.support.site import Site
from validation.flights import NOW

pytestmark = pytest.mark.django_db

TOTP_KEY, SIGNING_KEY = "A" * 32, new_signing_key()


@pytest.fixture
def new_home(django_db_setup, settings, tmp_path_factory):
    def move():
        settings.DOVECOTE_HOME = tmp_path_factory.mktemp("home")

    move()
    return move


def store_secrets(url="http://127.0.0.1/hook"):
    user = User.objects.create_user("sam", password="right horse")
    set_roles(user, ["viewer"])
    SecondFactor.objects.create(user=user, secret=TOTP_KEY, last_step=0)
    return AlertChannel.objects.create(destination=url, signing_key=SIGNING_KEY, topics=["site"])


def columns():
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT secret FROM dovecote_secondfactor "
            "UNION ALL SELECT signing_key FROM odcore_alertchannel"
        )
        return [text for (text,) in cursor.fetchall()]


def are_readable():
    found = SecondFactor.objects.get().secret, AlertChannel.objects.get().signing_key
    return found == (TOTP_KEY, SIGNING_KEY)


def test_secrets_are_encrypted_with_a_private_key_that_is_made_on_first_use(new_home):
    AlertChannel.objects.create(destination="duty@example.org", topics=[])
    assert (columns(), key_file().exists()) == ([""], False)
    AlertChannel.objects.filter(signing_key="").delete()
    store_secrets()
    assert are_readable()
    assert not any(secret in text for text in columns() for secret in (TOTP_KEY, SIGNING_KEY))
    assert key_file().stat().st_mode & 0o777 == 0o600


def test_machines_that_share_only_the_secret_key_agree(new_home, settings):
    settings.DOVECOTE_SHARED_SECRET_KEY = "s" * 50
    store_secrets()
    assert not key_file().exists()
    new_home()
    assert are_readable()
    settings.DOVECOTE_ENCRYPTION_KEYS = [new_key()]
    assert are_readable()
    call_command("key", "rotate")
    settings.DOVECOTE_SHARED_SECRET_KEY = "t" * 50
    assert are_readable()
    settings.DOVECOTE_ENCRYPTION_KEYS = []
    assert not are_readable()


def test_a_save_without_the_key_destroys_nothing(new_home):
    store_secrets()
    before, old_key = columns(), key_file().read_text()
    new_home()
    channel = copy.deepcopy(AlertChannel.objects.get())
    channel.save()
    AlertChannel.objects.bulk_update([channel], ["signing_key"])
    SecondFactor.objects.get().save()
    assert (columns(), key_file().exists()) == (before, False)
    with pytest.raises(EncryptionKeyError):
        AlertChannel._meta.get_field("signing_key").get_prep_value(channel.signing_key.strip())
    with pytest.raises(CommandError, match="alert channels: 1"):
        call_command("key", "rotate")
    key_file().write_text(key_file().read_text() + old_key)
    assert are_readable()


def test_a_missing_key_lets_no_one_skip_the_second_factor(new_home, clock, client):
    def log_in(code, password="right horse"):
        return Client().post(
            "/staff/login/", {"username": "sam", "password": password, "code": code}
        )

    clock(NOW)
    store_secrets()
    new_home()
    codes = ["", pyotp.TOTP(TOTP_KEY).at(NOW), "000000"]
    for page in [*map(log_in, codes), log_in("", "wrong")]:
        assert (page.status_code, "encryption key is missing" in page.text) == (200, True)
    client.force_login(User.objects.get())
    page = client.post("/staff/second-factor/", {"password": "right horse", "code": codes[1]})
    assert (page.status_code, "encryption key is missing" in page.text) == (400, True)
    call_command("user", "reset-totp", "sam")
    # The five failures above count against the limit on guesses.
    clock(NOW + timedelta(hours=1))
    assert log_in("").status_code == 302


def test_staff_are_told_of_a_missing_key_and_can_replace_a_secret(new_home, admin_client):
    with web_server(lambda request: (200, b"")) as server:
        channel = store_secrets(server.url)
        assert "key is missing" not in admin_client.get("/staff/").text
        new_home()
        for path in ("/staff/", "/staff/alerts/", "/healthz"):
            assert "is missing" in admin_client.get(path).text
        raise_alert("site", "key", "Subject", "Text", "/", NOW)
        send_alerts(channel.pk, NOW)
        assert (UNREADABLE in Alert.objects.get().problem, server.requests) == (True, [])
        admin_client.post(f"/staff/alerts/{channel.pk}/", {"new_key": ""})
        send_alerts(channel.pk, Alert.objects.get().due_at)
    assert (Alert.objects.get().problem, len(server.requests)) == ("", 1)


def test_the_key_that_awaits_enrolment_is_not_plain_in_the_session(new_home, admin_client):
    first, second = (admin_client.get("/staff/second-factor/").context["secret"] for _ in "12")
    assert first == second
    assert first not in str(Session.objects.get().get_decoded())


def test_an_interrupted_rotation_loses_nothing_and_can_be_run_again(new_home, monkeypatch):
    store_secrets()
    before, real = columns(), StoredSecret.encrypt_again

    def interrupted(secret):
        real(secret)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(StoredSecret, "encrypt_again", interrupted)
        with pytest.raises(KeyboardInterrupt):
            call_command("key", "rotate")
    assert (are_readable(), len(set(before) & set(columns()))) == (True, 1)
    call_command("key", "rotate")
    assert key_file().stat().st_mode & 0o777 == 0o600
    newest, *_, oldest = key_file().read_text().split()
    key_file().write_text(oldest)
    assert not any(one.is_readable for one in stored_secrets())
    key_file().write_text(newest)
    assert are_readable()


def test_a_rotation_keeps_a_secret_that_was_changed_meanwhile(new_home):
    store_secrets()
    found = list(stored_secrets())
    AlertChannel.objects.update(signing_key="newer")
    assert sum(one.encrypt_again() for one in found) == 1
    assert AlertChannel.objects.get().signing_key == "newer"


def test_the_migration_can_be_reversed_but_not_without_the_key(new_home):
    store_secrets()
    loader, name = MigrationLoader(connection), ("dovecote", "0006_encryption")
    migration, state = loader.get_migration(*name), loader.project_state(name, at_end=False)
    with connection.schema_editor() as editor:
        migration.unapply(state.clone(), editor)
        assert columns()[0] == TOTP_KEY
        migration.apply(state.clone(), editor)
        assert (columns()[0] != TOTP_KEY, are_readable()) == (True, True)
        new_home()
        with pytest.raises(EncryptionKeyError):
            migration.unapply(state.clone(), editor)


@pytest.mark.slow
def test_a_backup_has_no_key_and_a_restore_says_so(site, tmp_path):
    site.query("AlertChannel.objects.create(destination='x', signing_key='sesame', topics=[])")
    assert "does not hold the encryption key" in site.run("backup", tmp_path / "backup").stderr
    other = Site(tmp_path / "other")
    assert "An encryption key is missing" in other.run("restore", tmp_path / "backup").stderr
    other.env["DOVECOTE_ENCRYPTION_KEYS"] = (site.home / "encryption_keys").read_text()
    assert other.query("AlertChannel.objects.get().signing_key") == "sesame"


def test_an_alert_webhooks_signing_key_is_shown_once(admin_client):
    form = {"destination": "https://example.org/hook", "topics": ["site"]}
    answer = admin_client.post("/staff/alerts/", form)
    key = AlertChannel.objects.get().signing_key
    assert (key in answer.text, key in admin_client.get("/staff/alerts/").text) == (True, False)
