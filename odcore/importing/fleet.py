"""Stations, satellites, designs and attitude, and finding the satellite that a file means."""

import re
from dataclasses import asdict
from datetime import datetime
from typing import cast

from django.db import models
from django.db.models import F

from odcore.astro.attitude import Mode, Shape, Window
from odcore.formats.attitude import DesignTable, WindowTable
from odcore.formats.identity import refers_to
from odcore.formats.satellites import SatelliteTable
from odcore.formats.stations import StationTable, station_key
from odcore.formats.text import Document, quoted
from odcore.importing.changes import Snapshot
from odcore.importing.report import Report
from odcore.importing.sender import Sender
from odcore.models import AttitudeWindow, Design, Flock, OutsideElements, Satellite, Station
from odcore.orbits.identification import set_catalog_number
from odcore.orbits.timeline import ClashError, add_window

# The demo's ids have this form, so its downloads are recognised if they come back as input.
SIMULATED_ID = re.compile(r"SIMULATED\d\d", re.IGNORECASE)


class Roster:
    """The fleet, as one file refers to it."""

    def __init__(self, document: Document, simulated: bool = False) -> None:
        self.document = document
        self._simulated = simulated
        self._by_id = {one.hardware_id.upper(): one for one in Satellite.objects.all()}

    @property
    def satellites(self) -> list[Satellite]:
        return list(self._by_id.values())

    def matching(self, text: str) -> list[Satellite]:
        """Match by hardware id or catalog number or, if none matches, by COSPAR id or name."""
        found = [
            one
            for one in self._by_id.values()
            if refers_to(text, one.hardware_id, (one.norad_id, one.placeholder_number))
        ]
        return found or [
            one for one in self.satellites if text.upper() in (one.cospar_id, one.name.upper())
        ]

    def find(self, line: int | None, text: str) -> Satellite:
        found = self.matching(text)
        if len(found) > 1:
            raise self.document.error(line, f"{text} could be {' or '.join(map(str, found))}")
        if not found:
            raise self.document.error(
                line,
                f"no satellite has the hardware id or catalog number {quoted(text)}; "
                "import its TLE, its state or the satellites table first",
            )
        return found[0]

    def get_or_add(self, line: int | None, hardware_id: str) -> tuple[Satellite, bool]:
        if SIMULATED_ID.fullmatch(hardware_id) and not self._simulated:
            raise self.document.error(
                line, f"{hardware_id} is one of the demo's simulated satellites"
            )
        if known := self._by_id.get(hardware_id.upper()):
            return known, False
        added = self._by_id[hardware_id.upper()] = Satellite.objects.create(hardware_id=hardware_id)
        return added, True

    def get_or_add_by_number(self, line: int | None, number: int) -> tuple[Satellite, bool]:
        """A new satellite's hardware id is its catalog number."""
        if known := next((one for one in self.satellites if one.norad_id == number), None):
            return known, False
        if str(number) in self._by_id:
            raise self.document.error(
                line, f"{number} is the hardware id of another satellite; give this one its own id"
            )
        return self.get_or_add(line, str(number))

    def check_numbers(self, lines: dict[int, int | None]) -> None:
        """No two satellites may share a catalog number.

        `lines` gives each satellite's line by key.
        """
        holders: dict[int, Satellite] = {}
        for one in sorted(self.satellites, key=lambda one: one.pk in lines):
            if one.norad_id and (other := holders.setdefault(one.norad_id, one)) != one:
                raise self.document.error(
                    lines.get(one.pk),
                    f"catalog number {one.norad_id} belongs to {other}; to move it, give both "
                    "satellites' numbers in one file",
                )


def update(row: models.Model, values: dict[str, object]) -> bool:
    """Returns whether any value was different."""
    changed = {name: value for name, value in values.items() if getattr(row, name) != value}
    for name, value in changed.items():
        setattr(row, name, value)
    if changed:
        row.save(update_fields=list(changed))
    return bool(changed)


def store_stations(table: StationTable, report: Report) -> None:
    stored = {station_key(name): name for name in Station.objects.values_list("name", flat=True)}
    for station, given in zip(table.stations, table.given, strict=True):
        values: dict[str, object] = {"name": station.name, **given}
        name = stored.get(station_key(station.name), station.name)
        row, created = Station.objects.get_or_create(name__iexact=name, defaults=values)
        report.count(created, update(row, values))


def store_satellites(roster: Roster, table: SatelliteTable, author: str, report: Report) -> None:
    lines: dict[int, int | None] = {}
    for row in table.rows:
        satellite, created = (
            roster.get_or_add(row.line, row.hardware_id)
            if row.hardware_id
            else roster.get_or_add_by_number(row.line, cast(int, row.values["norad_id"]))
        )
        values: dict[str, object] = dict(row.values)
        if "flock" in values:
            values["flock"] = Flock.named(str(values["flock"])) if values["flock"] else None
        if values.get("design"):
            values["design"] = Design.objects.filter(name__iexact=str(values["design"])).first()
            if values["design"] is None:
                raise roster.document.error(
                    row.line, f"no design is named {row.values['design']!r}; import it first"
                )
        elif "design" in values:
            values["design"] = None
        number = cast(int | None, values.pop("norad_id", satellite.norad_id))
        renumbered = number != satellite.norad_id
        set_catalog_number(satellite, number, author)
        shape = satellite.shape.with_gain(1)
        report.count(created, update(satellite, values) or renumbered)
        rescale_gains(
            Satellite.objects.filter(pk=satellite.pk), shape, satellite.shape.with_gain(1)
        )
        lines[satellite.pk] = row.line
    roster.check_numbers(lines)
    name_from_catalog(roster)
    # Only a flock or a design that no active satellite has can stay retired.
    Flock.objects.filter(active=False, satellites__active=True).update(active=True)
    Design.objects.filter(active=False, satellite__active=True).update(active=True)


def note_dropped_commands(before: Snapshot, report: Report, now: datetime) -> None:
    for satellite in before.retired_since():
        if count := satellite.attitude_windows.filter(end__gt=now).exclude(approved_by="").count():
            report.notes.append(
                f"{satellite} is no longer active, so its approved windows leave the command "
                f"schedule without being cancelled: {count}."
            )


def name_from_catalog(roster: Roster) -> None:
    """Satellites that are known only by number take any name and COSPAR id that they lack."""
    unnamed = {
        one.norad_id: one
        for one in roster.satellites
        if one.hardware_id == str(one.norad_id) and not (one.name and one.cospar_id)
    }
    rows = OutsideElements.objects.filter(catalog_number__in=unnamed)
    for row in rows.order_by("catalog_number", "-epoch").distinct("catalog_number"):
        own = unnamed[row.catalog_number]
        update(own, {"name": own.name or row.name, "cospar_id": own.cospar_id or row.cospar_id})


def store_designs(table: DesignTable, report: Report) -> None:
    for name, shape in table.shapes.items():
        values = {"name": name, **asdict(shape)}
        row, created = Design.objects.get_or_create(name__iexact=name, defaults=values)
        old = row.shape
        report.count(created, update(row, values))
        rescale_gains(Satellite.objects.filter(design=row), old, shape)


def rescale_gains(satellites: models.QuerySet[Satellite], old: Shape, new: Shape) -> None:
    """A gain is measured against the design, so it would count a correction of the design twice."""
    if old == new:
        return
    window = [Window(0.0, 1.0, Mode.HIGH_DRAG)]
    before, after = (one.drag_scale(window).values.max() - 1 for one in (old, new))
    if not (before and after):
        return
    factor = float(before / after)
    satellites.exclude(high_drag_gain=1).update(high_drag_gain=F("high_drag_gain") * factor)
    AttitudeWindow.objects.filter(satellite__in=satellites).exclude(measured_gain=None).update(
        measured_gain=F("measured_gain") * factor,
        measured_gain_sigma=F("measured_gain_sigma") * factor,
    )


def store_windows(roster: Roster, table: WindowTable, sender: Sender, report: Report) -> None:
    for line, name, window in table.rows:
        try:
            report.count(add_window(roster.find(line, name), window, sender.name, sender.replace))
        except ClashError as error:
            raise roster.document.error(line, str(error)) from None
