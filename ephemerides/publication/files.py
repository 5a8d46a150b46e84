"""A publication's files. Each is made from what the publication stored, and so never changes."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial, wraps

from ephemerides.models import Entry, Manifest, Publication
from odcore.astro.constants import DAY_S, Floats
from odcore.astro.timescales import (
    UTC_ORIGIN,
    UTC_ORIGIN_MJD,
    LeapSeconds,
    leap_seconds_from,
    tt_from_datetime,
    using_leap_seconds,
)
from odcore.formats import omm_writer
from odcore.formats.header import Header
from odcore.formats.meme import meme_file_name, write_meme
from odcore.formats.ocm import FEWEST_STATES, Contact, write_ocm
from odcore.formats.oem import write_oem, write_oem_xml
from odcore.formats.opm_writer import write_opm
from odcore.web.http import TEXT

_XML = "application/xml"
# Every release that kept no table with its publications knew the leap seconds up to this MJD.
_ALWAYS_KNOWN_MJD = 57_754


class NoFileError(Exception):
    """This orbit cannot be put in that format. The message says why."""


@dataclass(frozen=True)
class NamedFile:
    name: str
    render: Callable[[], str]
    # A list of checksums is read from the stored manifest, and has no checksum of its own.
    has_checksum: bool = True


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


def entries_in_order(publication: Publication) -> list[Entry]:
    """Returns the entries that have an orbit, in the order that they have in the fleet's files.

    The database's own order depends on its locale, which a restore or an upgrade can change.
    """
    entries = list(publication.published)
    if publication.leap_seconds is not None:
        return sorted(entries, key=lambda entry: entry.hardware_id)
    # An earlier release used the database's order, and its manifest shows what that was.
    places = {name: place for place, name in enumerate(Manifest.sums_of(publication))}
    name_of = KINDS["oem"].file_name
    if all(name_of(entry) in places for entry in entries):
        entries.sort(key=lambda entry: places[name_of(entry)])
    return entries


def _as_published(render: Callable[[Entry], str]) -> Callable[[Entry], str]:
    """A leap second that is announced later would otherwise change the times in a file."""

    @wraps(render)
    def pinned(entry: Entry) -> str:
        with using_leap_seconds(entry.publication.leap_seconds or _unrecorded_leap_seconds(entry)):
            return render(entry)

    return pinned


def _unrecorded_leap_seconds(entry: Entry) -> LeapSeconds:
    """The OEM's checksum tells whether an earlier release knew of a leap second inside it."""
    ephemeris = entry.ephemeris
    assert ephemeris is not None
    first, *later = rows = leap_seconds_from(ephemeris.start)
    end = ephemeris.start + timedelta(seconds=ephemeris.step_s * ephemeris.count)
    end_mjd = UTC_ORIGIN_MJD + (end - UTC_ORIGIN).total_seconds() / DAY_S
    if not any(_ALWAYS_KNOWN_MJD < mjd <= end_mjd for mjd, _ in later):
        return rows
    sha256 = hashlib.sha256(write_oem(header_of(entry), *_table(entry)).encode()).hexdigest()
    listed = Manifest.sums_of(entry.publication).get(KINDS["oem"].file_name(entry))
    return rows if sha256 == listed else [first]


def _table(entry: Entry) -> tuple[Floats, Floats, Floats]:
    assert entry.ephemeris is not None
    return entry.ephemeris.table()


def _written_by(write: Callable[[Header, Floats, Floats, Floats], str]) -> Callable[[Entry], str]:
    return _as_published(lambda entry: write(header_of(entry), *_table(entry)))


@_as_published
def _ocm(entry: Entry) -> str:
    table = _table(entry)
    if len(table[0]) < FEWEST_STATES:
        raise NoFileError(f"An OCM needs {FEWEST_STATES} states, and {entry} re-enters sooner.")
    return write_ocm(header_of(entry), entry.norad_id, Contact(**entry.publication.contact), *table)


@_as_published
def _opm(entry: Entry) -> str:
    assert entry.ephemeris is not None
    tt_s, states, covariances = _table(entry)
    spacecraft = entry.ephemeris.solution.estimate.spacecraft
    return write_opm(header_of(entry), tt_s[0], states[0], spacecraft, covariances[0])


@_as_published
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
    "oem": FileKind("OEM (KVN)", "oem.txt", TEXT, _written_by(write_oem)),
    "oem-xml": FileKind("OEM (XML)", "oem.xml", _XML, _written_by(write_oem_xml)),
    "ocm": FileKind("OCM for TraCSS", "ocm.txt", TEXT, _ocm),
    "meme": FileKind("Modified ITC", "meme.txt", TEXT, _written_by(write_meme), name_of=_meme_name),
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
