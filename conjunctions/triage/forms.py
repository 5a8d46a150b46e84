"""The queue's filters and its buttons, as forms."""

from django import forms

SNOOZE_HOURS = (2, 8, 24, 72)
_USUAL_SNOOZE_HOURS = 8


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
        return self.cleaned_data["hours"] or _USUAL_SNOOZE_HOURS
