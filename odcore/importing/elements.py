"""TLEs and OMMs: our own satellites', and the outside catalog's."""

import re
from collections import defaultdict
from dataclasses import replace

from odcore.astro.mean_elements import PLACEHOLDER_NUMBERS
from odcore.formats.element_set import ElementSet, ElementSets, check_propagates
from odcore.importing.fleet import Roster, name_from_catalog, update
from odcore.importing.report import Report
from odcore.importing.sender import Sender
from odcore.models import Flock, OutsideElements, Satellite, StoredElements
from odcore.orbits.identification import set_catalog_number

_FLOCK_NAME = re.compile(r"FLOCK (\w+)[- ]\d+")


def store_elements(roster: Roster, sets: ElementSets, sender: Sender, report: Report) -> None:
    # A whole public catalog must not become the fleet by mistake.
    is_one_object = len({entry.catalog_number for entry in sets.sets}) == 1
    joins_fleet = sender.tles == "fleet" or (sender.tles == "auto" and is_one_object)
    by_number = {one.placeholder_number: one for one in roster.satellites}
    by_number |= {one.norad_id: one for one in roster.satellites if one.norad_id}
    own: dict[Satellite, list[ElementSet]] = defaultdict(list)
    outside = []
    for entry in sets.sets:
        number = entry.catalog_number
        # In `0 SKYSAT C1` of a satellite that we know by that name, C1 is no hardware id.
        title = f"{entry.name} {entry.hardware_id}".strip()
        is_title = number in by_number and by_number[number].name.upper() == title.upper()
        if entry.hardware_id and sender.tles != "catalog" and not is_title:
            own[roster.get_or_add(entry.line, entry.hardware_id)[0]].append(entry)
            continue
        outside.append(replace(entry, name=title))
        if joins_fleet:
            if number not in by_number:
                by_number[number], created = roster.get_or_add(entry.line, str(number))
                if not created:
                    raise roster.document.error(
                        entry.line,
                        f"object {number} has no hardware id, and its number is the id of "
                        "another satellite; add the name line 0 <name> <hardware id>",
                    )
            own[by_number[number]].append(entry)

    for satellite, entries in own.items():
        _store_history(roster, satellite, entries, sender.name, report)
    roster.check_numbers({satellite.pk: entries[-1].line for satellite, entries in own.items()})
    added = _store_outside(outside)
    name_from_catalog(roster)
    report.note_skipped(sets.skipped)
    if outside and not joins_fleet:
        report.kind = "outside_catalog"
        report.added, report.unchanged = (
            report.added + added,
            report.unchanged + len(outside) - added,
        )
        if sender.tles == "auto":
            report.notes.append(
                "These element sets have no hardware ids, so they went to the outside catalog. To "
                "add them to the fleet, give name lines like 0 <name> <hardware id>, or use "
                "--add-satellites."
            )


def _store_outside(entries: list[ElementSet]) -> int:
    """Returns how many sets were new. The first set for an object and epoch is kept."""
    before = OutsideElements.objects.count() if entries else 0
    rows = (
        OutsideElements(
            catalog_number=entry.catalog_number,
            name=entry.name,
            cospar_id=entry.cospar_id,
            **OutsideElements.columns_of(entry.elements),
        )
        for entry in entries
    )
    OutsideElements.objects.bulk_create(rows, batch_size=2000, ignore_conflicts=True)
    return OutsideElements.objects.count() - before if entries else 0


def _store_history(
    roster: Roster, satellite: Satellite, entries: list[ElementSet], author: str, report: Report
) -> None:
    stored = {(row.catalog_number, row.elements) for row in satellite.element_sets.all()}
    latest_epoch = max((elements.epoch for _, elements in stored), default=None)
    fresh = []
    for entry in entries:
        is_new = (entry.catalog_number, entry.elements) not in stored
        report.count(is_new)
        if is_new:
            check_propagates(roster.document, entry)
            stored.add((entry.catalog_number, entry.elements))
            fresh.append(entry)
    StoredElements.objects.bulk_create(
        StoredElements(
            satellite=satellite,
            catalog_number=entry.catalog_number,
            **StoredElements.columns_of(entry.elements),
        )
        for entry in fresh
    )
    # An old file must not undo what a newer one said.
    newest = max(fresh, key=lambda entry: entry.elements.epoch, default=None)
    if newest and (latest_epoch is None or newest.elements.epoch >= latest_epoch):
        _take_identity(roster, satellite, newest, author, report)


def _take_identity(
    roster: Roster, satellite: Satellite, entry: ElementSet, author: str, report: Report
) -> None:
    number = entry.catalog_number
    values: dict[str, object] = {
        "name": satellite.name or entry.name,
        "cospar_id": satellite.cospar_id or entry.cospar_id,
    }
    change = satellite.number_changes.order_by("pk").last()
    if change and change.confirmed and change.old == number:
        del values["cospar_id"]
        report.notes.append(f"{satellite} is tagged {number}, which staff found to be wrong.")
    elif number not in PLACEHOLDER_NUMBERS and number > 0:
        if satellite.norad_id not in (None, number):
            del values["cospar_id"]
            report.notes.append(
                f"{satellite} now has catalog number {number}, not {satellite.norad_id}."
            )
        set_catalog_number(satellite, number, author, entry.cospar_id)
    elif number and all(one.placeholder_number != number for one in roster.satellites):
        values["placeholder_number"] = number
    if satellite.flock_id is None and (match := _FLOCK_NAME.fullmatch(entry.name)):
        values["flock"] = Flock.named(f"Flock {match[1]}")
    update(satellite, values)
