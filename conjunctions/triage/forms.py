"""The queue's filters and its buttons, as forms."""

from dataclasses import fields
from typing import Any

from django import forms

from conjunctions.models import Assessment
from conjunctions.triage.filters import LEVELS, NEEDS, NO_OWNER, Filters, Sort
from odcore.models import Satellite

SNOOZE_HOURS = (2, 8, 24, 72)
USUAL_SNOOZE_HOURS = 8
_WITHIN = [
    (6, "Within 6 hours"),
    (24, "Within a day"),
    (72, "Within 3 days"),
    (168, "Within a week"),
]
_SOURCES = {
    Assessment.Source.TLE: "TLE",
    Assessment.Source.EPHEMERIS: "Their ephemeris",
    Assessment.Source.FLEET: "Our fleet",
    Assessment.Source.CDM: "CDM",
    Assessment.Source.CDM_WITH_OURS: "CDM and ours",
}


def _menu(name: str, choices: list[tuple[Any, str]]) -> forms.Select:
    return forms.Select({"aria-label": name}, [("", f"Any {name.lower()}"), *choices])


def _choice(name: str, choices: list[tuple[Any, str]]) -> forms.ChoiceField:
    widget = _menu(name, choices)
    return forms.ChoiceField(required=False, choices=widget.choices, widget=widget)


class QueueForm(forms.Form):
    q = forms.CharField(
        required=False,
        max_length=100,
        widget=forms.SearchInput({"aria-label": "Search", "placeholder": "Search"}),
    )
    level = _choice("Level", [(key, one.label) for key, one in LEVELS.items()])
    need = _choice("Need", list(NEEDS.items()))
    satellite = _choice("Satellite", [])
    source = _choice("Source", list(_SOURCES.items()))
    owner = forms.CharField(required=False, max_length=150)
    within = forms.IntegerField(required=False, min_value=1, max_value=100_000)
    sort = forms.ChoiceField(
        required=False, choices=Sort.choices, widget=forms.Select({"aria-label": "Sort"})
    )
    pair = forms.IntegerField(required=False, min_value=1, max_value=10**15)

    def __init__(self, data: Any, owners: list[str]) -> None:
        super().__init__(data)
        satellites = Satellite.objects.order_by("name").values_list("hardware_id", "name")
        self.fields["satellite"] = _choice("Satellite", [(k, name or k) for k, name in satellites])
        self.is_valid()
        # An address may give any owner and any span, so the menus must be able to show them.
        owner, hours = self.cleaned_data.get("owner"), self.cleaned_data.get("within")
        names = {NO_OWNER: "No owner"} | {one: one for one in owners}
        names = {owner: owner} | names if owner else names
        spans = {hours: f"Within {hours} hours"} | dict(_WITHIN) if hours else dict(_WITHIN)
        self.fields["owner"].widget = _menu("Owner", list(names.items()))
        self.fields["within"].widget = _menu("Time", sorted(spans.items()))

    @property
    def menus(self) -> list[forms.BoundField]:
        return [one for one in self if one.name not in ("q", "pair")]

    @property
    def has_choices(self) -> bool:
        return any(self.cleaned_data.get(one.name) for one in self.menus if one.name != "sort")

    @property
    def filters(self) -> Filters:
        """A filter with an error is left out, so that the error hides no event."""
        names = {one.name for one in fields(Filters)}
        return Filters(**{k: value for k, value in self.cleaned_data.items() if k in names})

    @property
    def order(self) -> Sort:
        return Sort(self.cleaned_data.get("sort") or Sort.URGENCY)


class TriageForm(forms.Form):
    do = forms.ChoiceField(
        choices=[(one, one) for one in ("take", "assign", "snooze", "close", "open")],
        error_messages=dict.fromkeys(
            ("required", "invalid_choice"),
            "The action must be take, assign, snooze, close or open.",
        ),
    )
    owner = forms.CharField(required=False, max_length=150)
    hours = forms.IntegerField(
        required=False,
        min_value=1,
        max_value=168,
        error_messages=dict.fromkeys(
            ("invalid", "min_value", "max_value"), "A snooze lasts from 1 to 168 whole hours."
        ),
    )
    reason = forms.CharField(
        required=False, max_length=2000, widget=forms.Textarea({"rows": 3, "required": True})
    )

    def clean_hours(self) -> int:
        return self.cleaned_data["hours"] or USUAL_SNOOZE_HOURS
