"""A publication's files. Each is made from what the publication stored, and so never changes."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from ephemerides.models import Entry
from odcore.astro.constants import Floats
from odcore.astro.timescales import tt_from_datetime
from odcore.formats import omm_writer
from odcore.formats.header import Header
from odcore.formats.meme import meme_file_name, write_meme
from odcore.formats.ocm import FEWEST_STATES, Contact, write_ocm
from odcore.formats.oem import write_oem, write_oem_xml
from odcore.formats.opm_writer import write_opm
from odcore.web.http import TEXT

_XML = "application/xml"


class NoFileError(Exception):
    """This orbit cannot be put in that format. The message says why."""


@dataclass(frozen=True)
class NamedFile:
    name: str
    render: Callable[[], str]


@dataclass(frozen=True)
class FileKind:
    label: str
    # A file's name is the hardware id, an underscore and this ending.
    ending: str
    content_type: str
    render: Callable[[Entry], str]
    # The next two are set if the format allows the whole fleet in one file.
    fleet_name: str = ""
    render_fleet: Callable[[Sequence[Entry]], str] | None = None
    # `name_of` is set where the format prescribes a file name.
    name_of: Callable[[Entry], str] | None = None

    @property
    def expires(self) -> bool:
        """A kind with no fleet file is made from the whole ephemeris, and expires with it."""
        return self.render_fleet is None

    def file_name(self, entry: Entry) -> str:
        return f"{entry.hardware_id}_{self.ending}"


def header_of(entry: Entry) -> Header:
    publication, object_id = entry.publication, entry.cospar_id or entry.hardware_id
    return Header(
        entry.name, object_id, publication.originator, publication.created_at, entry.oem_comments
    )


def _table(entry: Entry) -> tuple[Floats, Floats, Floats]:
    assert entry.ephemeris is not None
    return entry.ephemeris.table()


def _ephemeris(write: Callable[[Header, Floats, Floats, Floats], str], entry: Entry) -> str:
    return write(header_of(entry), *_table(entry))


def _ocm(entry: Entry) -> str:
    table = _table(entry)
    if len(table[0]) < FEWEST_STATES:
        raise NoFileError(f"An OCM needs {FEWEST_STATES} states, and {entry} re-enters sooner.")
    return write_ocm(header_of(entry), entry.norad_id, Contact(**entry.publication.contact), *table)


def _opm(entry: Entry) -> str:
    assert entry.ephemeris is not None
    tt_s, states, covariances = _table(entry)
    spacecraft = entry.ephemeris.solution.estimate.spacecraft
    return write_opm(header_of(entry), tt_s[0], states[0], spacecraft, covariances[0])


def _meme_name(entry: Entry) -> str:
    assert entry.ephemeris is not None
    number = json.loads(entry.omm)["NORAD_CAT_ID"]
    return meme_file_name(header_of(entry), number, tt_from_datetime(entry.ephemeris.start))


def _stored(label: str, column: str, fleet_name: str) -> FileKind:
    def joined(entries: Sequence[Entry]) -> str:
        return "".join(getattr(entry, column) for entry in entries)

    return FileKind(label, f"{column}.txt", TEXT, lambda one: joined([one]), fleet_name, joined)


def _omm(
    notation: str,
    content_type: str,
    write: Callable[[list[omm_writer.Record]], str],
    write_alone: Callable[[list[omm_writer.Record]], str] | None = None,
) -> FileKind:
    return FileKind(
        f"OMM ({notation.upper()})",
        f"omm.{notation}",
        content_type,
        lambda entry: (write_alone or write)([json.loads(entry.omm)]),
        f"catalog.omm.{notation}",
        lambda entries: write([json.loads(entry.omm) for entry in entries]),
    )


KINDS = {
    "oem": FileKind("OEM (KVN)", "oem.txt", TEXT, partial(_ephemeris, write_oem)),
    "oem-xml": FileKind("OEM (XML)", "oem.xml", _XML, partial(_ephemeris, write_oem_xml)),
    "ocm": FileKind("OCM for TraCSS", "ocm.txt", TEXT, _ocm),
    "meme": FileKind(
        "Modified ITC", "meme.txt", TEXT, partial(_ephemeris, write_meme), name_of=_meme_name
    ),
    "opm": FileKind("OPM", "opm.txt", TEXT, _opm),
    "state": _stored("State vector", "state", "catalog.states"),
    "tle": _stored("TLE", "tle", "catalog.tle"),
    "omm": _omm("json", "application/json", omm_writer.write_omm_json),
    "omm-csv": _omm("csv", "text/csv; charset=utf-8", omm_writer.write_omm_csv),
    "omm-kvn": _omm("kvn", TEXT, omm_writer.write_omm_kvn),
    "omm-xml": _omm(
        "xml", _XML, omm_writer.write_omm_xml, partial(omm_writer.write_omm_xml, combined=False)
    ),
}


def file_addresses(entry: Entry, folder: str = "/") -> dict[str, str]:
    """Returns the addresses of the entry's files, by the keys of KINDS."""
    return {name: folder + kind.file_name(entry) for name, kind in KINDS.items()}
