"""The forms of the set-up pages. The rules for their values are in `dovecote.setup`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

from django import forms
from django.db.models import Q

from dovecote.models import SiteSetting
from dovecote.setup import stored_settings
from dovecote.setup.errors import ChangeError
from dovecote.setup.fleet import DESIGN_COLUMNS, STATION_COLUMNS
from dovecote.setup.options import Group, as_text
from odcore.astro.attitude import Shape
from odcore.importing.changes import LABELS, Row
from odcore.models import ApiToken, Design, Flock, Station
from odcore.web.roles import Role

ROLE_RIGHTS = {
    Role.VIEWER: "May read the staff pages, as every other role may.",
    Role.ANALYST: "May import files, edit the fleet, run cycles and judge fits.",
    Role.RESPONDER: "May decide on conjunctions, and propose avoidances.",
    Role.PLANNER: "May change a flock's settings, and propose drag plans.",
    Role.APPROVER: "May approve or reject other people's plans.",
    Role.ADMINISTRATOR: "May do all of this, and manage people, tokens, settings and alerts.",
}
_HELP = {
    "hardware_id": "This id is in addresses and file names, and can never change.",
    "norad_id": "Leave this blank if the satellite has none yet.",
    "cospar_id": "An example is 2024-149P.",
    "priority": "The default is 1. With 0, the satellite is never ranged.",
    "low_drag_area_m2": "This area faces the air in the usual attitude.",
    "high_drag_area_m2": "This area faces the air in a high-drag window.",
    "minimum_area_m2": "This is the smallest face of the satellite.",
    "free_share": "The satellite can hold a window's attitude for this share of the time.",
    "latitude_deg": "North is positive.",
    "longitude_deg": "East is positive.",
    "height_m": "The height is above the WGS 84 ellipsoid.",
    "sigma_m": "Leave this blank if the station does not range.",
    "elevation_mask_deg": "The default is 5.",
    "slew_deg_s": "The default is 5.",
    "bias_m": "The station's ranges are too long by this much.",
    "bias_sigma_m": "Leave this blank until the station is calibrated.",
}


@contextmanager
def refusals_in(form: forms.BaseForm) -> Iterator[None]:
    """Shows a refusal in the form, which keeps what was typed."""
    try:
        yield
    except ChangeError as error:
        form.add_error(error.field if error.field in form.fields else None, str(error))


class RowForm(forms.Form):
    """The values stay text, because the importer reads them."""

    columns: list[str]
    required: list[str]
    # These columns can be set only when the row is added.
    fixed: list[str] = []
    defaults: dict[str, object] = {}

    def __init__(self, data: Mapping[str, Any] | None, row: Row | None) -> None:
        super().__init__(data)
        self.row = row
        for name in self.columns:
            if row is None or name not in self.fixed:
                field = self.fields[name] = self._field(name)
                value = getattr(row, name) if row else self.defaults.get(name)
                field.initial = f"{value:.12g}" if isinstance(value, float) else value
                field.show_hidden_initial = row is not None

    def changes(self) -> dict[str, Any]:
        """Only what this person changed is stored, so that another's recent change is kept."""
        names = self.changed_data if self.row else self.fields
        return {name: self.cleaned_data[name] for name in names}

    def _field(self, name: str) -> forms.Field:
        if name in ("flock", "design"):
            return choice_field(name, getattr(self.row, f"{name}_id", None))
        return forms.CharField(
            label=LABELS[name],
            required=name in self.required,
            max_length=200,
            help_text=_HELP.get(name, ""),
        )


class SatelliteForm(RowForm):
    columns = ["hardware_id", "name", "norad_id", "cospar_id", "flock", "design", "priority"]
    required = fixed = ["hardware_id"]
    defaults = {"priority": 1}


class FlockForm(RowForm):
    columns = required = ["name"]


class DesignForm(RowForm):
    columns = required = ["name", *DESIGN_COLUMNS]
    defaults = asdict(Shape())


class StationForm(RowForm):
    columns = ["name", *STATION_COLUMNS]
    required, fixed = columns[:4], ["name"]


def choice_field(name: str, own_key: int | None = None, blank: str = "") -> forms.Field:
    """Offers the active flocks or designs, and a retired one that the satellite already has."""
    model, none = (Flock, "None") if name == "flock" else (Design, "None: a Dove")
    rows = model.objects.filter(Q(active=True) | Q(pk=own_key or 0)).order_by("name")
    return forms.ModelChoiceField(
        rows, empty_label=blank or none, label=LABELS[name], required=False
    )


class GroupingForm(forms.Form):
    """A flock and a design for several satellites at once."""

    def __init__(self, data: Mapping[str, Any] | None, blank: str = "") -> None:
        super().__init__(data)
        for name in ("flock", "design"):
            self.fields[name] = choice_field(name, blank=blank)


class RetirementForm(forms.Form):
    reason = forms.CharField(max_length=500)


class RolesForm(forms.Form):
    roles = forms.TypedMultipleChoiceField(
        choices=[(role.value, role.capitalize()) for role in Role],
        coerce=Role,
        widget=forms.CheckboxSelectMultiple,
        error_messages={"required": "Choose at least one role."},
    )


class InvitationForm(RolesForm):
    name = forms.CharField(
        label="Username",
        max_length=150,
        help_text="The name can never change, because decisions are recorded under it.",
    )
    field_order = ["name", "roles"]


class BindingForm(forms.Form):
    station = forms.ModelChoiceField(
        Station.objects.filter(active=True),
        required=False,
        empty_label="Any station",
        help_text="A token for measurements can be bound to one station.",
    )
    originator = forms.CharField(
        required=False,
        empty_value=None,
        help_text="A token for CDMs can send in any name, unless it is bound to one ORIGINATOR.",
    )


class TokenForm(BindingForm):
    name = forms.CharField(help_text="Name the program or the station that will use the token.")
    scope = forms.ChoiceField(
        choices=[(value, f"{value}: {label}") for value, label in ApiToken.Scope.choices]
    )
    field_order = ["name", "scope"]


class SettingsForm(forms.Form):
    """One group of settings. A secret is never sent back to the browser."""

    def __init__(self, data: Mapping[str, Any] | None, group: Group) -> None:
        super().__init__(data)
        self.group, stored = group, stored_settings.stored_texts()
        for option in group.options:
            name = option.variable
            field = self.fields[name] = forms.CharField(
                label=option.label, required=False, help_text=option.help, disabled=option.is_fixed
            )
            if option.is_secret:
                field.widget = forms.PasswordInput({"autocomplete": "new-password"})
                if stored_settings.value_of(option):
                    field.widget.attrs["placeholder"] = "Set, and not shown"
                if SiteSetting.objects.filter(variable=name).exists():
                    self.fields[f"remove_{name}"] = forms.BooleanField(
                        label=f"Remove the stored value of {option.label}", required=False
                    )
            elif option.is_fixed:
                field.initial = as_text(stored_settings.value_of(option))
            else:
                field.initial, field.show_hidden_initial = stored.get(name, ""), True
                field.widget.attrs["placeholder"] = as_text(stored_settings.default_of(option))
            if option.is_fixed:
                field.help_text = f"The environment variable <code>{name}</code> sets this value."

    def texts(self) -> dict[str, str]:
        """Returns the texts that this person changed, by variable."""
        removed = {one.removeprefix("remove_"): "" for one in self.changed_data if "remove_" in one}
        typed = (one.variable for one in self.group.options if one.variable in self.changed_data)
        return removed | {name: self.cleaned_data[name] for name in typed}
