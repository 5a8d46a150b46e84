"""How the importer stores SATCATs, operators, other operators' ephemerides and CDMs."""

from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, fields, replace
from datetime import datetime
from typing import Any

import numpy as np
from django.db.models import Q, Value
from django.db.models.functions import Least
from django.utils import timezone

from conjunctions.assessment.cdm_origins import Arrival
from conjunctions.assessment.cdm_storing import store_cdms
from conjunctions.models import CatalogObject, Operator, OutsideEphemeris
from odcore.astro.elements import is_earth_orbit
from odcore.astro.tabulated import TabulatedOrbit
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime
from odcore.environment.store import current_environment
from odcore.formats.cdm import ConjunctionMessages
from odcore.formats.ephemeris import UNKNOWN, OrbitEphemeris
from odcore.formats.identity import catalog_number_of, name_in
from odcore.formats.satcat import CatalogRow, OperatorTable, Satcat
from odcore.formats.text import Document
from odcore.importing import Sender
from odcore.importing.fleet import update
from odcore.importing.report import Report
from odcore.models import OutsideElements, Satellite
from odcore.runtime.digests import digest_of

_SATCAT_FIELDS = [field.name for field in fields(CatalogRow)]


def usable_orbit(document: Document, ephemeris: OrbitEphemeris) -> TabulatedOrbit:
    """Raises InputError unless the ephemeris can be interpolated over its whole span."""
    if len(ephemeris.objects()) > 1:
        raise document.error(None, "holds several objects; give each in a file of its own")
    orbit = ephemeris.orbit_with_covariances(current_environment().orientation)
    for table in orbit.tables:
        middles_tt_s = (table.tt_s[1:] + table.tt_s[:-1]) / 2
        middles_tt_s = middles_tt_s[table.covers(middles_tt_s)]
        if not is_earth_orbit(table.states_eme2000).all():
            raise document.error(None, "its states are not an Earth orbit; check their units")
        if not len(middles_tt_s) or np.isnan(orbit.states_where_known(middles_tt_s)).any():
            raise document.error(None, "its states are too few or too far apart to interpolate")
    return orbit


def _store_ephemeris(
    document: Document, contents: OrbitEphemeris, sender: Sender, report: Report
) -> None:
    objects, given = contents.objects(), catalog_number_of(sender.satellite)
    if given and len(objects) > 1:
        raise document.error(None, "holds several objects, so it cannot all be given to one")
    report.kind, numbers = "outside_ephemeris", set[int]()
    for ephemeris in objects:
        first = ephemeris.segments[0]
        own = ephemeris.catalog_number or _looked_up(first.object_id, first.name)
        if given and own and given != own:
            raise document.error(None, f"is an ephemeris of object {own}, and not of {given}")
        number = given or own
        if _is_ours(number, first.object_id):
            if len(objects) == 1:
                raise document.error(
                    None,
                    "is an ephemeris of a satellite of ours, which cannot be imported; give an OPM",
                )
            report.notes.append(f"{first.name} is left out, because it is a satellite of ours.")
        elif number is None:
            raise document.error(
                None,
                "is an ephemeris of an unknown object; give its catalog number with --satellite"
                if len(objects) == 1
                else f"{first.name} is an unknown object; give its catalog number as its OBJECT_ID",
            )
        elif number in numbers:
            raise document.error(None, f"holds two different ephemerides of object {number}")
        elif ephemeris.what_if:
            report.notes.append(
                f"The ephemeris of object {number} is a what-if ({ephemeris.what_if}). It is not "
                "stored, and does not replace the operational one. To try it, use "
                "`dovecote screen` or a requested screening."
            )
        else:
            numbers.add(number)
            if ephemeris.label and not given:
                report.notes.append(f"The file's name shows that it is of object {number}.")
            _store_object(document, ephemeris, number, sender, report)


def _is_ours(number: int | None, object_id: str) -> bool:
    named = Q(norad_id=number or 0) | Q(hardware_id__iexact=object_id) | Q(cospar_id=object_id)
    return Satellite.objects.filter(named).exists()


def _store_object(
    document: Document, ephemeris: OrbitEphemeris, number: int, sender: Sender, report: Report
) -> None:
    orbit, now = usable_orbit(document, ephemeris), timezone.now()
    sha256 = digest_of(*(part for table in orbit.tables for part in vars(table).values()))
    stored = OutsideEphemeris.objects.filter(number=number)
    # A row dated while the clock was ahead would outrank every file until that date came.
    ahead = Q(created__gt=now) | Q(created=None, received_at__gt=now)
    stored.filter(ahead).update(created=Least("start", Value(now)))
    current = OutsideEphemeris.newest().filter(number=number).defer("packed").first()
    created = _creation_date(ephemeris, stored.filter(sha256=sha256).order_by("id").first(), now)
    if current and current.sha256 == sha256:
        # The same states, issued again, outrank whatever was made in between.
        if created and created > (current.created or current.received_at):
            stored.filter(pk=current.pk).update(created=created)
        is_newest = not created or created >= (current.created or current.received_at)
        radius_m = ephemeris.radius_m if is_newest and ephemeris.radius_m else current.radius_m
        stored.filter(pk=current.pk).update(radius_m=radius_m)
        report.count(created=False, changed=radius_m != current.radius_m)
        return
    if current and created and created < (in_use := current.created or current.received_at):
        report.notes.append(
            f"The ephemeris of object {number} is not used: it was made at "
            f"{created:%Y-%m-%d %H:%M:%S} UTC, and so is older than the stored one of "
            f"{in_use:%Y-%m-%d %H:%M:%S} UTC."
        )
        return
    report.count(created=True)
    name = ephemeris.segments[0].name
    made = OutsideEphemeris.objects.create(
        number=number,
        name=name_in(document, None, name) if name != UNKNOWN else str(number),
        start=datetime_from_tt(min(table.start_tt_s for table in orbit.tables)),
        stop=datetime_from_tt(max(table.end_tt_s for table in orbit.tables)),
        created=created,
        # An object keeps its size when a later file does not repeat it.
        radius_m=ephemeris.radius_m or (current.radius_m if current else None),
        packed=OutsideEphemeris.pack(orbit),
        sha256=sha256,
        sender=sender.name,
    )
    if current and current.start > made.start:
        report.notes.append(
            f"The ephemeris of object {number} starts before one that was stored earlier, "
            "and replaces it."
        )


def _creation_date(
    ephemeris: OrbitEphemeris, earlier_copy: OutsideEphemeris | None, now: datetime
) -> datetime | None:
    """A date in the future counts as the time when these states first arrived."""
    if ephemeris.created_tt_s is None:
        return None
    if ephemeris.created_tt_s <= tt_from_datetime(now):
        return min(datetime_from_tt(ephemeris.created_tt_s), now)
    return min(earlier_copy.received_at, now) if earlier_copy else now


def _looked_up(object_id: str, name: str) -> int | None:
    for wanted in (Q(cospar_id=object_id), Q(name__iexact=name)):
        numbers = {
            *CatalogObject.objects.filter(wanted).values_list("number", flat=True),
            *OutsideElements.objects.filter(wanted).values_list("catalog_number", flat=True),
        }
        if len(numbers) == 1 and name != UNKNOWN:
            return numbers.pop()
    return None


def _store_satcat(document: Document, contents: Satcat, sender: Sender, report: Report) -> None:
    stored = {
        row[0]: CatalogRow(*row) for row in CatalogObject.objects.values_list(*_SATCAT_FIELDS)
    }
    fresh = []
    for row in {one.number: one for one in contents.rows}.values():
        if old := stored.get(row.number):
            # Space-Track's SATCAT has no status or size, and must not erase CelesTrak's values.
            row = replace(row, **{k: v for k, v in vars(old).items() if vars(row)[k] in (None, "")})
        report.count(old is None, row != old)
        if row != old:
            fresh.append(CatalogObject(**vars(row)))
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
    stored = store_cdms([Arrival(one) for one in contents.messages], sender.name, timezone.now())
    for message, problem in stored.unusable:
        raise document.error(None, f"message {message.message_id}: {problem}")
    report.added += stored.added + len(stored.candidates)
    report.unchanged += stored.known
    for reference, count in Counter(one.reference for one in stored.candidates).items():
        whose = f"our candidate for {reference}" if reference else "a candidate of ours"
        report.notes.append(
            f"Messages set aside because they were made from {whose}: {count:,}. "
            "They change no event."
        )


STORES: dict[type, Callable[[Document, Any, Sender, Report], None]] = {
    OrbitEphemeris: _store_ephemeris,
    Satcat: _store_satcat,
    OperatorTable: _store_operators,
    ConjunctionMessages: _store_cdms,
}
