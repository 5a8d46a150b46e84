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
from paramiko.pkey import UnknownKeyType

from odcore.runtime.outbound import TIMEOUT_S, OutboundError, check_reachable

_PRIVATE_KEY_TYPES = (paramiko.Ed25519Key, paramiko.ECDSAKey, paramiko.RSAKey)


class SftpFolder:
    def __init__(self, client: paramiko.SFTPClient, path: str) -> None:
        self._client, self._root = client, PurePosixPath(path)

    def names_in(self, folder: str) -> list[str]:
        return self._client.listdir(str(self._root / folder))

    def make_folder(self, name: str) -> None:
        self._client.mkdir(str(self._root / name))

    def write(self, name: str, content: bytes) -> None:
        self._client.putfo(io.BytesIO(content), str(self._root / name))

    def rename(self, old: str, new: str) -> None:
        self._client.rename(str(self._root / old), str(self._root / new))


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
    for kind in _PRIVATE_KEY_TYPES:
        with suppress(ValueError, IndexError, paramiko.SSHException):
            return kind.from_private_key(io.StringIO(secret))
    raise ValueError("Expected an Ed25519, ECDSA or RSA private key with no passphrase.")


@contextmanager
def open_sftp(destination: str, host_key: str, secret: str) -> Iterator[SftpFolder]:
    """Nothing is sent, not even the login, to a server that shows another key."""
    url, key = urlsplit(destination), read_private_key(secret)
    check_reachable(url.hostname or "")
    try:
        with (
            socket.create_connection((url.hostname, url.port or 22), TIMEOUT_S) as connection,
            paramiko.Transport(connection) as transport,
        ):
            transport.connect(
                read_host_key(host_key),
                unquote(url.username or ""),
                None if key else secret,
                key,
            )
            channel = transport.open_session(timeout=TIMEOUT_S)
            channel.settimeout(TIMEOUT_S)
            channel.invoke_subsystem("sftp")
            yield SftpFolder(paramiko.SFTPClient(channel), unquote(url.path) or ".")
    except (paramiko.SSHException, paramiko.SFTPError, EOFError) as error:
        raise OutboundError(str(error) or "the server closed the connection") from None
