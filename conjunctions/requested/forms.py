from django import forms

from conjunctions.requested.answers import FASTEST_BURN_M_S, RADII_M
from odcore.formats.times import parse_time
from odcore.models import ApiToken


class TokenForm(forms.Form):
    token = forms.CharField(max_length=200, widget=forms.PasswordInput)

    def clean_token(self) -> ApiToken:
        if (token := ApiToken.find(self.cleaned_data["token"])) is None:
            raise forms.ValidationError("The token is unknown or has been revoked.")
        if token.scope != ApiToken.Scope.SCREENING:
            raise forms.ValidationError("This token's scope does not permit a screening.")
        return token


def _speed(label: str) -> forms.FloatField:
    return forms.FloatField(
        label=label, required=False, min_value=-FASTEST_BURN_M_S, max_value=FASTEST_BURN_M_S
    )


class EphemerisForm(forms.Form):
    """The fields beside the file have the names and the limits of the API's parameters."""

    ephemeris = forms.FileField(
        help_text="An OEM, an OCM or a modified ITC file of one object, with its covariance."
    )
    radius_m = forms.FloatField(
        label="Hard-body radius of your object (m)",
        required=False,
        min_value=RADII_M[0],
        max_value=RADII_M[1],
        help_text="Without it, we assume a radius, and Pc may be too low for a large object.",
    )
    burn_time = forms.CharField(
        label="Time (UTC)",
        required=False,
        max_length=40,
        widget=forms.TextInput({"placeholder": "YYYY-MM-DDThh:mm:ss"}),
    )
    radial_m_s = _speed("Radial (m/s)")
    along_m_s = _speed("Along track (m/s)")
    cross_m_s = _speed("Cross track (m/s)")

    def clean_burn_time(self) -> float | None:
        """Returns the time in TT seconds."""
        text = self.cleaned_data["burn_time"]
        try:
            return parse_time(text) if text else None
        except ValueError as error:
            raise forms.ValidationError(str(error)) from None

    def object_fields(self) -> list[forms.BoundField]:
        return [self["ephemeris"], self["radius_m"]]

    def burn_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in ("burn_time", "radial_m_s", "along_m_s", "cross_m_s")]
