from dataclasses import dataclass, field


@dataclass
class Report:
    """What importing one file did."""

    file: str
    kind: str
    added: int = 0
    changed: int = 0
    unchanged: int = 0
    notes: list[str] = field(default_factory=list)

    def count(self, created: bool, changed: bool = False) -> None:
        if created:
            self.added += 1
        elif changed:
            self.changed += 1
        else:
            self.unchanged += 1

    @property
    def summary(self) -> str:
        counts = {"added": self.added, "changed": self.changed, "already stored": self.unchanged}
        parts = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
        return f"{self.kind.replace('_', ' ')}: {parts or 'nothing stored'}"
