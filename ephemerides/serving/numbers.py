"""Which of our satellites a catalog number means. A number that may mean another one is refused."""

import re
from collections.abc import Sequence
from http import HTTPStatus

from sgp4.alpha5 import from_alpha5

from ephemerides.models import Entry, Publication
from ephemerides.publication.trust import LatestNews, warning_of_number
from odcore.formats.identity import catalog_number_of
from odcore.models import CatalogNumberChange, Satellite

# Alpha-5 leaves out I and O, which look like digits.
_ALPHA5 = "[A-HJ-NP-Za-hj-np-z][0-9]{4}"
WARNING_HEADER = "Dovecote-Warning"
NUMBER = f"[0-9]{{1,12}}|{_ALPHA5}"


class NumberError(Exception):
    """A number does not name exactly one of our satellites. The message is for the public."""

    def __init__(
        self,
        reason: str,
        candidates: Sequence[Satellite] = (),
        status: HTTPStatus = HTTPStatus.NOT_FOUND,
    ) -> None:
        super().__init__(reason)
        self.candidates, self.status = candidates, status


def number_in(text: str) -> int | None:
    """Reads a catalog number, which may have leading zeros or be in Alpha-5."""
    return from_alpha5(text.upper()) if re.fullmatch(_ALPHA5, text) else catalog_number_of(text)


def satellite_numbered(text: str, publication: Publication | None) -> Satellite:
    """Raises NumberError unless our records, our tracking and the publication all agree."""
    if (number := number_in(text)) is None:
        raise NumberError("Expected a catalog number, such as 41609 or A0001.")
    news = LatestNews.about(publication)
    holder = Satellite.objects.filter(norad_id=number).first()
    matching = [key for key, match in news.matches.items() if match == number]
    others = list(Satellite.objects.filter(pk__in=matching, active=True).exclude(norad_id=number))
    entries = Entry.objects.filter(publication=publication).select_related("satellite")
    doubts = [
        f"Our tracking of {one} matches object {number} of the public catalog, but our staff have "
        "not confirmed that number."
        for one in others
    ]
    for entry in entries.filter(norad_id=number).exclude(satellite=holder):
        others.append(entry.satellite)
        doubts.append(f"The publication gives {number} to {entry}, which no longer has it.")
    if holder:
        # Identification can contradict a number that the publication does not have yet.
        unpublished = Entry(satellite=holder, hardware_id=holder.hardware_id, norad_id=number)
        own = entries.filter(satellite=holder).exclude(norad_id=None).first() or unpublished
        doubts += _doubts_of_holder(own, number, news)
    if doubts:
        opening = f"Catalog number {number} is in doubt."
        records = [f"Our records give it to {holder}."] if holder else []
        reason = " ".join([opening, *records, *doubts, "Choose the satellite by its hardware id."])
        candidates = list(dict.fromkeys(filter(None, [holder, *others])))
        raise NumberError(reason, candidates, HTTPStatus.CONFLICT)
    if holder is None:
        raise _unknown(number)
    return holder


def satellite_of_bare_number(text: str, publication: Publication | None) -> Satellite:
    """Reads a number in the place of a hardware id, which may be an id that has lost its zeros."""
    meant, number = satellite_numbered(text, publication), number_in(text)
    if others := list(
        Satellite.objects.filter(hardware_id__regex=f"^0*{number}$").exclude(pk=meant.pk)
    ):
        raise NumberError(
            f"{text} could be the catalog number of {meant}, or the hardware id {others[0]}. Give "
            f"the whole hardware id, or write norad/{number} for the catalog number.",
            [meant, *others],
            HTTPStatus.CONFLICT,
        )
    return meant


def doubt_about(text: str, found: Satellite, publication: Publication | None) -> str:
    """Returns why `text` may mean another satellite, for the routes that answer all the same."""
    if text.upper() != found.hardware_id.upper():
        return doubt_of_number(text, publication, is_bare=True)
    if other := namesake_of(text):
        return (
            f"{found} is a hardware id. Catalog number {other.norad_id} is another satellite, "
            f"at /norad/{other.norad_id}/."
        )
    return ""


def doubt_of_number(text: str, publication: Publication | None, is_bare: bool = False) -> str:
    try:
        (satellite_of_bare_number if is_bare else satellite_numbered)(text, publication)
    except NumberError as error:
        return str(error) if error.status == HTTPStatus.CONFLICT else ""
    return ""


def namesake_of(hardware_id: str) -> Satellite | None:
    """Returns another satellite of ours whose catalog number reads like this hardware id."""
    if (number := number_in(hardware_id)) is None:
        return None
    return (
        Satellite.objects.filter(norad_id=number).exclude(hardware_id__iexact=hardware_id).first()
    )


def is_only_a_number(text: str) -> bool:
    """Returns whether the text reads as a catalog number, and is no satellite's hardware id."""
    return bool(number_in(text)) and not Satellite.objects.filter(hardware_id__iexact=text).exists()


def _doubts_of_holder(entry: Entry, number: int, news: LatestNews) -> list[str]:
    if entry.norad_id != number:
        return [f"The publication has {entry} under its earlier number, {entry.norad_id}."]
    warning = warning_of_number(entry, news)
    # A past publication keeps its warning, because today's tracking says nothing about that time.
    if not warning and entry.number_warning and entry.publication != Publication.current():
        warning = entry.number_warning
    return [warning] if warning else []


def _unknown(number: int) -> NumberError:
    opening = f"No satellite of ours has catalog number {number}."
    changes = CatalogNumberChange.objects.filter(old=number).select_related("satellite")
    if change := changes.order_by("pk").last():
        return NumberError(
            f"{opening} {change.satellite} had it until {change.created_at:%Y-%m-%d}, and the "
            "number may belong to another object.",
            [change.satellite],
        )
    stand_in = Satellite.objects.filter(placeholder_number=number).first()
    if stand_in and stand_in.tle_number == number:
        return NumberError(
            f"{opening} Our TLE of {stand_in} has it only as a placeholder, and other catalogs may "
            "use it for another object.",
            [stand_in],
        )
    return NumberError(opening)
