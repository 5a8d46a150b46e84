"""Making a publication, and letting old ephemerides go."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta

import numpy as np
from django.conf import settings
from django.db import transaction

from ephemerides.delivery.queue import plan_deliveries
from ephemerides.models import Entry, Ephemeris, EphemerisArrays, Publication
from odcore.astro.timescales import tt_from_datetime
from odcore.fitted_tle import tle_remark
from odcore.formats.element_set import ElementSet
from odcore.formats.omm_writer import omm_record
from odcore.formats.states import StateVector, write_states
from odcore.formats.tle import write_tle
from odcore.models import DataMode, Satellite, Solution

SIMULATED_NOTICE = "SIMULATED DATA from the Dovecote demo. This is not a real satellite."


@dataclass(frozen=True)
class Submission:
    """A satellite's part in a publication: an ephemeris, or why it has none."""

    satellite: Satellite
    ephemeris: Ephemeris | None
    withheld: str = ""
    fit_problem: str = ""
    held: str = ""


@transaction.atomic
def publish(
    submissions: Sequence[Submission], as_of: datetime, now: datetime, note: str = ""
) -> Publication:
    publication = Publication.objects.create(
        as_of=as_of,
        created_at=now,
        originator=settings.DOVECOTE_ORIGINATOR,
        contact=asdict(settings.DOVECOTE_CONTACT),
        simulated=DataMode.is_simulated(),
        note=note,
    )
    Entry.objects.bulk_create(_entry(publication, submission) for submission in submissions)
    if publication == Publication.current():
        plan_deliveries(publication, now)
    return publication


def expire_ephemerides(now: datetime) -> None:
    """States and TLEs stay for good, and so does whatever is current or cited."""
    old = EphemerisArrays.objects.filter(created_at__lt=now - settings.DOVECOTE_KEEP_EPHEMERIDES)
    old = old.filter(ephemeris__citations=None)
    if current := Publication.current():
        old = old.exclude(ephemeris__entries__publication=current)
    old.only("pk").delete()


def _entry(publication: Publication, submission: Submission) -> Entry:
    satellite, ephemeris = submission.satellite, submission.ephemeris
    entry = Entry(
        publication=publication,
        satellite=satellite,
        hardware_id=satellite.hardware_id,
        name=satellite.display_name,
        norad_id=satellite.norad_id,
        cospar_id=satellite.cospar_id,
        ephemeris=ephemeris,
        withheld=submission.withheld,
        fit_problem=submission.fit_problem,
        held=submission.held,
    )
    if ephemeris is None:
        return entry

    entry.oem_comments = _comments(entry, ephemeris)
    number = satellite.norad_id or satellite.placeholder_number
    element_set = ElementSet(
        number, ephemeris.elements, entry.name, entry.hardware_id, entry.cospar_id
    )
    entry.tle = write_tle(replace(element_set, catalog_number=satellite.tle_number))
    remarks = [
        *entry.oem_comments,
        tle_remark(ephemeris.tle_rms_m),
        *([] if satellite.norad_id else ["NORAD_CAT_ID is a placeholder."]),
    ]
    header = {
        "COMMENT": " ".join(remarks),
        "CREATION_DATE": f"{publication.created_at:%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR": publication.originator,
    }
    entry.omm = json.dumps(omm_record(element_set, header))
    state = StateVector(
        entry.hardware_id,
        tt_from_datetime(ephemeris.start),
        np.array(ephemeris.first_state_eme2000),
        ephemeris.solution.estimate.spacecraft,
    )
    entry.state = write_states([state])
    return entry


def _comments(entry: Entry, ephemeris: Ephemeris) -> list[str]:
    solution = ephemeris.solution
    age_h = max((entry.publication.as_of - solution.epoch) / timedelta(hours=1), 0)
    when = f"{solution.epoch:%Y-%m-%dT%H:%M:%S}Z. Solution age at publication: {age_h:.1f} h."
    comments = [SIMULATED_NOTICE] if entry.publication.simulated else []
    comments.append(
        f"Hardware id {entry.hardware_id}, catalog number {entry.norad_id or 'unknown'}."
    )
    if solution.source == Solution.Source.FIT:
        comments.append(f"Last measurement {when}")
    else:
        comments.append(f"From an {solution.get_source_display()} of {when}")
        comments.append("The covariance is assumed from that kind of source, not measured.")
    comments.append(
        f"Space weather: {ephemeris.space_weather}. "
        f"Earth orientation: {ephemeris.earth_orientation}."
    )
    comments += [f"Includes {window}." for window in ephemeris.attitude_windows] or [
        "No attitude window is planned."
    ]
    warnings = [*solution.warnings, *ephemeris.warnings]
    if entry.fit_problem:
        warnings.insert(
            0, f"The latest fit failed, so this is the last good orbit. {entry.fit_problem}"
        )
    if entry.held:
        warnings.insert(0, f"A newer solution is held for review. {entry.held}")
    if ephemeris.reentry:
        warnings.insert(0, f"Ends at predicted re-entry, {ephemeris.reentry:%Y-%m-%dT%H:%M}Z.")
    return comments + [f"WARNING: {warning}" for warning in warnings]
