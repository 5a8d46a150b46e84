from typing import Any

from django import forms

from conjunctions.models import CatalogObject, Operator
from odcore.formats.satcat import object_names

_CAN_MANOEUVRE = forms.Select(choices=[("unknown", "Not known"), ("true", "Yes"), ("false", "No")])


class MessageForm(forms.Form):
    to = forms.EmailField(max_length=254)
    subject = forms.CharField(max_length=250)
    text = forms.CharField(label="Message", max_length=20_000, widget=forms.Textarea({"rows": 18}))
    # The hidden fields record what the draft was made from.
    assessment = forms.IntegerField(widget=forms.HiddenInput, min_value=0, max_value=10**15)
    entry = forms.IntegerField(
        widget=forms.HiddenInput, min_value=0, max_value=10**15, required=False
    )


class NoteForm(forms.Form):
    note = forms.CharField(max_length=5000, widget=forms.Textarea({"rows": 2}))


class ObjectForm(forms.ModelForm):
    radius_m = forms.FloatField(
        label="Hard-body radius (m)", required=False, min_value=0.01, max_value=200
    )

    class Meta:
        model = CatalogObject
        fields = ["manoeuvrable", "radius_m"]
        labels = {"manoeuvrable": "Can manoeuvre"}
        widgets = {"manoeuvrable": _CAN_MANOEUVRE}


class _NamesField(forms.CharField):
    def prepare_value(self, value: Any) -> Any:
        return ", ".join(value) if isinstance(value, list) else value

    def clean(self, value: Any) -> Any:
        return object_names(super().clean(value))


class OperatorForm(forms.ModelForm):
    object_names = _NamesField(
        label="Objects",
        required=False,
        max_length=20_000,
        help_text="Catalog numbers or beginnings of names, such as STARLINK, separated by commas.",
    )

    class Meta:
        model = Operator
        fields = ["name", "email", "phone", "object_names", "manoeuvrable"]
        labels = {"email": "E-mail", "manoeuvrable": "Its satellites can manoeuvre"}
        widgets = {"manoeuvrable": _CAN_MANOEUVRE}
