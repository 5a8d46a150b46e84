"""Importing files into the database. If any file has an error, none is imported."""

import hashlib
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

from django.db import transaction

from odcore.astro.bulletin import Bulletin
from odcore.astro.daily import DailyTable
from odcore.astro.space_weather import SpaceWeather
from odcore.environment.issues import keep_table
from odcore.environment.store import store_bulletin, store_table
from odcore.formats.attitude import DesignTable, WindowTable
from odcore.formats.detect import KINDS, Contents, kind_of, read_any
from odcore.formats.doppler import DopplerTable
from odcore.formats.element_set import ElementSets
from odcore.formats.gps import FixTable
from odcore.formats.opm import OrbitParameters
from odcore.formats.ranges import RangeTable
from odcore.formats.satellites import SatelliteTable
from odcore.formats.states import StateVectors
from odcore.formats.stations import StationTable
from odcore.formats.tdm import RangesWithDoppler
from odcore.formats.text import Document
from odcore.importing import elements, fleet, measurements, states
from odcore.importing.changes import Snapshot
from odcore.importing.mappings import kept_mapping, note_kept
from odcore.importing.report import Report
from odcore.importing.sender import Sender
from odcore.models import AuditEntry, DataMode, Import
from odcore.runtime.locks import lock_until_commit

__all__ = ["STORES", "Sender", "import_contents", "import_documents"]

# Apps that build on this one add the kinds of file that they store.
STORES: dict[type, Callable[[Document, Any, Sender, Report], None]] = {}
# This function is given the reports before the commit. If it returns false, nothing is stored.
Check = Callable[[list[Report]], bool]


def import_documents(
    documents: Sequence[Document], sender: Sender, now: datetime, keep_if: Check | None = None
) -> list[Report]:
    return import_contents([(one, _read(one, sender)) for one in documents], sender, now, keep_if)


def _read(document: Document, sender: Sender) -> Contents:
    """Bad element sets are skipped only in a file that goes to the outside catalog."""
    kept = None if sender.columns else kept_mapping(document)
    is_catalog = sender.tles != "fleet"
    contents = read_any(document, sender.half_round_trip, is_catalog, sender.columns or kept)
    if kept and isinstance(contents, FixTable):
        note_kept(document, kept)
    if isinstance(contents, ElementSets) and contents.skipped and sender.tles == "auto":
        numbers = {one.catalog_number for one in contents.sets}
        if len(numbers) == 1 or any(one.hardware_id for one in contents.sets):
            raise contents.skipped[0]
    return contents


def import_contents(
    files: Sequence[tuple[Document, Contents]],
    sender: Sender,
    now: datetime,
    keep_if: Check | None = None,
) -> list[Report]:
    """Raises InputError. Files are taken by kind, so that their order does not matter."""
    # A TDM's Doppler gets a report of its own, after that of its ranges.
    doppler = [(one, read.doppler) for one, read in files if isinstance(read, RangesWithDoppler)]
    files = sorted([*files, *doppler], key=lambda pair: _place(pair[1]))
    for document, contents in files:
        if isinstance(contents, measurements.Measurements):
            measurements.prepare_for(document, contents, now)

    reports = []
    with transaction.atomic():
        # Several files are not in one key order, so such an import could deadlock with another.
        lock_until_commit("partitions", shared=len(files) == 1)
        for document, contents in files:
            report = Report(document.name, kind_of(contents), notes=list(document.notes))
            _store(document, contents, sender, report, now)
            reports.append(report)
            for change in report.changes:
                AuditEntry.write(change.subject, sender.name, change.action, now, change.detail)
            if report.added or report.changed:
                Import.objects.create(
                    name=document.name,
                    kind=report.kind,
                    sha256=hashlib.sha256(document.text.encode()).hexdigest(),
                    summary=report.summary,
                    sender=sender.name,
                )
        if keep_if and not keep_if(reports):
            transaction.set_rollback(True)
    return reports


def _place(contents: Contents) -> tuple[int, bool]:
    is_nameless = isinstance(contents, ElementSets) and not contents.sets[0].hardware_id
    return list(KINDS).index(type(contents)), is_nameless


def _store(
    document: Document, contents: Contents, sender: Sender, report: Report, now: datetime
) -> None:
    if isinstance(contents, Bulletin):
        report.count(created=store_bulletin(contents, document, now))
        report.notes = list(document.notes)
        return
    if isinstance(contents, DailyTable):
        report.count(created=False, changed=store_table(contents, report.notes.append))
        if isinstance(contents, SpaceWeather):
            keep_table(contents, now)
        return
    if not DataMode.claim(sender.simulated):
        raise document.error(
            None,
            "this database holds the simulated demo, and real data is never mixed with it. "
            "Set DOVECOTE_HOME to another folder",
        )
    if isinstance(contents, RangeTable):
        measurements.store_ranges(document, contents, sender, report)
        return
    if isinstance(contents, DopplerTable):
        measurements.store_doppler(document, contents, sender, report)
        return
    if isinstance(contents, FixTable):
        measurements.store_fixes(document, contents, sender, report)
        return

    if type(contents) in STORES:
        STORES[type(contents)](document, contents, sender, report)
        return

    lock_until_commit("fleet")
    roster, snapshot = fleet.Roster(document, sender.simulated), Snapshot()
    match contents:
        case StationTable():
            fleet.store_stations(contents, report)
        case SatelliteTable():
            fleet.store_satellites(roster, contents, sender.name, report)
            fleet.note_dropped_commands(snapshot, report, now)
        case DesignTable():
            fleet.store_designs(contents, report)
        case WindowTable():
            fleet.store_windows(roster, contents, sender, report)
        case ElementSets():
            elements.store_elements(roster, contents, sender, report)
        case StateVectors():
            states.store_states(roster, contents, report)
        case OrbitParameters():
            states.store_opm(roster, contents, report)
    report.changes = snapshot.changes_since()
