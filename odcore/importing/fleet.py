"""Stations and satellites, and finding the satellite that a file means."""

import re
from dataclasses import asdict

from django.db import models

from odcore.formats.identity import refers_to
from odcore.formats.satellites import SatelliteTable
from odcore.formats.stations import StationTable
from odcore.formats.text import Document, quoted
from odcore.importing.report import Report
from odcore.models import Flock, Satellite, Station

# The demo's own ids, by which its downloads are known if they come back as input.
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

    def find(self, line: int | None, text: str) -> Satellite:
        """By hardware id or catalog number."""
        found = [
            one
            for one in self._by_id.values()
            if refers_to(text, one.hardware_id, (one.norad_id, one.placeholder_number))
        ]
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

    def check_numbers(self, lines: dict[int, int | None]) -> None:
        """No catalog number may be held twice. `lines` gives the line of each satellite's key."""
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
    for station in table.stations:
        values = asdict(station)
        row, created = Station.objects.get_or_create(name__iexact=station.name, defaults=values)
        report.count(created, update(row, values))


def store_satellites(roster: Roster, table: SatelliteTable, report: Report) -> None:
    lines: dict[int, int | None] = {}
    for row in table.rows:
        satellite, created = roster.get_or_add(row.line, row.hardware_id)
        values: dict[str, object] = dict(row.values)
        if "flock" in values:
            values["flock"] = Flock.named(str(values["flock"])) if values["flock"] else None
        report.count(created, update(satellite, values))
        lines[satellite.pk] = row.line
    roster.check_numbers(lines)
