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
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime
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
    # The satellite's motion shows that it did not fly this span. Orbits leave the span out, but the
    # command stands until staff change it.
    unflown_start = models.DateTimeField(null=True, blank=True)
    unflown_end = models.DateTimeField(null=True, blank=True)
    # Staff have said what was flown up to this time, and the motion does not overrule them.
    reported_until = models.DateTimeField(null=True, blank=True)
    # The window was measured to add this multiple of what the design implies.
    measured_gain = models.FloatField(null=True, blank=True)
    measured_gain_sigma = models.FloatField(null=True, blank=True)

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
        indexes = [
            models.Index(fields=["satellite", "start"], name="window_by_start"),
            models.Index(fields=["satellite", "end"], name="window_by_end"),
            models.Index(fields=["end"], name="fleet_window_by_end"),
            models.Index(fields=["reference"], name="window_by_reference"),
            models.Index(
                fields=["satellite", "start"],
                condition=Q(measured_gain__isnull=False),
                name="window_measured",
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
        span_tt_s, unflown_tt_s = (tt_from_datetime(self.start), tt_from_datetime(self.end)), None
        if self.unflown_start and self.unflown_end:
            unflown_tt_s = tt_from_datetime(self.unflown_start), tt_from_datetime(self.unflown_end)
        # A window that was cut short may have lost the whole of that span.
        if unflown_tt_s and not (unflown_tt_s[0] < span_tt_s[1] and span_tt_s[0] < unflown_tt_s[1]):
            unflown_tt_s = None
        return Window(*span_tt_s, Mode(self.mode), self.area_m2, unflown_tt_s)

    def set_unflown(self, span_tt_s: tuple[float, float] | None) -> None:
        """Times within the window are rounded to seconds. The caller saves the window."""
        self.unflown_start = self.unflown_end = None
        if span_tt_s:
            ends = {tt_from_datetime(one): one for one in (self.start, self.end)}
            self.unflown_start, self.unflown_end = (
                ends.get(one) or datetime_from_tt(one).replace(microsecond=0) for one in span_tt_s
            )
            self.measured_gain = self.measured_gain_sigma = None

    def flown_parts(self) -> list["AttitudeWindow"]:
        """Returns this window, or else unsaved ones for what is left without the unflown span."""
        if not (self.as_window().unflown_tt_s and self.unflown_start and self.unflown_end):
            return [self]
        return [
            AttitudeWindow(start=start, end=end, mode=self.mode, area_m2=self.area_m2)
            for start, end in ((self.start, self.unflown_start), (self.unflown_end, self.end))
            if start < end
        ]
