"""Outgoing requests, against servers on loopback."""

import logging
import socket
import ssl
import tempfile
import threading
from contextlib import contextmanager, suppress
from http.cookiejar import CookieJar

import pytest
import trustme

from odcore.runtime.outbound import (
    OutboundError,
    RefusedError,
    check_status,
    fetch,
    http_client,
    new_signing_key,
    post_signed,
)
from tests.support.servers import web_server
from validation.flights import NOW


@pytest.fixture(autouse=True)
def looked_up(monkeypatch):
    """No name is really looked up, so a broken guard cannot reach another machine."""
    names, real = [], socket.getaddrinfo

    def look_up(host, *arguments, **options):
        names.append(host)
        if host != "127.0.0.1":
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return real(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    return names


@pytest.fixture
def authority(tmp_path, monkeypatch):
    made = trustme.CA()
    made.cert_pem.write_to_path(tmp_path / "authority.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
    return made


def login_from(authority):
    issued = authority.issue_cert("operator.example")
    return {
        "certificate_pem": issued.cert_chain_pems[0].bytes().decode(),
        "key_pem": issued.private_key_pem.bytes().decode(),
    }


@contextmanager
def mutual_tls_server(authority, name="127.0.0.1"):
    """Answers one request, if its client has a certificate from the authority."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.verify_mode = ssl.CERT_REQUIRED
    authority.issue_cert(name).configure_cert(context)
    authority.configure_trust(context)

    def serve():
        plain = listener.accept()[0]
        # The copy keeps the connection open until the client has read the TLS alert.
        with plain.dup() as copy, suppress(OSError):
            with suppress(OSError), context.wrap_socket(plain, server_side=True) as connection:
                connection.recv(4096)
                connection.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nhi")
            while copy.recv(4096):
                pass

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"https://127.0.0.1:{listener.getsockname()[1]}"


def problem_of(url, **options):
    with pytest.raises(OutboundError) as caught, http_client(**options) as client:
        check_status(client.get(url))
    return str(caught.value)


def test_a_client_certificate_is_shown_and_its_key_is_never_plain_on_disk(
    authority, tmp_path, monkeypatch
):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    seen, load = [], ssl.SSLContext.load_cert_chain

    def spy(context, *arguments, **options):
        seen.extend(path.read_text() for path in folder.iterdir())
        load(context, *arguments, **options)

    with mutual_tls_server(authority) as url:
        monkeypatch.setattr(ssl.SSLContext, "load_cert_chain", spy)
        with http_client(base_url=url, **login_from(authority)) as client:
            assert (client.get("/").text, list(folder.iterdir())) == ("hi", [])
    [text] = seen
    assert text.count("PRIVATE KEY") == text.count("ENCRYPTED PRIVATE KEY") == 2


def test_each_fault_of_tls_is_named(authority, monkeypatch):
    ours, strangers = login_from(authority), login_from(trustme.CA())
    for server, login, words in (
        ([authority], {}, "asks for a client certificate"),
        ([authority], strangers, "refused the client certificate; check"),
        ([trustme.CA()], ours, "server certificate of 127.0.0.1 is not trusted"),
        ([authority, "other.example"], ours, "not trusted (IP address mismatch"),
    ):
        with mutual_tls_server(*server) as url:
            assert words in problem_of(url, **login)
    with web_server(lambda request: (200, b"")) as server:
        for change, words in (
            ({"key_pem": strangers["key_pem"]}, "key does not match"),
            ({"key_pem": ""}, "private key is missing"),
            ({"certificate_pem": "text"}, "not a certificate"),
        ):
            assert words in problem_of(server.url, **ours | change)
        monkeypatch.setenv("SSL_CERT_FILE", "no such file")
        assert "SSL_CERT_FILE does not name" in problem_of(server.url, **ours)
    assert server.requests == []


def test_each_fault_of_a_connection_is_named():
    assert "name localhost was not found" in problem_of("http://localhost/")
    assert "must begin with https://" in problem_of("127.0.0.1/path")
    assert "not a valid URL" in problem_of("http://127.0.0.1:port/")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{ours.getsockname()[1]}"
        assert "refused the connection" in problem_of(url)
        ours.listen()
        assert "timed out" in problem_of(url, timeout_s=0.05)


def test_offline_is_checked_for_each_request_and_no_redirect_is_followed(looked_up):
    with (
        web_server(lambda request: (302, b"", {"Location": "/next"})) as server,
        http_client(base_url=server.url) as client,
    ):
        assert (client.get("/").status_code, len(server.requests)) == (302, 1)
        with pytest.raises(OutboundError, match="DOVECOTE_OFFLINE"):
            client.get("http://provider.invalid/")
    assert set(looked_up) == {"127.0.0.1"}


def test_a_proxy_is_used_for_all_but_loopback(settings, monkeypatch):
    settings.DOVECOTE_OFFLINE = False
    with (
        web_server(lambda request: (200, b"proxy")) as proxy,
        web_server(lambda request: (200, b"direct")) as server,
    ):
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "")
        answers = [fetch(url)[1] for url in (server.url, "http://provider.invalid/")]
    assert answers == [b"direct", b"proxy"]


def test_a_body_that_is_cut_short_or_too_large_is_refused(monkeypatch):
    monkeypatch.setattr("odcore.runtime.transport.MAX_BYTES", 10)
    for answer, words in (
        ((200, b"half", {"Content-Length": 8}), "incomplete"),
        ((200, b"x" * 11), "larger than"),
    ):
        with web_server(lambda request, answer=answer: answer) as server:
            assert words in problem_of(server.url)
            with pytest.raises(OutboundError, match=words):
                fetch(server.url)


def test_fetch_posts_a_form_and_keeps_cookies_in_the_callers_jar():
    jar = CookieJar()
    with web_server(lambda request: (200, b"", {"Set-Cookie": "session=abc"})) as server:
        fetch(server.url, b"a=1", cookies=jar)
        fetch(server.url, cookies=jar)
    login, query = server.requests
    assert login.headers["Content-Type"] == "application/x-www-form-urlencoded"
    assert (login.body, query.method, query.headers["Cookie"]) == (b"a=1", "GET", "session=abc")


def test_a_refusal_has_the_providers_words_but_a_webhooks_has_none():
    page = b"<head><title>T</title></head><h1>Not&nbsp;here</h1>\0<script>a<b</script>" + b"x" * 999
    with web_server(lambda request: (404, page)) as server:
        with pytest.raises(RefusedError, match=r"answered 404 \(.Not here x") as provider:
            fetch(server.url)
        with pytest.raises(RefusedError) as webhook:
            post_signed(server.url, new_signing_key(), "1", "{}", NOW)
    assert len(provider.value.words) == 300
    assert (str(webhook.value), webhook.value.words) == ("answered 404", "")


def test_no_credential_reaches_a_message_or_the_log(caplog):
    def echo(request):
        return 401, f"Wrong: {request.headers['Authorization']} {request.body.decode()}".encode()

    caplog.set_level(logging.DEBUG)
    with web_server(echo) as server, http_client(base_url=server.url) as client:
        answer = client.post(
            "/sesame", data={"password": "open sesame"}, headers={"Authorization": "Bearer sesame1"}
        )
        with pytest.raises(RefusedError) as refusal:
            check_status(answer)
        with pytest.raises(OutboundError, match="forbidden character") as fault:
            client.get("/", headers={"Authorization": "Bearer sesame\n2"})
    assert refusal.value.words == "Wrong: Bearer [hidden] password=[hidden]"
    assert "sesame" not in caplog.text + str(fault.value)
