"""SFTP servers that refuse things, private keys, and the test of a connection."""

import hashlib
import json
import socket
from pathlib import Path

import asyncssh
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

from ephemerides.delivery.queue import deliver, deliver_now
from ephemerides.delivery.sftp import check_sftp, read_private_key
from ephemerides.delivery.stores import check_folder
from ephemerides.models import Subscription
from odcore.encryption import UnreadableSecret
from odcore.runtime.outbound import OutboundError
from tests.support.servers import sftp_server
from validation.flights import NOW


@pytest.fixture
def server(tmp_path):
    with sftp_server(tmp_path) as started:
        started.address = f"sftp://us@127.0.0.1:{started.port}/"
        yield started


@pytest.fixture
def refuse(monkeypatch):
    """Makes the server refuse a kind of request, whenever the condition holds."""

    def patch(request, condition=lambda *arguments: True):
        real = getattr(asyncssh.SFTPServer, request)

        def handle(self, *arguments):
            if condition(self, *arguments):
                raise asyncssh.SFTPPermissionDenied("Permission denied")
            return real(self, *arguments)

        monkeypatch.setattr(asyncssh.SFTPServer, request, handle)

    return patch


@pytest.fixture
def attempt(first, server):
    subscription = Subscription.objects.create(
        name="Agency",
        method="sftp",
        destination=server.address,
        host_key=server.host_key,
        secret="open sesame",
        formats=["oem"],
    )

    def run():
        deliver_now(subscription, first, NOW)
        deliver(subscription.pk, NOW)
        return subscription.deliveries.get().attempts.last()

    return run


def check_whole(folder):
    for file in json.loads((folder / "manifest.json").read_text())["files"]:
        assert hashlib.sha256((folder / file["name"]).read_bytes()).hexdigest() == file["sha256"]
    assert [path.name for path in folder.parent.iterdir()] == [folder.name]


def test_a_server_that_renames_no_folder_gets_each_file_once_and_the_manifest_last(
    first, attempt, refuse, tmp_path
):
    opened, renamed = [], []

    def is_folder(server, old, new):
        renamed.append(new.decode())
        return Path(server.map_path(old).decode()).is_dir()

    refuse("rename", is_folder)
    refuse("open", lambda server, path, *more: opened.append(path))
    assert attempt().succeeded
    check_whole(tmp_path / first.slug)
    assert renamed[-1] == f"/{first.slug}/manifest.json"
    assert len(opened) == len(list((tmp_path / first.slug).iterdir()))


def test_a_server_that_renames_and_overwrites_nothing_resumes_after_half_a_file(
    first, attempt, refuse, tmp_path
):
    folder, opened, faults = tmp_path / first.slug, [], ["0505_oem.txt", "manifest.json"]

    def exists(server, path, *more):
        opened.append(Path(path.decode()).name)
        return Path(server.map_path(path).decode()).exists()

    def breaks_off(server, file, offset, data):
        if not faults or opened[-1] != faults[0]:
            return False
        file.write(data[:100] if offset == 0 else b"")
        file.flush()
        return True

    refuse("rename")
    refuse("open", exists)
    refuse("write", breaks_off)
    while faults:
        assert not attempt().succeeded
        assert (folder / faults[0]).stat().st_size == 100
        assert (folder / "manifest.json").exists() == (faults.pop(0) == "manifest.json")
    assert "manifest was written last" in attempt().detail
    check_whole(folder)
    assert (opened[-1], opened.count("0A01_oem.txt")) == ("manifest.json", 1)
    assert attempt().detail == "The publication was already there."


def test_a_folder_is_filled_in_place_over_many_turns(first, attempt, refuse, tmp_path, monkeypatch):
    monkeypatch.setattr("ephemerides.delivery.copying.TURN_S", 0)
    Subscription.objects.update(formats=[])
    refuse("rename")
    refuse("remove")
    counts = []
    while "so far" in attempt().detail and len(counts) < 20:
        counts.append(len(list((tmp_path / first.slug).iterdir())))
        assert not (tmp_path / first.slug / "manifest.json").exists()
    assert counts == list(range(1, 8))


def pkcs8(key, passphrase=b""):
    lock = passphrase and serialization.BestAvailableEncryption(passphrase)
    return key.private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.PKCS8,
        lock or serialization.NoEncryption(),
    ).decode()


def test_a_pkcs8_key_logs_in(server):
    key = asyncssh.import_private_key(server.private_key).export_private_key("pkcs8-pem").decode()
    assert "accepted the login" in check_sftp(server.address, server.host_key, key)
    for key in (
        ed25519.Ed25519PrivateKey.generate(),
        ec.generate_private_key(ec.SECP256R1()),
        rsa.generate_private_key(65537, 2048),
    ):
        found = read_private_key(pkcs8(key).replace("\n", "\r\n"))
        public = key.public_key().public_bytes(
            serialization.Encoding.OpenSSH, serialization.PublicFormat.OpenSSH
        )
        assert f"{found.get_name()} {found.get_base64()}" == public.decode()
    for text in (pkcs8(key, b"passphrase"), pkcs8(key)[:200]):
        with pytest.raises(ValueError, match="no passphrase"):
            read_private_key(text)


def test_the_test_of_a_server_says_what_is_wrong_and_leaves_nothing(server, refuse, tmp_path):
    def problem(address=server.address, host_key=server.host_key, secret="open sesame"):
        with pytest.raises(OutboundError) as caught:
            check_sftp(address, host_key, secret)
        return str(caught.value)

    assert "can be written to" in check_sftp(server.address, server.host_key, "open sesame")
    assert "refused the password of us" in problem(secret="guess")
    assert "key that encrypted it is missing" in problem(secret=UnreadableSecret("fernet:x"))
    assert server.passwords_tried == ["open sesame", "guess"]
    assert "/absent cannot be listed" in problem(server.address + "absent")
    other = asyncssh.generate_private_key("ssh-ed25519").export_public_key().decode()
    assert "confirm the host key" in problem(host_key=other)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert "refused the connection" in problem(f"sftp://us@127.0.0.1:{closed.getsockname()[1]}")
    refuse("open")
    assert "cannot be written to" in problem()
    assert list(tmp_path.iterdir()) == []


def test_the_test_of_a_drop_folder_says_what_is_wrong(settings, tmp_path):
    settings.DOVECOTE_DROP_ROOT = tmp_path
    assert "can be written to" in check_folder("agency")
    assert list((tmp_path / "agency").iterdir()) == []
    (tmp_path / "file").touch()
    for destination, words in (("file/agency", "cannot be made"), ("..", "DOVECOTE_DROP_ROOT")):
        with pytest.raises(OutboundError, match=words):
            check_folder(destination)
