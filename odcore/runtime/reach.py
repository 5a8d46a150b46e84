"""Which servers may be contacted, and the ways in which a contact fails."""

import socket
import ssl
from contextlib import suppress
from ipaddress import ip_address

from django.conf import settings


class OutboundError(Exception):
    """The other server was not reached, or refused. The message can be shown to staff."""


class RefusedError(OutboundError):
    def __init__(self, status: int, words: str = "") -> None:
        super().__init__(f'answered {status} ("{words}")' if words else f"answered {status}")
        self.status, self.words = status, words


class BusyError(OutboundError):
    """The other server asks for fewer requests. Nothing is wrong, and waiting is enough."""

    def __init__(self, wait_s: float = 60.0) -> None:
        super().__init__("asked for fewer requests")
        self.wait_s = wait_s


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host.lower() == "localhost"


def check_reachable(host: str) -> None:
    if settings.DOVECOTE_OFFLINE and not is_loopback(host):
        raise OutboundError("DOVECOTE_OFFLINE is set, so other machines are not contacted")


def connection_problem(error: OSError, host: str) -> str:
    """Returns what a failed connection means. Like every OutboundError it has no full stop."""
    if isinstance(error, socket.gaierror):
        return f"the name {host} was not found; check the address and this machine's DNS"
    if isinstance(error, ConnectionRefusedError):
        return f"{host} refused the connection; check the address and the port"
    if isinstance(error, TimeoutError):
        return f"the connection to {host} timed out; check the address and any firewall"
    if isinstance(error, ssl.SSLCertVerificationError):
        reason = error.verify_message.rstrip(".")
        return (
            f"the server certificate of {host} is not trusted ({reason}); "
            "check the address, or name its authority's certificate in SSL_CERT_FILE"
        )
    if isinstance(error, ssl.SSLError):
        reason = (error.reason or "no reason given").lower().replace("_", " ")
        return f"TLS with {host} failed ({reason}); check that the address and port are for HTTPS"
    return f"the connection to {host} failed ({error.strerror or 'no reason given'})"
