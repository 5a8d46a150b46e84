"""Bytes to text, however the file was saved. Every importer starts here."""

import codecs
import gzip
import io
import re
import unicodedata
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from odcore.formats.unsupported import unsupported_binary, unsupported_text

MAX_BYTES = 256 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Word processors and web pages put these characters in place of a space, a minus sign or nothing.
_LOOKALIKES = {
    **dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f"), " "),
    **dict.fromkeys(map(ord, "\ufeff\u200b")),
    0x2212: "-",
}
# Western text has lone accents. A run of them, a piece of UTF-8 or an unassigned byte means that
# Windows-1252 would be a wrong guess.
_NOT_WESTERN = re.compile(
    rb"[\x80-\x9f\xa1-\xff]{3}|[\xc2-\xdf][\x80-\x9f\xa1-\xbf]|[\x81\x8d\x8f\x90\x9d]"
)
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,60}encoding=["']([\w-]{1,30})["']""")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_LINES_LISTED = 5
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


class InputError(ValueError):
    """Bad input: where it is, and what was expected there."""

    def __init__(self, source: str, line: int | None, problem: str) -> None:
        super().__init__(source, line, problem)
        self.source, self.line, self.problem = source, line, problem

    def __str__(self) -> str:
        place = self.source if self.line is None else f"{self.source}, line {self.line}"
        return f"{place}: {self.problem}"


@dataclass(frozen=True)
class Document:
    name: str
    text: str
    # The notes say what the reader ignored or had to assume. The caller shows them to the user.
    notes: list[str] = field(default_factory=list, compare=False, repr=False)

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    def filled_lines(self) -> Iterator[tuple[int, str]]:
        """Yields stripped lines with their numbers, without blank lines and `#` comments."""
        for number, line in enumerate(self.lines, 1):
            if (stripped := line.strip()) and not stripped.startswith("#"):
                yield number, stripped

    def error(self, line: int | None, problem: str) -> InputError:
        return InputError(self.name, line, problem)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)
            if listener := _listener.get():
                listener(f"{self.name}: {sentence}")

    def note_lines(self, what: str, lines: Sequence[int]) -> None:
        """Note how many of `what` there are and where, unless there are none."""
        if lines:
            listed = ", ".join(map(str, lines[:_LINES_LISTED]))
            more = ", ..." if len(lines) > _LINES_LISTED else ""
            place = "line" if len(lines) == 1 else "lines"
            self.note(f"{what}: {len(lines):,} ({place} {listed}{more}).")

    def number(self, line: int | None, what: str, text: str) -> float:
        """Reads a finite decimal number. Python's own `float` would also take `nan` and `1_0`."""
        if not _NUMBER.fullmatch(text.strip()) or abs(float(text)) > 1e30:
            raise self.error(line, f"expected a number for {what}, found {quoted(text)}")
        return float(text)


@contextmanager
def notes_to(listener: Callable[[str], None]) -> Iterator[None]:
    """Pass on every document's notes as they are made, so that no command can forget them."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def naming_other_formats(document: Document) -> Iterator[None]:
    """Replace a reader's error by the format's name, if the file is in one that is not read."""
    try:
        yield
    except InputError:
        if reason := unsupported_text(document.text):
            raise document.error(None, reason) from None
        raise


def quoted(text: str) -> str:
    """Returns a piece of input as it is shown in an error."""
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...") if text else "nothing"


def read_document(path: Path | str) -> Document:
    try:
        with Path(path).open("rb") as file:
            return decode(str(path), file.read(MAX_BYTES + 1))
    except OSError as error:
        raise InputError(str(path), None, f"cannot be read: {error.strerror}") from None


def decode(name: str, data: bytes) -> Document:
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError(name, None, "the gzip data is damaged or truncated") from None
    if len(data) > MAX_BYTES:
        raise InputError(name, None, f"is larger than {MAX_BYTES // 2**20} MiB; split it")
    if data.startswith(b"PK\x03\x04"):
        raise InputError(name, None, "is a zip archive or a workbook; unpack it or save it as CSV")
    if reason := unsupported_binary(data):
        raise InputError(name, None, reason)
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(name, None, f"is not valid {encoding.upper()} text") from None
        text = _legacy_text(name, data)
    if "\0" in text:
        raise InputError(name, None, "expected text, found binary data")
    text = re.sub(r"\r+\n?", "\n", text) if "\r\n" in text else text.replace("\r", "\n")
    text = text.rstrip("\x1a")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_LOOKALIKES))
    if not text.strip():
        raise InputError(name, None, "is empty")
    return Document(name, text)


def _legacy_text(name: str, data: bytes) -> str:
    if declared := _XML_ENCODING.match(data):
        with suppress(LookupError, UnicodeError):
            return data.decode(declared[1].decode())
    if unexpected := _NOT_WESTERN.search(data):
        line = len(data[: unexpected.end()].splitlines())
        raise InputError(name, line, "the text encoding is not recognised; save the file as UTF-8")
    return data.decode("cp1252")


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 still shows in the zero byte beside each Latin letter.
    head = data[:200]
    if head[1::2].count(0) > len(head) / 3:
        return "utf-16-le"
    if head[::2].count(0) > len(head) / 3:
        return "utf-16-be"
    return "utf-8"
