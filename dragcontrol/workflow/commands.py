"""The command schedule: every approved window and attitude, and nothing else."""

import csv
import io
from datetime import datetime
from typing import Any

from django.conf import settings
from django.db.models import QuerySet

from conjunctions.analysis.attitude import QUATERNION_CONVENTION
from odcore.formats.table import as_text
from odcore.models import AttitudeWindow, DataMode
from odcore.runtime.digests import digest_of

_COLUMNS = ["id", "satellite", "mode", "start", "end", "approved_by", "reference"]


def commanded(since: datetime) -> QuerySet[AttitudeWindow]:
    approved = AttitudeWindow.objects.filter(end__gt=since, satellite__active=True)
    approved = approved.exclude(approved_by="")
    return approved.select_related("satellite").order_by("start", "satellite__hardware_id")


def schedule_of(since: datetime) -> dict[str, Any]:
    results = [
        {
            "id": one.pk,
            "satellite": one.satellite.hardware_id,
            "mode": one.mode,
            "start": f"{one.start:%Y-%m-%dT%H:%M:%S}Z",
            "end": f"{one.end:%Y-%m-%dT%H:%M:%S}Z",
            "approved_by": one.approved_by,
            "reference": one.reference,
            "quaternion": one.quaternion,
        }
        for one in commanded(since)
    ]
    return {
        "version": digest_of(results)[:16],
        "simulated": DataMode.is_simulated(),
        "quaternion_convention": QUATERNION_CONVENTION,
        "results": results,
    }


def as_csv(schedule: dict[str, Any]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*_COLUMNS, "qx", "qy", "qz", "qw", "simulated"])
    for one in schedule["results"]:
        cells = (as_text(str(one[name])) for name in _COLUMNS)
        writer.writerow(
            [*cells, *(one["quaternion"] or [""] * 4), str(schedule["simulated"]).lower()]
        )
    return text.getvalue()


def as_icalendar(schedule: dict[str, Any], now: datetime) -> str:
    # The import is here because icalendar would slow every web server's start.
    from icalendar import Calendar, Event

    calendar = Calendar(version="2.0", prodid="-//Dovecote//Command schedule//EN")
    for one in schedule["results"]:
        entry = Event(uid=f"window-{one['id']}@{settings.DOVECOTE_ORIGINATOR}")
        summary = f"{one['satellite']}: {one['mode'].replace('_', ' ')}"
        entry.add("summary", f"[SIMULATED] {summary}" if schedule["simulated"] else summary)
        entry.add("dtstamp", now)
        entry.add("dtstart", datetime.fromisoformat(one["start"]))
        entry.add("dtend", datetime.fromisoformat(one["end"]))
        description = f"{one['reference']}, approved by {one['approved_by']}."
        if one["quaternion"]:
            description += f" Quaternion {one['quaternion']}. {QUATERNION_CONVENTION}"
        entry.add("description", description)
        calendar.add_component(entry)
    return calendar.to_ical().decode()
