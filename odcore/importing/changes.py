"""What an import changes in the satellites, stations, designs and flocks, in words."""

from dataclasses import dataclass

from django.db.models import Model

from odcore.models import Design, Flock, Satellite, Station

# A form and a list of changes use the same words for a column.
LABELS = {
    "hardware_id": "Hardware id",
    "name": "Name",
    "norad_id": "Catalog number",
    "cospar_id": "COSPAR id",
    "flock": "Flock",
    "design": "Design",
    "priority": "Ranging priority",
    "mass_kg": "Mass (kg)",
    "drag_coefficient": "Drag coefficient",
    "low_drag_area_m2": "Low-drag area (m²)",
    "high_drag_area_m2": "High-drag area (m²)",
    "minimum_area_m2": "Minimum area (m²)",
    "free_share": "Free share",
    "latitude_deg": "Latitude (deg)",
    "longitude_deg": "Longitude (deg)",
    "height_m": "Height (m)",
    "sigma_m": "Range noise (m)",
    "elevation_mask_deg": "Elevation mask (deg)",
    "slew_deg_s": "Slew rate (deg/s)",
    "bias_m": "Range bias (m)",
    "bias_sigma_m": "Sigma of the bias (m)",
}

Row = Satellite | Station | Design | Flock


@dataclass(frozen=True)
class Change:
    # The subject is the one that the audit log uses.
    subject: str
    action: str
    detail: str


class Snapshot:
    """The fleet's rows at one moment. The caller holds the "fleet" lock."""

    def __init__(self) -> None:
        self._rows = _rows()

    def changes_since(self) -> list[Change]:
        found = (change_between(self._rows.get(key), row) for key, row in _rows().items())
        return [one for one in found if one]

    def retired_since(self) -> list[Satellite]:
        were_active = [
            key for (kind, key), row in self._rows.items() if kind is Satellite and row.active
        ]
        return list(Satellite.objects.filter(pk__in=were_active, active=False))


def subject_of(row: Row) -> str:
    """A key is used where the name can change."""
    return str(row) if isinstance(row, Satellite) else f"{type(row).__name__} {row.pk}"


def change_between(old: Row | None, new: Row) -> Change | None:
    after = _values(new)
    if old is None:
        verb = "Added"
        parts = [f"{label}: {text}" for label, text in after.items() if text]
    else:
        before = _values(old)
        verb = "Changed" if old.active == new.active else "Restored" if new.active else "Retired"
        parts = [
            f"{label}: from {before[label] or 'none'} to {text or 'none'}"
            for label, text in after.items()
            if text != before[label]
        ]
        if verb == "Changed" and not parts:
            return None
    action = f"{verb} the {type(new).__name__.lower()} {new}"
    return Change(subject_of(new), action, "; ".join(parts))


def _rows() -> dict[tuple[type[Model], int], Row]:
    rows: list[Row] = [
        *Design.objects.order_by("pk"),
        *Flock.objects.order_by("pk"),
        *Station.objects.all(),
        *Satellite.objects.select_related("flock", "design"),
    ]
    return {(type(one), one.pk): one for one in rows}


def _values(row: Row) -> dict[str, str]:
    columns = [one.name for one in row._meta.fields if one.name in LABELS]
    return {LABELS[name]: _text(getattr(row, name)) for name in columns}


def _text(value: object) -> str:
    if value is None:
        return ""
    return f"{value:.12g}" if isinstance(value, float) else str(value)
