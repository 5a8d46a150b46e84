"""TLEs and OMMs of our own satellites."""

import re
from collections import defaultdict

from odcore.astro.mean_elements import PLACEHOLDER_NUMBERS
from odcore.formats.element_set import ElementSet, ElementSets, check_propagates
from odcore.importing.fleet import Roster, update
from odcore.importing.report import Report
from odcore.models import Flock, Satellite, StoredElements

_FLOCK_NAME = re.compile(r"FLOCK (\w+)[- ]\d+")


def store_elements(roster: Roster, sets: ElementSets, add_satellites: bool, report: Report) -> None:
    # A whole public catalog, imported by mistake, must not become the fleet.
    may_add = add_satellites or len({entry.catalog_number for entry in sets.sets}) == 1
    by_number = {one.placeholder_number: one for one in roster.satellites}
    by_number |= {one.norad_id: one for one in roster.satellites if one.norad_id}
    own: dict[Satellite, list[ElementSet]] = defaultdict(list)
    strangers = set()
    for entry in sets.sets:
        if entry.hardware_id:
            own[roster.get_or_add(entry.line, entry.hardware_id)[0]].append(entry)
        elif entry.catalog_number in by_number:
            own[by_number[entry.catalog_number]].append(entry)
        elif may_add:
            satellite, created = roster.get_or_add(entry.line, str(entry.catalog_number))
            if not created:
                raise roster.document.error(
                    entry.line,
                    f"object {satellite} has no hardware id, and its number is another "
                    "satellite's; add the name line 0 <name> <hardware id>",
                )
            by_number[entry.catalog_number] = satellite
            own[satellite].append(entry)
        else:
            strangers.add(entry.catalog_number)

    advice = "add name lines of the form 0 <name> <hardware id>, or use --add-satellites"
    if not own:
        raise roster.document.error(None, f"none of these objects is in the fleet; {advice}")
    if strangers:
        report.notes.append(f"Left out {len(strangers):,} objects not in the fleet; {advice}.")
    for satellite, entries in own.items():
        _store_history(roster, satellite, entries, report)
    roster.check_numbers({satellite.pk: entries[-1].line for satellite, entries in own.items()})


def _store_history(
    roster: Roster, satellite: Satellite, entries: list[ElementSet], report: Report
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
        _take_identity(roster, satellite, newest, report)


def _take_identity(roster: Roster, satellite: Satellite, entry: ElementSet, report: Report) -> None:
    number = entry.catalog_number
    values: dict[str, object] = {
        "name": satellite.name or entry.name,
        "cospar_id": satellite.cospar_id or entry.cospar_id,
    }
    if number not in PLACEHOLDER_NUMBERS and number > 0:
        values["norad_id"] = number
        if satellite.norad_id not in (None, number):
            values["cospar_id"] = entry.cospar_id
            report.notes.append(
                f"{satellite} now has catalog number {number}, not {satellite.norad_id}."
            )
    elif number and all(one.placeholder_number != number for one in roster.satellites):
        values["placeholder_number"] = number
    if satellite.flock_id is None and (match := _FLOCK_NAME.fullmatch(entry.name)):
        values["flock"] = Flock.named(f"Flock {match[1]}")
    update(satellite, values)
