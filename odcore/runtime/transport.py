"""The rules that every HTTP request obeys, and plain words for its failures."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.request import getproxies, proxy_bypass

import httpx2

from odcore.formats.text import MAX_BYTES
from odcore.runtime.reach import (
    OutboundError,
    RefusedError,
    check_reachable,
    connection_problem,
    is_loopback,
)
from odcore.runtime.refusals import words_of
from odcore.runtime.tls import tls_context

_CERTIFICATE_ALERTS = ("CERTIFICATE", "UNKNOWN_CA", "ACCESS_DENIED", "DECRYPT_ERROR")


class GuardedTransport(httpx2.BaseTransport):
    def __init__(self, certificate_pem: str, key_pem: str) -> None:
        self._has_certificate = bool(certificate_pem or key_pem)
        self._context = tls_context(certificate_pem, key_pem) if self._has_certificate else None
        self._routes: dict[tuple[str, str | None], httpx2.HTTPTransport] = {}

    def handle_request(self, request: httpx2.Request) -> httpx2.Response:
        url = request.url
        if url.scheme not in ("http", "https") or not url.host:
            raise OutboundError("the address must begin with https:// or http:// and a host name")
        check_reachable(url.host)
        with plain_errors(url, self._has_certificate):
            response = self._route(url).handle_request(request)
        assert isinstance(response.stream, httpx2.SyncByteStream)
        response.stream = _LimitedStream(response.stream, url)
        return response

    def close(self) -> None:
        for route in self._routes.values():
            route.close()

    def _route(self, url: httpx2.URL) -> httpx2.HTTPTransport:
        is_direct = is_loopback(url.host) or proxy_bypass(url.netloc.decode())
        proxy = None if is_direct else getproxies().get(url.scheme)
        if (url.scheme, proxy) not in self._routes:
            # Loading the trusted authorities is slow, so plain HTTP gets a context with none.
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            if url.scheme == "https":
                context = self._context or tls_context()
            address = f"http://{proxy}" if proxy and "://" not in proxy else proxy
            try:
                route = httpx2.HTTPTransport(verify=context, proxy=address)
            except (ValueError, ImportError, httpx2.InvalidURL):
                raise OutboundError(f"{url.scheme}_proxy does not name an HTTP proxy") from None
            self._routes[url.scheme, proxy] = route
        return self._routes[url.scheme, proxy]


class _LimitedStream(httpx2.SyncByteStream):
    def __init__(self, stream: httpx2.SyncByteStream, url: httpx2.URL) -> None:
        self._stream, self._url = stream, url

    def __iter__(self) -> Iterator[bytes]:
        size = 0
        with plain_errors(self._url):
            try:
                for chunk in self._stream:
                    size += len(chunk)
                    if size > MAX_BYTES:
                        raise OutboundError(f"the answer is larger than {MAX_BYTES // 2**20} MiB")
                    yield chunk
            except (httpx2.RemoteProtocolError, httpx2.ReadError):
                raise OutboundError("the download was incomplete") from None

    def close(self) -> None:
        self._stream.close()


@contextmanager
def plain_errors(url: httpx2.URL | None = None, has_certificate: bool = False) -> Iterator[None]:
    """Raises OutboundError in place of httpx2's errors, whose text can quote a header or a URL."""
    try:
        yield
    except httpx2.HTTPStatusError as error:
        raise RefusedError(error.response.status_code, words_of(error.response)) from None
    except httpx2.InvalidURL:
        raise OutboundError("the address is not a valid URL") from None
    except httpx2.RequestError as error:
        raise OutboundError(_problem(error, url, has_certificate)) from None


def _problem(error: httpx2.RequestError, url: httpx2.URL | None, has_certificate: bool) -> str:
    host, cause = url.host if url else "the server", _system_error(error)
    if isinstance(error, httpx2.TimeoutException):
        return connection_problem(TimeoutError(), host)
    if isinstance(error, httpx2.ProxyError):
        return f"the proxy refused to connect to {host}"
    if isinstance(error, httpx2.LocalProtocolError):
        return "the request was not sent, because a login or a header has a forbidden character"
    if isinstance(error, httpx2.DecodingError):
        return f"the answer of {host} is damaged"
    reason = (cause.reason or "") if isinstance(cause, ssl.SSLError) else ""
    if "ALERT" in reason and any(word in reason for word in _CERTIFICATE_ALERTS):
        if not has_certificate:
            return f"{host} asks for a client certificate, and none was given"
        return f"{host} refused the client certificate; check that it is the one issued for it"
    was_closed = ssl.SSLEOFError | ssl.SSLZeroReturnError | ConnectionResetError | BrokenPipeError
    if cause is not None and not isinstance(cause, was_closed):
        return connection_problem(cause, host)
    problem = f"{host} closed the connection without a valid answer"
    # Many servers drop a client whose certificate they refuse, and give no reason.
    if has_certificate:
        return f"{problem}; it may have refused the client certificate"
    return problem


def _system_error(error: BaseException | None) -> OSError | None:
    while error is not None and not isinstance(error, OSError):
        wrapped = next((one for one in error.args if isinstance(one, BaseException)), None)
        error = wrapped or error.__cause__
    return error
