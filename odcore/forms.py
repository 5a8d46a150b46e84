from collections.abc import Mapping, Sequence
from typing import Any, ClassVar
from urllib.parse import urlsplit

from django import forms
from django.core.validators import validate_email

from odcore.astro.attitude import SHORTEST_WINDOW_S, Mode, Window
from odcore.astro.gravity import MAX_DEGREE
from odcore.estimation.estimate import LEAST_FIT_DEGREE
from odcore.estimation.observability import Rung
from odcore.formats.fix_headings import LENGTHS_M
from odcore.formats.times import parse_time
from odcore.importing import Sender
from odcore.models import Topic
from odcore.orbits.fitting import FitSettings


def check_web_address(text: str) -> None:
    """Raises ValueError unless the text is a plain HTTP or HTTPS address."""
    url = urlsplit(text)
    is_plain = text.isascii() and text.isprintable() and " " not in text and not url.username
    if url.scheme not in ("http", "https") or not url.hostname or url.port == 0 or not is_plain:
        raise ValueError("Expected an address like https://example.org/hook.")


class InstantField(forms.CharField):
    """A time in any form that the importers accept, as TT seconds."""

    def clean(self, value: Any) -> Any:
        try:
            return parse_time(super().clean(value), need_clock=True)
        except ValueError as error:
            raise forms.ValidationError(str(error)) from None


class UploadOptionsForm(forms.Form):
    tles = forms.ChoiceField(
        label="TLEs with no hardware ids",
        required=False,
        choices=[
            ("auto", "Outside catalog, unless all are for one object"),
            ("catalog", "Outside catalog"),
            ("fleet", "Add every object to the fleet"),
        ],
    )
    satellite = forms.CharField(
        label="Satellite of GPS fixes or Doppler, or catalog number of an ephemeris",
        required=False,
        help_text="Needed if the file names no satellite, or uses another name than ours.",
    )
    half_round_trip = forms.BooleanField(
        label="A TDM's ranges are half the round trip", required=False
    )

    def sender(self, name: str) -> Sender:
        return Sender(name, **{key: value for key, value in self.cleaned_data.items() if value})


class MappingForm(forms.Form):
    """The column of a receiver's log for each thing that a fix needs."""

    _LABELS: ClassVar = {
        "time": "Time, or time of day",
        "date": "Date, if separate",
        "unix_time": "Unix time",
        "gps_week": "GPS week",
        "gps_seconds": "GPS seconds",
        "mjd": "Modified Julian date",
        "jd": "Julian date",
        **{axis: f"Earth-fixed {axis}" for axis in "xyz"},
        "latitude": "Latitude",
        "longitude": "Longitude",
        "height": "Height (WGS 84)",
        **{f"v{axis}": f"Velocity in {axis}" for axis in "xyz"},
        "sigma": "Sigma of a coordinate",
        "satellite": "Satellite",
        "fix": "Fix flag",
    }

    def __init__(self, headings: Sequence[str], data: Mapping[str, Any]) -> None:
        super().__init__(data)
        cells = [cell.strip() for cell in headings]
        # A column whose heading is blank or repeated is mapped by its number.
        columns = [
            (cell, cell) if cell and cells.count(cell) == 1 else (str(place), f"{place}: {cell}")
            for place, cell in enumerate(cells, 1)
        ]
        for key, label in self._LABELS.items():
            self._add_choice(key, label, [("", "None"), *columns])
        self.fields["fix_value"] = forms.CharField(
            label="Flag of a good fix",
            required=False,
            widget=forms.TextInput({"placeholder": "Any but 0 or no"}),
        )
        scales = [(scale, scale) for scale in ("UTC", "GPS", "TAI", "TT")]
        self._add_choice("time_scale", "Time scale", [("", "As the log says"), *scales])
        units = [(unit, unit) for unit in LENGTHS_M]
        self._add_choice("length_unit", "Unit of length", [("", "Automatic"), *units])

    def mapping(self) -> dict[str, str]:
        return {key: value for key, value in self.cleaned_data.items() if value}

    def _add_choice(self, key: str, label: str, choices: list[tuple[str, str]]) -> None:
        self.fields[key] = forms.ChoiceField(label=label, choices=choices, required=False)


class TrialForm(forms.Form):
    gravity_degree = forms.IntegerField(min_value=LEAST_FIT_DEGREE, max_value=MAX_DEGREE)
    span_days = forms.FloatField(
        label="Span (days)",
        required=False,
        min_value=0.01,
        max_value=10,
        widget=forms.NumberInput({"placeholder": "Automatic"}),
    )
    elements = forms.TypedChoiceField(
        required=False,
        empty_value=None,
        choices=[("", "Automatic"), *((rung.value, rung.capitalize()) for rung in Rung)],
    )
    fit_drag = forms.NullBooleanField(
        label="Ballistic coefficient",
        required=False,
        widget=forms.Select(choices=[(None, "Automatic"), (True, "Fit"), (False, "Keep fixed")]),
    )
    measurements = forms.ChoiceField(
        choices=[("all", "All"), ("ranges", "Ranges"), ("doppler", "Doppler"), ("gps", "GPS")]
    )
    daily_ap = forms.BooleanField(label="Daily Ap, not 3-hourly", required=False)
    start_from_tle = forms.BooleanField(label="Start from the TLE", required=False)

    def settings(self) -> FitSettings:
        return FitSettings(**self.cleaned_data)


class WindowForm(forms.Form):
    start = InstantField(
        label="Start (UTC)", widget=forms.TextInput({"placeholder": "YYYY-MM-DD hh:mm"})
    )
    end = InstantField(
        label="End (UTC)", widget=forms.TextInput({"placeholder": "YYYY-MM-DD hh:mm"})
    )
    mode = forms.ChoiceField(
        choices=[(Mode.HIGH_DRAG.value, "High drag"), (Mode.MINIMUM_AREA.value, "Minimum area")]
    )

    def clean(self) -> None:
        if (
            not self.errors
            and self.cleaned_data["end"] - self.cleaned_data["start"] < SHORTEST_WINDOW_S
        ):
            self.add_error("end", "The end must be after the start.")

    def window(self) -> Window:
        return Window(
            self.cleaned_data["start"], self.cleaned_data["end"], Mode(self.cleaned_data["mode"])
        )


class PassForm(forms.Form):
    """The span of a pass to exclude. No station means GPS."""

    station = forms.CharField(required=False)
    start = InstantField()
    end = InstantField()


class PriorityForm(forms.Form):
    priority = forms.FloatField(
        label="Ranging priority",
        min_value=0,
        max_value=100,
        help_text="The default is 1. With 0, the satellite is never ranged.",
    )


class ReasonForm(forms.Form):
    reason = forms.CharField(max_length=500)


class AlertChannelForm(forms.Form):
    destination = forms.CharField(label="E-mail address or webhook", max_length=500)
    topics = forms.MultipleChoiceField(choices=Topic.choices, widget=forms.CheckboxSelectMultiple)

    def clean_destination(self) -> str:
        text = self.cleaned_data["destination"]
        try:
            (check_web_address if "://" in text else validate_email)(text)
        except ValueError as error:
            raise forms.ValidationError(str(error)) from None
        return text
