from collections.abc import Sequence
from dataclasses import dataclass, field

from odcore.formats.text import InputError
from odcore.importing.changes import Change

_LISTED = 100


@dataclass
class Report:
    """What importing one file did."""

    file: str
    kind: str
    added: int = 0
    changed: int = 0
    unchanged: int = 0
    notes: list[str] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)

    def count(self, created: bool, changed: bool = False) -> None:
        if created:
            self.added += 1
        elif changed:
            self.changed += 1
        else:
            self.unchanged += 1

    def note_skipped(self, errors: Sequence[InputError]) -> None:
        if errors:
            self.notes.append(f"Bad entries skipped: {len(errors):,}.")
        for error in errors[:_LISTED]:
            place = f" line {error.line}" if error.line else ""
            self.notes.append(f"Skipped{place}: {error.problem}")

    @property
    def summary(self) -> str:
        counts = {"added": self.added, "changed": self.changed, "already stored": self.unchanged}
        parts = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
        return f"{self.kind.replace('_', ' ')}: {parts or 'nothing stored'}"
