"""The options for an event, side by side. `dragcontrol` works them out, and stores them here."""

from dataclasses import asdict, dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

from django.conf import settings
from django.db import models

from conjunctions.models.events import Assessment, Event, Level

# An event's options hold until its Pc changes by this factor, or changes level.
_PC_FACTOR = 2.0


class Choice(models.TextChoices):
    NOTHING = "nothing", "Do nothing"
    ATTITUDE = "attitude", "Minimum-area attitude"
    DRAG = "drag", "Add high drag"
    PAUSE = "pause", "Pause booked high drag"
    DRAG_AND_ATTITUDE = "both", "High drag and attitude"
    CONTACT = "contact", "Contact the operator"


@dataclass(frozen=True)
class SourceResult:
    """What one source would say of the event after an option."""

    source: str
    pc: float
    miss_m: float


@dataclass
class Option:
    choice: Choice
    # This sentence says why the option cannot be chosen. It is blank if the option can be.
    obstacle: str = ""
    remark: str = ""
    results: list[SourceResult] = field(default_factory=list)
    decide_by: datetime | None = None
    # The spans are those of the high drag that is added or paused.
    spans: list[tuple[datetime, datetime]] = field(default_factory=list)
    # The next two are negative for a pause, which leaves the satellite higher and slower.
    altitude_lost_m: float = 0.0
    drift_deg_week: float = 0.0
    # This much altitude is lost if the option is chosen at the last moment.
    late_altitude_lost_m: float | None = None
    # The rows are the conjunctions that the option brings or makes worse. They are None until its
    # orbit has been screened.
    conjunctions: list[dict[str, Any]] | None = field(default_factory=list)

    @property
    def worst(self) -> SourceResult | None:
        return max(self.results, key=lambda one: one.pc, default=None)

    @property
    def pc(self) -> float | None:
        return self.worst.pc if self.worst else None

    @property
    def reaches_target(self) -> bool:
        return self.pc is not None and self.pc < settings.DOVECOTE_TARGET_PC

    @property
    def brings_act(self) -> bool:
        return any(one["level"] == Level.ACT for one in self.conjunctions or [])

    def is_open(self, now: datetime) -> bool:
        return not self.obstacle and (self.decide_by is None or now <= self.decide_by)

    @property
    def stored(self) -> dict[str, Any]:
        return asdict(self) | {
            "decide_by": self.decide_by and self.decide_by.isoformat(),
            "spans": [[moment.isoformat() for moment in span] for span in self.spans],
        }

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "Option":
        read = datetime.fromisoformat
        parts: dict[str, Any] = {
            "choice": Choice(stored["choice"]),
            "results": [SourceResult(**one) for one in stored["results"]],
            "decide_by": stored["decide_by"] and read(stored["decide_by"]),
            "spans": [(read(start), read(end)) for start, end in stored["spans"]],
        }
        return cls(**stored | parts)


class Comparison(models.Model):
    event = models.OneToOneField(Event, models.CASCADE, related_name="comparison")
    # This assessment governed the event when the options were worked out.
    assessment = models.ForeignKey(Assessment, models.CASCADE, related_name="+")
    made_at = models.DateTimeField()
    # The two digests cover the satellite's timeline and the event's sources.
    timeline_sha256 = models.CharField(max_length=64)
    sources_sha256 = models.CharField(max_length=64)
    # Each item is `Option.stored`.
    stored_options = models.JSONField(default=list)
    # Each curve gives the Pc against the start of a window.
    curves = models.JSONField(default=list)
    # Each item says what waiting until one option's deadline should bring, keyed by its choice.
    waiting = models.JSONField(default=dict)
    screened_at = models.DateTimeField(null=True, blank=True)
    # These sentences say why the screening of the options may have missed conjunctions.
    coverage_warnings = models.JSONField(default=list)
    # This sentence says why the options could not be worked out.
    problem = models.TextField(blank=True)

    def __str__(self) -> str:
        return f"The options for event {self.event_id}"

    def holds_for(self, governing: Assessment) -> bool:
        low, high = sorted((self.assessment.pc, governing.pc))
        return high <= _PC_FACTOR * low and Level.of(low) == Level.of(high)

    @cached_property
    def options(self) -> dict[Choice, Option]:
        return {Choice(one["choice"]): Option.restored(one) for one in self.stored_options}
