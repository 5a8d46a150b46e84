from datetime import datetime

from django.contrib.postgres.constraints import ExclusionConstraint
from django.contrib.postgres.fields import (
    ArrayField,
    BigIntegerRangeField,
    DateTimeRangeField,
    RangeOperators,
)
from django.db import models
from django.db.models import F, Func, Q, Value

from odcore.astro.attitude import Mode, Window
from odcore.astro.timescales import tt_from_datetime
from odcore.models.fleet import Satellite

# The id is made a range, because the embedded PostgreSQL has no btree_gist to compare ids with.
_SAME_SATELLITE = Func(
    "satellite", "satellite", Value("[]"), function="int8range", output_field=BigIntegerRangeField()
)
_SPAN = Func("start", "end", function="tstzrange", output_field=DateTimeRangeField())


class AttitudeWindow(models.Model):
    """A period, flown or planned, in which a satellite leaves its low-drag attitude."""

    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="attitude_windows")
    start = models.DateTimeField()
    end = models.DateTimeField()
    mode = models.CharField(
        max_length=16,
        choices=[(Mode.HIGH_DRAG.value, "High drag"), (Mode.MINIMUM_AREA.value, "Minimum area")],
    )
    area_m2 = models.FloatField(
        null=True, blank=True, help_text="Facing the wind, if not the mode's own"
    )
    # A minimum-area attitude's quaternion is x, y, z, w, from body axes to EME2000.
    quaternion = ArrayField(models.FloatField(), null=True, blank=True)
    created_by = models.TextField()
    # Only a window that someone approved is ever sent to a satellite.
    approved_by = models.TextField(blank=True)
    # The reference names the plan or event that the window came from.
    reference = models.TextField(blank=True)

    class Meta:
        ordering = ["start"]
        constraints = [
            models.CheckConstraint(
                condition=Q(end__gt=F("start")), name="attitude_window_has_length"
            ),
            ExclusionConstraint(
                name="attitude_windows_do_not_overlap",
                expressions=[
                    (_SAME_SATELLITE, RangeOperators.OVERLAPS),
                    (_SPAN, RangeOperators.OVERLAPS),
                ],
            ),
        ]

    def __str__(self) -> str:
        start, end = (f"{moment:%Y-%m-%d %H:%M:%S}" for moment in (self.start, self.end))
        return f"{self.get_mode_display().lower()} from {start} to {end} UTC"

    @classmethod
    def from_text(cls, text: str) -> "AttitudeWindow":
        """Returns an unsaved window from its string, which is how an ephemeris lists it."""
        name, span = text.removesuffix(" UTC").split(" from ")
        start, end = (datetime.fromisoformat(f"{one}Z") for one in span.split(" to "))
        return cls(start=start, end=end, mode=name.replace(" ", "_"))

    def as_window(self) -> Window:
        return Window(
            tt_from_datetime(self.start), tt_from_datetime(self.end), Mode(self.mode), self.area_m2
        )
