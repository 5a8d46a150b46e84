"""The keys that encrypt stored secrets. No key is ever in the database, or in a backup of it."""

import base64
import hmac
import os
import re
import secrets
import tempfile
from pathlib import Path
from typing import Self

from django.conf import settings

PREFIX = "fernet:"
UNREADABLE = "The stored secret cannot be read, because the key that encrypted it is missing."
REMEDY = "Put the encryption key back, or replace the secret. `dovecote key status` explains how."
KEY_PATTERN = r"[A-Za-z0-9_-]{43}="


class EncryptionKeyError(Exception):
    """A key is missing, or cannot be stored. The message can be shown to staff."""


class UnreadableSecret(str):
    """Stands for a secret that no key opens. Saving it keeps the stored secret as it was.

    It is not blank, so it is never taken for "no secret". Its text says what is wrong.
    """

    __slots__ = ("stored",)
    stored: str

    def __new__(cls, stored: str) -> Self:
        secret = super().__new__(cls, UNREADABLE)
        secret.stored = stored
        return secret

    def __getnewargs__(self) -> tuple[str]:
        return (self.stored,)


def is_unreadable(secret: str) -> bool:
    # The text is compared, so that a copy made by `strip` or a form is recognised too.
    return secret == UNREADABLE


def encrypt(secret: str) -> str:
    """Blank stays blank. Raises EncryptionKeyError."""
    if isinstance(secret, UnreadableSecret):
        return secret.stored
    if is_unreadable(secret):
        raise EncryptionKeyError(UNREADABLE)
    if not secret:
        return ""
    from cryptography.fernet import Fernet

    return PREFIX + Fernet(current_key()).encrypt(secret.encode()).decode()


def decrypt(stored: str, keys: list[str] | None = None) -> str:
    """Returns an UnreadableSecret if no key fits. Text that was never encrypted is returned."""
    if not stored.startswith(PREFIX):
        return stored
    from cryptography.fernet import Fernet, InvalidToken, MultiFernet

    try:
        fernets = [Fernet(key) for key in (known_keys() if keys is None else keys)]
        return MultiFernet(fernets).decrypt(stored.removeprefix(PREFIX)).decode()
    # MultiFernet raises ValueError if there is no key at all.
    except (InvalidToken, ValueError):
        return UnreadableSecret(stored)


def new_key() -> str:
    return base64.urlsafe_b64encode(secrets.token_bytes(32)).decode()


def key_file() -> Path:
    return Path(settings.DOVECOTE_HOME) / "encryption_keys"


def uses_key_file() -> bool:
    return not _keys_of_settings()


def key_source() -> str:
    """Returns where the current key comes from."""
    if uses_key_file():
        return str(key_file())
    return f"DOVECOTE_{'ENCRYPTION_KEYS' if settings.DOVECOTE_ENCRYPTION_KEYS else 'SECRET_KEY'}"


def key_advice() -> str:
    return (
        f"Add the lines of the old home's encryption_keys file to {key_file()}, or set "
        "DOVECOTE_ENCRYPTION_KEYS or DOVECOTE_SECRET_KEY as it was. If the key is lost, enter each "
        "login again under Delivery, make new signing keys, and run `dovecote user reset-totp` for "
        "each account with two-step login."
    )


def known_keys() -> list[str]:
    """Returns every key that may open a secret, with the current one first. Makes none."""
    return [*_keys_of_settings(), *re.findall(KEY_PATTERN, _key_file_text())]


def current_key() -> str:
    """Returns the key that encrypts, and makes the home's key if there is none."""
    if not known_keys():
        _write_key_file(f"{new_key()}\n", replace=False)
    if keys := known_keys():
        return keys[0]
    raise EncryptionKeyError(f"{key_file()} cannot be read, or holds no encryption key.")


def add_key_to_file() -> None:
    """Puts a new key before the old ones, which stay because secrets and backups need them."""
    current_key()
    if not (old := _key_file_text()):
        raise EncryptionKeyError(f"{key_file()} cannot be read.")
    _write_key_file(f"{new_key()}\n{old}", replace=True)


def _keys_of_settings() -> list[str]:
    keys = list(settings.DOVECOTE_ENCRYPTION_KEYS)
    # Machines that share this setting have separate homes, or homes that do not last, so a
    # key in a file would differ between them.
    if shared := settings.DOVECOTE_SHARED_SECRET_KEY:
        derived = hmac.digest(shared.encode(), b"Dovecote encryption at rest", "sha256")
        keys.append(base64.urlsafe_b64encode(derived).decode())
    return keys


def _key_file_text() -> str:
    # The file is read at each use, so that running processes follow a rotation.
    try:
        return key_file().read_text(errors="replace")
    except OSError:
        return ""


def _write_key_file(text: str, *, replace: bool) -> None:
    """The file appears whole, and is on the disk before any secret depends on it."""
    path = key_file()
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder) / path.name
            draft.touch(mode=0o600)
            with draft.open("w") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            if replace:
                draft.replace(path)
            else:
                # Of two processes that start together, the first to link its key wins.
                path.hardlink_to(draft)
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except FileExistsError:
        pass
    except OSError as error:
        raise EncryptionKeyError(f"{path} cannot be written: {error.strerror}.") from None
