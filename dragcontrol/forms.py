import math
import re
from datetime import datetime
from typing import Any

from django import forms

from dragcontrol.models import Formation, Plan
from odcore.astro.timescales import datetime_from_tt, iso_utc
from odcore.formats.times import parse_time
from odcore.forms import InstantField
from odcore.models import Satellite


class _SlotsField(forms.CharField):
    def prepare_value(self, value: Any) -> Any:
        return " ".join(f"{one:.10g}" for one in value) if isinstance(value, list) else value

    def clean(self, value: Any) -> Any:
        words = re.split(r"[\s;]+|,\s+", super().clean(value))
        try:
            slots_deg = sorted(float(word) % 360 for word in words if word)
        except ValueError:
            slots_deg = [math.nan]
        if not all(map(math.isfinite, slots_deg)) or len(set(slots_deg)) < len(slots_deg):
            raise forms.ValidationError(
                "Expected different angles, separated by spaces. For example: 0 2 120.5"
            )
        return slots_deg


class _BlackoutsField(forms.CharField):
    def prepare_value(self, value: Any) -> Any:
        if isinstance(value, list):
            return "\n".join(" to ".join(text[:19] for text in iso_utc(span)) for span in value)
        return value

    def clean(self, value: Any) -> Any:
        spans = []
        for line in filter(str.strip, super().clean(value).splitlines()):
            try:
                spans.append([parse_time(part.strip()) for part in line.split(" to ")])
            except ValueError as error:
                raise forms.ValidationError(str(error)) from None
            if len(spans[-1]) != 2 or spans[-1][0] >= spans[-1][1]:
                raise forms.ValidationError(
                    f"Expected 'START to END', with the end after the start. Found: {line}"
                )
        return spans


class FormationForm(forms.ModelForm):
    patience_percent = forms.FloatField(
        label="Later finish (%)",
        min_value=0,
        max_value=500,
        help_text="A later finish loses less altitude.",
    )
    dead_band_deg = forms.FloatField(label="Dead band (°)", min_value=0.01, max_value=30)
    shortest_minutes = forms.FloatField(label="Shortest window (min)", min_value=1, max_value=2880)
    replan_hours = forms.FloatField(
        label="Plan again every (h)",
        min_value=0,
        max_value=2000,
        help_text="Enter 0 to turn automatic planning off.",
    )
    swath_km = forms.FloatField(label="Swath (km)", min_value=0.1, max_value=5000)
    slots_deg = _SlotsField(
        label="Slots (°)",
        required=False,
        max_length=20_000,
        help_text="Leave this field empty for equally spaced slots.",
    )
    blackouts = _BlackoutsField(
        required=False,
        max_length=20_000,
        widget=forms.Textarea({"rows": 2}),
        help_text=(
            "Periods in which high drag is not allowed. Enter one on each line, in UTC. "
            "For example: 2030-01-05 06:00 to 2030-01-06"
        ),
    )
    unable = forms.ModelMultipleChoiceField(
        Satellite.objects.none(),
        label="Cannot manoeuvre",
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="The selected satellites drift freely, and only the others get slots.",
    )

    class Meta:
        model = Formation
        fields = [
            "method",
            "patience_percent",
            "dead_band_deg",
            "shortest_minutes",
            "replan_hours",
            "swath_km",
            "slots_deg",
            "blackouts",
            "unable",
        ]

    def __init__(self, data: Any, instance: Formation) -> None:
        super().__init__(data, instance=instance)
        self.fields["unable"].queryset = instance.flock.satellites.all()  # type: ignore[attr-defined]

    def clean_replan_hours(self) -> float:
        if 0 < self.cleaned_data["replan_hours"] < 1:
            raise forms.ValidationError("Expected 0, or at least 1 hour.")
        return self.cleaned_data["replan_hours"]


class _MomentField(InstantField):
    def clean(self, value: Any) -> datetime | None:
        return datetime_from_tt(super().clean(value)) if value or self.required else None


class ProposalForm(forms.Form):
    as_of = _MomentField(
        label="As of (UTC)",
        required=False,
        help_text=(
            "Leave this field empty to plan from now. A past time makes a study, which cannot be "
            "approved."
        ),
    )
    reassign = forms.BooleanField(label="Assign the slots again", required=False)


class CancellationForm(forms.Form):
    """Each avoidance has a tick of its own, so that one approved later is never undone unseen."""

    reason = forms.CharField(
        max_length=2000, help_text="The audit trail keeps the reason with your name."
    )

    def __init__(self, data: Any, undone: list[Plan]) -> None:
        super().__init__(data)
        self._ticks = {f"undo_{plan.pk}": plan for plan in undone}
        for name, plan in self._ticks.items():
            self.fields[name] = forms.BooleanField(
                label=f"I accept that this undoes {str(plan).lower()}, for {plan.aim}"
            )

    def clean(self) -> None:
        for name, plan in self._ticks.items():
            if name in self.errors:
                self.add_error(None, f"This would undo {str(plan).lower()}. Tick it to confirm.")


class FlownForm(forms.Form):
    start = _MomentField(label="Actual start (UTC)")
    end = _MomentField(label="Actual end (UTC)")
