"""Making a publication, and expiring old ephemerides."""

import json
import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta

import numpy as np
from celery.exceptions import SoftTimeLimitExceeded
from django.conf import settings
from django.db import InterfaceError, OperationalError, transaction

from ephemerides.delivery.queue import plan_deliveries
from ephemerides.models import Entry, Ephemeris, EphemerisArrays, Publication
from ephemerides.publication.amendments import request_amendment
from ephemerides.publication.trust import LatestNews, trust_in, warning_of_number
from odcore.astro.timescales import leap_seconds_from, tt_from_datetime
from odcore.formats.element_set import ElementSet
from odcore.formats.omm_writer import omm_record
from odcore.formats.states import StateVector, write_states
from odcore.formats.tle import write_tle
from odcore.models import DataMode, Satellite, Solution
from odcore.orbits.fitted_tle import tle_remark
from odcore.runtime.locks import lock_until_commit

SIMULATED_NOTICE = "SIMULATED DATA from the Dovecote demo. This is not a real satellite."
_NO_ENTRY = "Its files could not be made because of an internal error; the log has the details."

logger = logging.getLogger(__name__)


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
    earliest = min((one.ephemeris.start for one in submissions if one.ephemeris), default=as_of)
    publication = Publication.objects.create(
        as_of=as_of,
        created_at=now,
        originator=settings.DOVECOTE_ORIGINATOR,
        contact=asdict(settings.DOVECOTE_CONTACT),
        simulated=DataMode.is_simulated(),
        note=note,
        place=_next_place(as_of),
        leap_seconds=leap_seconds_from(earliest),
    )
    Entry.objects.bulk_create(_entries(publication, submissions))
    if publication == Publication.current():
        plan_deliveries(publication, now)
    return publication


def expire_ephemerides(now: datetime) -> None:
    """States and TLEs are kept permanently. A current or cited ephemeris does not expire."""
    old = EphemerisArrays.objects.filter(created_at__lt=now - settings.DOVECOTE_KEEP_EPHEMERIDES)
    old = old.filter(ephemeris__citations=None)
    if current := Publication.current():
        old = old.exclude(ephemeris__entries__publication=current)
    old.only("pk").delete()


def amend_contradicted_numbers() -> None:
    """Publishes a satellite again if its files lack a warning that identification now calls for."""
    news = LatestNews.about(Publication.current())
    changed = [
        entry.satellite
        for entry in Entry.public_now().select_related("satellite").defer("omm", "oem_comments")
        if warning_of_number(entry, news) not in ("", entry.number_warning)
    ]
    if changed:
        request_amendment(changed, "the catalog number is in doubt")


def _next_place(as_of: datetime) -> int | None:
    """Returns None for a replay, which does not become current."""
    lock_until_commit("publication place")
    if (current := Publication.current()) and as_of < current.as_of:
        return None
    last = Publication.shown().order_by("place").values_list("place", flat=True).last()
    return (last or 0) + 1


def _entries(publication: Publication, submissions: Sequence[Submission]) -> list[Entry]:
    """A satellite whose entry cannot be made is not published.

    If that leaves no orbit at all, the first error is raised.
    """
    news, entries, errors = LatestNews.about(publication), [], []
    for submission in submissions:
        try:
            entries.append(_entry(publication, submission, news))
        except (OperationalError, InterfaceError, SoftTimeLimitExceeded):
            raise
        except Exception as error:
            logger.exception("The entry of %s crashed", submission.satellite)
            errors.append(error)
            not_published = replace(submission, ephemeris=None, withheld=_NO_ENTRY)
            entries.append(_entry(publication, not_published, news))
    if errors and not any(entry.ephemeris for entry in entries):
        raise errors[0]
    return entries


def _entry(publication: Publication, submission: Submission, news: LatestNews) -> Entry:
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

    entry.number_warning = warning_of_number(entry, news)
    # The entry already says what was held at its own time, which in a replay is not the present.
    warnings = trust_in(entry, publication.as_of, replace(news, publication_id=None)).warnings
    entry.oem_comments = _comments(entry, ephemeris) + [f"WARNING: {text}" for text in warnings]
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
    elif solution.is_from_history:
        comments.append(f"From a fit to the TLEs up to {when}")
    else:
        comments.append(f"From an {solution.get_source_display()} of {when}")
        comments.append("The covariance is assumed from that kind of source, not measured.")
    if ephemeris.calibration_id:
        comments.append(f"The density is from the fleet's calibration {ephemeris.calibration_id}.")
    comments.append(
        f"Space weather: {ephemeris.space_weather}. "
        f"Earth orientation: {ephemeris.earth_orientation}."
    )
    comments += [f"Includes {window}." for window in ephemeris.attitude_windows] or [
        "No attitude window is planned."
    ]
    return comments
