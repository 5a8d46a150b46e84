"""Adding and editing satellites, flocks, designs and stations."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import fields
from datetime import datetime
from typing import Any

from django.db import transaction

from dovecote.setup.catalog_search import describe
from dovecote.setup.errors import ChangeError
from dovecote.setup.rows import lock_fleet, refusal_of, store_rows
from dragcontrol.workflow.lapses import announce_obstacles
from ephemerides.models import Publication
from ephemerides.publication.amendments import request_amendment
from odcore.astro.attitude import Shape
from odcore.formats.attitude import read_designs
from odcore.formats.identity import MAX_NAME_LENGTH, is_cospar_id, name_in
from odcore.formats.satellites import read_list_of_numbers, read_satellites
from odcore.formats.stations import COLUMNS, read_stations, station_key
from odcore.formats.text import Document, InputError
from odcore.importing.changes import Row, change_between
from odcore.importing.fleet import update
from odcore.models import AuditEntry, Design, Flock, Range, Satellite, Station

DESIGN_COLUMNS = [one.name for one in fields(Shape)]
STATION_COLUMNS = [one.name for one in COLUMNS[1:]]
# In the table of satellites a blank cell keeps the stored value, and this one clears it.
_CLEAR = "-"


@transaction.atomic
def add_from_catalog(
    numbers: list[int], flock: Flock | None, design: Design | None, user: str, now: datetime
) -> int:
    """Returns how many satellites were added. A number that is already ours is left as it is."""
    lock_fleet()
    rows = [
        {
            "norad_id": one.number,
            "name": one.name[:MAX_NAME_LENGTH],
            "cospar_id": one.cospar_id if is_cospar_id(one.cospar_id) else "",
            "flock": flock,
            "design": design,
        }
        for one in describe(numbers)
        if one.ours is None
    ]
    return store_rows(read_list_of_numbers, rows, user, now).added if rows else 0


@transaction.atomic
def save_satellite(
    satellite: Satellite | None, changes: Mapping[str, Any], user: str, now: datetime
) -> Satellite:
    """`changes` has every column for a new row, and otherwise those that staff changed."""
    if satellite:
        edit_satellites([satellite], changes, user, now)
        return satellite
    lock_fleet()
    same_id = Satellite.objects.filter(hardware_id__iexact=changes["hardware_id"])
    if other := same_id.first():
        raise ChangeError(f"A satellite already has the hardware id {other}.", "hardware_id")
    store_rows(read_satellites, [{"active": "yes", **changes}], user, now)
    return same_id.get()


@transaction.atomic
def edit_satellites(
    satellites: Sequence[Satellite], changes: Mapping[str, Any], user: str, now: datetime
) -> int:
    """Gives each satellite these values, and keeps its others. Returns how many changed."""
    lock_fleet()
    cells = {name: _CLEAR if value in (None, "") else value for name, value in changes.items()}
    rows = [
        {"active": "yes" if one.active else "no", "hardware_id": one.hardware_id} | cells
        for one in Satellite.objects.filter(pk__in=[one.pk for one in satellites])
    ]
    with _following_shapes(now):
        return store_rows(read_satellites, rows, user, now).changed if rows else 0


@transaction.atomic
def save_design(
    design: Design | None, changes: Mapping[str, Any], user: str, now: datetime
) -> Design:
    lock_fleet()
    if design:
        design.refresh_from_db()
    name = _free_name(Design, design, changes.get("name", str(design)))
    if design:
        change_directly(design, {"name": name}, user, now)
    row = {one: changes.get(one, getattr(design, one, None)) for one in DESIGN_COLUMNS}
    with _following_shapes(now):
        store_rows(read_designs, [row | {"design": name}], user, now)
    return Design.objects.get(name=name)


@transaction.atomic
def save_flock(flock: Flock | None, changes: Mapping[str, Any], user: str, now: datetime) -> Flock:
    lock_fleet()
    name = _free_name(Flock, flock, changes.get("name", str(flock)))
    if flock:
        change_directly(flock, {"name": name}, user, now)
    else:
        flock = Flock.named(name)
        _audit(None, flock, user, now)
    return flock


@transaction.atomic
def save_station(
    station: Station | None, changes: Mapping[str, Any], user: str, now: datetime
) -> Station:
    """A station keeps its name, because its files and its API address use that name."""
    lock_fleet()
    name = station.name if station else _free_name(Station, None, changes["name"])
    if station:
        station.refresh_from_db()
    row = {one: changes.get(one, getattr(station, one, None)) for one in STATION_COLUMNS}
    # A blank cell of a table keeps the stored value, but a blank field brings back the default.
    cleared = {
        one: Station._meta.get_field(one).get_default()  # type: ignore[union-attr]
        for one in STATION_COLUMNS
        if row[one] in (None, "")
    }
    if station and "sigma_m" in cleared and Range.objects.filter(station=station).exists():
        raise ChangeError("This station has stored ranges, and fits need their noise.", "sigma_m")
    store_rows(read_stations, [row | {"name": name}], user, now)
    station = Station.objects.get(name=name)
    change_directly(station, cleared, user, now)
    return station


def change_directly(row: Row, values: dict[str, object], user: str, now: datetime) -> None:
    """Makes and audits a change that no file can make."""
    before = copy(row)
    update(row, values)
    _audit(before, row, user, now)


def _audit(before: Row | None, row: Row, user: str, now: datetime) -> None:
    if change := change_between(before, row):
        AuditEntry.write(change.subject, user, change.action, now, change.detail)


def _free_name(model: type[Design | Flock | Station], own: Row | None, text: str) -> str:
    """The importer would take a name that is in use for a change of that other row."""
    try:
        name = name_in(Document("", ""), None, text)
    except InputError as error:
        raise refusal_of(error) from None
    if name in ("", _CLEAR):
        raise ChangeError("Give a name that has a letter or a digit.", "name")
    key = station_key if model is Station else str.upper
    for other in model.objects.exclude(pk=own.pk if own else 0):
        if key(other.name) == key(name):
            kind = f"{'' if other.active else 'retired '}{model.__name__.lower()}"
            raise ChangeError(f"A {kind} is already named {other}.", "name")
    return name


@contextmanager
def _following_shapes(now: datetime) -> Iterator[None]:
    """Afterwards, publishes again each satellite whose shape has changed, and checks the plans."""
    active = Satellite.objects.filter(active=True).select_related("design")
    before = {one.pk: one.shape for one in active.all()}
    yield
    changed = [one for one in active.all() if before.get(one.pk, one.shape) != one.shape]
    if changed and Publication.current():
        request_amendment(changed, "the design changed")
    # An approval locks the plans before it locks satellites, so the plans are checked afterwards.
    transaction.on_commit(lambda: announce_obstacles(now, "The fleet was edited."))
