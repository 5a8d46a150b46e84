"""Why a screening service cannot be sent a satellite's orbit."""

from datetime import datetime

from django.conf import settings

from ephemerides.models import Entry, Publication
from ephemerides.publication.trust import LatestNews, warning_of_number
from odcore.models import Satellite
from odcore.runtime.clock import is_ahead
from odcore.services.exchange import Terms


def trusted_number(satellite: Satellite, entry: Entry | None, news: LatestNews) -> int | None:
    """Returns the catalog number, unless it is in doubt or has changed since the publication.

    Under a wrong number our orbit would take the place of another object's in every screening.
    """
    if entry and (entry.norad_id != satellite.norad_id or warning_of_number(entry, news)):
        return None
    return satellite.norad_id


def obstacle_to(terms: Terms, satellite: Satellite, number: int | None, count: int) -> str:
    """Returns why the service cannot take an orbit of this many states, or else nothing."""
    if terms.needs_number and satellite.norad_id is None:
        return "The satellite has no catalog number, which this service needs."
    if terms.needs_number and number is None:
        return "The satellite's catalog number is in doubt, or has only just been changed."
    if count < terms.fewest_states:
        return f"The satellite re-enters within the {terms.fewest_states} states that are needed."
    return ""


def obstacle_to_publication(publication: Publication, now: datetime) -> str:
    if publication.created_at - publication.as_of > settings.DOVECOTE_STALE_PUBLICATION:
        return "The publication is a replay of an earlier time."
    if is_ahead(publication.as_of, now):
        return "The publication is dated in the future."
    return ""
