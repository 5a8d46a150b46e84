"""How the importer stores SATCATs, operators, other operators' ephemerides and CDMs."""

from collections.abc import Callable
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
from django.db.models import Q
from django.utils import timezone

from conjunctions.analysis.messages import UnusableError
from conjunctions.cdms import store_cdm
from conjunctions.models import CatalogObject, Operator, OutsideEphemeris
from odcore.astro.elements import is_earth_orbit
from odcore.astro.tabulated import TabulatedOrbit
from odcore.astro.timescales import datetime_from_tt
from odcore.digests import digest_of
from odcore.environment_store import current_environment
from odcore.formats.cdm import ConjunctionMessages
from odcore.formats.identity import catalog_number_of, name_in
from odcore.formats.oem_reader import OrbitEphemeris
from odcore.formats.satcat import CatalogRow, OperatorTable, Satcat
from odcore.formats.text import Document
from odcore.importing import Sender
from odcore.importing.fleet import update
from odcore.importing.report import Report
from odcore.models import OutsideElements, Satellite

_SATCAT_FIELDS = [field.name for field in fields(CatalogRow)]


def usable_orbit(document: Document, ephemeris: OrbitEphemeris) -> TabulatedOrbit:
    """Raises InputError unless it can be interpolated all through."""
    if len({(one.name, one.object_id) for one in ephemeris.segments}) > 1:
        raise document.error(None, "holds several objects; give each in a file of its own")
    orbit = ephemeris.orbit_with_covariances(current_environment().orientation)
    for table in orbit.tables:
        middles_tt_s = (table.tt_s[1:] + table.tt_s[:-1]) / 2
        middles_tt_s = middles_tt_s[table.covers(middles_tt_s)]
        if not is_earth_orbit(table.states_eme2000).all():
            raise document.error(None, "its states are no orbit about the Earth; check their units")
        if not len(middles_tt_s) or np.isnan(orbit.states_where_known(middles_tt_s)).any():
            raise document.error(None, "its states are too few or too far apart to interpolate")
    return orbit


def _store_ephemeris(
    document: Document, contents: OrbitEphemeris, sender: Sender, report: Report
) -> None:
    first = contents.segments[0]
    given = catalog_number_of(sender.satellite)
    own = contents.catalog_number or _looked_up(first.object_id, first.name)
    if given and own and given != own:
        raise document.error(None, f"is an ephemeris of object {own}, and not of {given}")
    number = given or own
    ours = (
        Q(norad_id=number or 0)
        | Q(hardware_id__iexact=first.object_id)
        | Q(cospar_id=first.object_id)
    )
    if Satellite.objects.filter(ours).exists():
        raise document.error(
            None,
            "is an ephemeris of a satellite of ours, which cannot be imported; give an OPM",
        )
    if number is None:
        raise document.error(
            None, "is an ephemeris of no known object; give its catalog number with --satellite"
        )
    orbit, report.kind = usable_orbit(document, contents), "outside_ephemeris"
    sha256 = digest_of(*(part for table in orbit.tables for part in vars(table).values()))
    stored = OutsideEphemeris.objects.filter(number=number)
    is_new = stored.order_by("id").values_list("sha256", flat=True).last() != sha256
    report.count(is_new)
    if is_new:
        start, stop = min(t.start_tt_s for t in orbit.tables), max(t.end_tt_s for t in orbit.tables)
        made = OutsideEphemeris.objects.create(
            number=number,
            name=name_in(document, None, first.name) if first.name != "UNKNOWN" else str(number),
            start=datetime_from_tt(start),
            stop=datetime_from_tt(stop),
            packed=OutsideEphemeris.pack(orbit),
            sha256=sha256,
            sender=sender.name,
        )
        if stored.filter(start__gt=made.start).exists():
            report.notes.append("It starts before one that was stored earlier, and replaces it.")


def _looked_up(object_id: str, name: str) -> int | None:
    for wanted in (Q(cospar_id=object_id), Q(name__iexact=name)):
        numbers = {
            *CatalogObject.objects.filter(wanted).values_list("number", flat=True),
            *OutsideElements.objects.filter(wanted).values_list("catalog_number", flat=True),
        }
        if len(numbers) == 1 and name != "UNKNOWN":
            return numbers.pop()
    return None


def _store_satcat(document: Document, contents: Satcat, sender: Sender, report: Report) -> None:
    stored = {
        row[0]: CatalogRow(*row) for row in CatalogObject.objects.values_list(*_SATCAT_FIELDS)
    }
    fresh = []
    for row in {one.number: one for one in contents.rows}.values():
        if old := stored.get(row.number):
            # Space-Track's has no status or size, and must not wipe out CelesTrak's.
            row = replace(row, **{k: v for k, v in vars(old).items() if vars(row)[k] in (None, "")})
        report.count(old is None, row != old)
        fresh += [CatalogObject(**vars(row))] * (row != old)
    CatalogObject.objects.bulk_create(
        fresh,
        2000,
        update_conflicts=True,
        unique_fields=["number"],
        update_fields=_SATCAT_FIELDS[1:],
    )
    report.note_skipped(contents.skipped)


def _store_operators(
    document: Document, contents: OperatorTable, sender: Sender, report: Report
) -> None:
    for row in contents.rows:
        values: dict[str, Any] = {k: v for k, v in asdict(row).items() if v not in (None, "", [])}
        operator, created = Operator.objects.get_or_create(name__iexact=row.name, defaults=values)
        report.count(created, update(operator, values))


def _store_cdms(
    document: Document, contents: ConjunctionMessages, sender: Sender, report: Report
) -> None:
    for message in sorted(contents.messages, key=lambda one: -one.created_tt_s):
        try:
            report.count(store_cdm(message, sender.name, timezone.now()))
        except UnusableError as error:
            raise document.error(None, f"message {message.message_id}: {error}") from None


STORES: dict[type, Callable[[Document, Any, Sender, Report], None]] = {
    OrbitEphemeris: _store_ephemeris,
    Satcat: _store_satcat,
    OperatorTable: _store_operators,
    ConjunctionMessages: _store_cdms,
}
