"""DOVECOTE_HOME, the one folder that holds all state."""

import hashlib
import os
import re
import secrets
import stat
from pathlib import Path


class SetupError(Exception):
    """Something about this machine or its settings stops Dovecote. The message says what."""


def home_folder() -> Path:
    if chosen := os.environ.get("DOVECOTE_HOME"):
        return Path(chosen).expanduser().resolve()
    data = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
    return (data / "dovecote").resolve()


def make_home(home: Path) -> None:
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name in ("run", "logs"):
            (home / name).mkdir(mode=0o700, exist_ok=True)
    except OSError as error:
        raise SetupError(f"Cannot use {home} as DOVECOTE_HOME: {error.strerror}.") from None


def secret_key(home: Path) -> str:
    path = home / "secret_key"
    if not path.exists():
        make_home(home)
        # The key is linked into place, so that two processes that start together get one whole key.
        draft = home / "run" / f"secret_key.{os.getpid()}"
        draft.touch(mode=0o600)
        draft.write_text(secrets.token_urlsafe(50))
        try:
            path.hardlink_to(draft)
        except FileExistsError:
            pass
        finally:
            draft.unlink()
    return path.read_text().strip()


def socket_folder(home: Path) -> Path:
    """Returns the embedded database's socket folder, or a short link to that folder.

    A socket's path is limited to about 100 bytes, and the broker cannot quote one.
    """
    direct = home / "postgres" / "socket"
    if re.fullmatch(r"[\w./-]{1,85}", str(direct), re.ASCII):
        return direct
    return _scratch_path() / hashlib.sha256(os.fsencode(home)).hexdigest()[:16]


def make_scratch_folder() -> Path:
    """Returns this user's folder for links and program copies that cannot be under the home.

    The folder holds no data.
    """
    folder = _scratch_path()
    folder.mkdir(exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.geteuid():
        raise SetupError(f"{folder} belongs to another user. Remove it and start again.")
    folder.chmod(0o755)
    return folder


def _scratch_path() -> Path:
    shared = "/var/tmp" if os.access("/var/tmp", os.W_OK) else "/tmp"
    return Path(shared) / f"dovecote-{os.geteuid()}"
