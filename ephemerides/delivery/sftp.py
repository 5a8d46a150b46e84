"""An SFTP server as a store."""

import base64
import io
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import PurePosixPath
from urllib.parse import unquote, urlsplit

import paramiko
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from paramiko.pkey import UnknownKeyType

from ephemerides.delivery.stores import CannotRenameError, check_writable
from odcore.runtime.outbound import TIMEOUT_S, OutboundError, check_reachable, check_readable
from odcore.runtime.reach import connection_problem

_PRIVATE_KEY_TYPES = (paramiko.Ed25519Key, paramiko.ECDSAKey, paramiko.RSAKey)


class SftpFolder:
    def __init__(self, client: paramiko.SFTPClient, path: str) -> None:
        self._client, self._root = client, PurePosixPath(path)

    def names_in(self, folder: str) -> list[str]:
        return self._client.listdir(str(self._root / folder))

    def make_folder(self, name: str) -> None:
        self._client.mkdir(str(self._root / name))

    def write(self, name: str, content: bytes) -> None:
        path = str(self._root / name)
        try:
            self._client.putfo(io.BytesIO(content), path)
        except TimeoutError:
            raise
        except OSError as error:
            # Some servers never overwrite, so the remains of an interrupted file must go first.
            try:
                self._client.remove(path)
            except OSError:
                raise error from None
            self._client.putfo(io.BytesIO(content), path)

    def rename(self, old: str, new: str) -> None:
        try:
            self._client.rename(str(self._root / old), str(self._root / new))
        except OSError as error:
            channel = self._client.get_channel()
            if isinstance(error, TimeoutError) or channel is None or channel.closed:
                raise
            raise CannotRenameError(str(error)) from None

    def sizes_in(self, folder: str) -> dict[str, int | None]:
        listing = self._client.listdir_attr(str(self._root / folder))
        return {one.filename: one.st_size for one in listing}

    def remove(self, name: str) -> None:
        self._client.remove(str(self._root / name))

    def remove_folder(self, name: str) -> None:
        self._client.rmdir(str(self._root / name))


def read_host_key(line: str) -> paramiko.PKey:
    """Reads a line of known_hosts or of a .pub file. Raises ValueError."""
    for kind, text in pairwise(line.split()):
        with suppress(ValueError, UnknownKeyType, paramiko.SSHException):
            return paramiko.PKey.from_type_string(kind, base64.b64decode(text, validate=True))
    raise ValueError("Expected the server's public key, as ssh-keyscan prints it.")


def read_private_key(secret: str) -> paramiko.PKey | None:
    """Returns None if the secret is a password. Raises ValueError."""
    if "PRIVATE KEY-----" not in secret:
        return None
    # Paramiko does not read PKCS#8, so such a key is first put into OpenSSH's form.
    if "-----BEGIN PRIVATE KEY-----" in secret:
        with suppress(ValueError, TypeError, UnsupportedAlgorithm):
            key = serialization.load_pem_private_key(secret.encode(), None)
            secret = key.private_bytes(
                serialization.Encoding.PEM,
                serialization.PrivateFormat.OpenSSH,
                serialization.NoEncryption(),
            ).decode()
    for kind in _PRIVATE_KEY_TYPES:
        with suppress(ValueError, IndexError, paramiko.SSHException):
            return kind.from_private_key(io.StringIO(secret))
    raise ValueError("Expected an Ed25519, ECDSA or RSA private key with no passphrase.")


@contextmanager
def open_sftp(destination: str, host_key: str, secret: str) -> Iterator[SftpFolder]:
    """Nothing is sent, not even the login, to a server that shows another key."""
    check_readable(secret)
    url, key = urlsplit(destination), read_private_key(secret)
    host, user, pinned = url.hostname or "", unquote(url.username or ""), read_host_key(host_key)
    check_reachable(host)
    try:
        connection = socket.create_connection((host, url.port or 22), TIMEOUT_S)
    except OSError as error:
        raise OutboundError(connection_problem(error, host)) from None
    advice = "; check the port, and confirm the host key with the server's owner"
    try:
        with connection, paramiko.Transport(connection) as transport:
            transport.connect(pinned, user, None if key else secret, key)
            advice = "; the login was accepted, but the server does not offer SFTP to it"
            channel = transport.open_session(timeout=TIMEOUT_S)
            channel.settimeout(TIMEOUT_S)
            channel.invoke_subsystem("sftp")
            client, advice = paramiko.SFTPClient(channel), ""
            yield SftpFolder(client, unquote(url.path) or ".")
    except paramiko.AuthenticationException:
        login = "private key" if key else "password"
        raise OutboundError(
            f"Authentication failed: {host} refused the {login} of {user}"
        ) from None
    except (TimeoutError, ConnectionError) as error:
        raise OutboundError(connection_problem(error, host)) from None
    except (paramiko.SSHException, paramiko.SFTPError, EOFError) as error:
        problem = str(error).rstrip(".") or "the server closed the connection"
        raise OutboundError(problem + advice) from None


def check_sftp(destination: str, host_key: str, secret: str) -> str:
    """Returns a sentence for staff, or raises OutboundError with what is wrong."""
    try:
        folder = f"the folder {unquote(urlsplit(destination).path) or 'of this login'}"
        with open_sftp(destination, host_key, secret) as store:
            check_writable(store, folder)
    except (ValueError, OSError) as error:
        raise OutboundError(str(error)) from None
    return f"The server accepted the login, and {folder} can be written to."
