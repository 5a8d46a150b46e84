"""Writing an orbit in another format."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from dovecote.api.arguments import FilePath, destination_of, one_or_many
from dovecote.api.environment import Environment, chosen_environment
from dovecote.api.ephemeris import Ephemeris
from dovecote.api.errors import InputError
from dovecote.api.file_orbits import FileOrbit, ids_comments
from dovecote.api.orbits import OrbitLike, ephemeris_of, file_orbits_of, one_orbit, one_segment
from dovecote.api.reporting import Progress, collecting, distinct, progress_of
from dovecote.api.sampling import Sampled, sample_orbit
from dovecote.api.segments import joined, refuse_gaps, sample_segments
from dovecote.api.writing import format_for, header_of, write_file
from odcore.astro.constants import DAY_S, HOUR_S
from odcore.astro.mean_elements import PLACEHOLDER_NUMBERS, MeanElements
from odcore.formats.element_set import ElementSet
from odcore.formats.ephemeris import OrbitEphemeris
from odcore.formats.meme import NO_COVARIANCE, meme_file_name, write_meme
from odcore.formats.ocm import FEWEST_STATES, Contact, write_ocm_segments
from odcore.formats.oem import write_oem_segments, write_oem_xml_segments
from odcore.formats.omm_writer import (
    omm_record,
    write_omm_csv,
    write_omm_json,
    write_omm_kvn,
    write_omm_xml,
)
from odcore.formats.opm_writer import write_opm
from odcore.formats.tle import MAX_ALPHA5_NUMBER, write_tle
from odcore.orbits.fitted_tle import fit_tle, tle_remark, tle_warnings

_ELEMENT_FORMATS = ("tle", "omm-json", "omm-csv", "omm-kvn", "omm-xml")
_STATE_FORMATS = ("oem", "oem-xml", "ocm", "meme", "opm")
FORMATS = _ELEMENT_FORMATS + _STATE_FORMATS
# States that cover less than about a day do not show the drag.
_SHORTEST_DRAG_SPAN_S = DAY_S - 1


@dataclass(frozen=True)
class Converted:
    """The text of an orbit file. `convert` makes one.

    Attributes:
        text: The whole file.
        warnings: What had to be assumed or left out, and how poor a fitted TLE is.
        file_name: The name that the format prescribes, or None. Only modified ITC has one.
    """

    text: str = field(repr=False)
    warnings: tuple[str, ...]
    file_name: str | None = None
    _format: str = field(default="", repr=False)

    def write(self, path: FilePath) -> Path:
        """Write the whole file or nothing, and return its path.

        If the format prescribes a name, `path` may be a folder, and the file gets that name.

        Raises:
            InputError: The suffix of `path` names another format, or the file cannot be written.
        """
        if self._format:
            format_for(destination_of("path", path), self._format)
        return write_with_any_suffix(self, path)


def write_with_any_suffix(converted: Converted, path: FilePath) -> Path:
    """Write the file without checking its suffix. A command's options alone choose its format."""
    destination = destination_of("path", path)
    if converted.file_name and destination.is_dir():
        destination /= converted.file_name
    write_file(destination, converted.text)
    return destination


def convert(
    orbit: OrbitLike | Sequence[OrbitLike],
    to: str,
    *,
    satellite: str | int | None = None,
    segment: int | None = None,
    hours: float = 168.0,
    step_s: float = 60.0,
    environment: Environment | None = None,
    progress: Progress | None = None,
) -> Converted:
    """Turn an orbit into the text of another format.

    A TLE or an OMM is fitted to an ephemeris or to the prediction of a state. These formats hold
    every orbit of the input. The other formats hold the newest orbit of one object.

    An OEM or an OCM keeps the segments of an ephemeris. Modified ITC joins them into one table, and
    a TLE or an OMM is fitted to all of them.

    Args:
        orbit: An Orbit, an Ephemeris, the path of any orbit file, or a list of these. For a Fit,
            call `predict` first.
        to: "tle", "omm-json", "omm-csv", "omm-kvn", "omm-xml", "oem", "oem-xml", "ocm", "opm", or
            "meme" for modified ITC.
        satellite: The id or name of the only object to convert. See `read_orbit`.
        segment: The only segment of an ephemeris to convert, counted from 0.
        hours: How far elements or a state are propagated. An ephemeris keeps its own times.
        step_s: The time between the states of that propagation.
        environment: The space weather and Earth orientation.
        progress: A function that is called with the share of the work that is done.

    Raises:
        InputError: The orbit or an argument is not valid, or the format cannot hold the orbit.
        NoResultError: SGP4 cannot follow the orbit.
    """
    if to not in FORMATS:
        raise InputError(f"`to` must be one of {', '.join(FORMATS)}, not {to!r}.")
    inputs, progress = one_or_many(orbit), progress_of(progress)
    environment = chosen_environment(environment, inputs)
    with collecting(environment.warnings) as warnings:
        if (
            isinstance(orbit, Ephemeris)
            and to in _STATE_FORMATS
            and not satellite
            and segment is None
        ):
            warnings += orbit.warnings
            return _as_states([orbit], to, warnings)
        orbits = file_orbits_of("orbit", inputs, satellite, environment, warnings)
        if segment is not None:
            orbits = [_with_one_segment(one, segment) for one in orbits]

        def sample(one: FileOrbit, span_hours: float) -> list[Sampled]:
            if one.ephemeris is not None:
                return [_sampled(one.ephemeris)]
            if isinstance(one.source, OrbitEphemeris) and len(one.source.segments) > 1:
                return sample_segments(one, one.source, environment)
            return [sample_orbit(one, span_hours, step_s, environment)]

        if to in _ELEMENT_FORMATS:
            return _as_elements(orbits, to, lambda one: sample(one, hours), warnings, progress)
        newest = one_orbit(orbits)
        parts = sample(newest, 0.0 if to == "opm" else hours)
        if len(parts) > 1 and to == "meme":
            refuse_gaps(parts, newest.document.name)
            parts = [joined(parts)]
        elif len(parts) > 1 and to == "opm":
            warnings.append(
                f"The state is from the first of {len(parts)} segments, so it includes no burn "
                "between them."
            )
            parts = parts[:1]
        warnings += [warning for one in parts for warning in one.warnings]
        segments = [ephemeris_of(newest, one, warnings, environment) for one in parts]
        return _as_states(segments, to, warnings)


def _with_one_segment(orbit: FileOrbit, segment: int) -> FileOrbit:
    if not isinstance(orbit.source, OrbitEphemeris):
        raise InputError(
            "Only an ephemeris has segments. Leave out `segment`.", orbit.document.name
        )
    return replace(orbit, source=one_segment(orbit.source, segment, orbit.document.name))


def _sampled(ephemeris: Ephemeris) -> Sampled:
    return Sampled(
        ephemeris.tt_s,
        ephemeris.states_eme2000,
        ephemeris.covariance_rtn,
        list(ephemeris.comments),
        list(ephemeris.warnings),
        ephemeris._spacecraft,
        ephemeris.reenters,
    )


def _as_elements(
    orbits: list[FileOrbit],
    to: str,
    sample: Callable[[FileOrbit], list[Sampled]],
    warnings: list[str],
    progress: Progress,
) -> Converted:
    # All the orbits of one object get the same placeholder.
    objects = dict.fromkeys(one.ids[0].upper() for one in orbits)
    placeholders = dict(zip(objects, reversed(PLACEHOLDER_NUMBERS), strict=False))
    tles, records = [], []
    for done, orbit in enumerate(orbits):
        progress(done / len(orbits))
        number, comments, own_warnings = orbit.catalog_number, [], []
        if isinstance(orbit.source, MeanElements):
            elements = orbit.source
        else:
            parts = sample(orbit)
            sampled = joined(parts) if len(parts) > 1 else parts[0]
            elements, rms_m = fit_tle(sampled.tt_s, sampled.states_eme2000, sampled.reenters)
            comments = [*sampled.comments, tle_remark(rms_m)]
            own_warnings = [*sampled.warnings, *tle_warnings(rms_m), *_drag_warnings(sampled)]
            if len(parts) > 1:
                own_warnings.append(
                    f"The elements are fitted across {len(parts)} segments, and cannot follow a "
                    "burn between them."
                )
        if number is None or (to == "tle" and number > MAX_ALPHA5_NUMBER):
            number = placeholders.get(orbit.ids[0].upper(), PLACEHOLDER_NUMBERS[0])
            comments.append("NORAD_CAT_ID is a placeholder.")
            warnings.append(
                f"The file gives {orbit.ids[0]} the placeholder number {number}, because the "
                "object has no catalog number that this format can hold."
            )
        warnings += [f"{orbit.ids[0]}: {one}" if len(orbits) > 1 else one for one in own_warnings]
        header = header_of("", "", comments, own_warnings)
        entry = ElementSet(number, elements, orbit.name, orbit.hardware_id, orbit.cospar_id)
        remarks = {"COMMENT": " ".join(header.comments)} if header.comments else {}
        records.append(omm_record(entry, remarks | header.keywords))
        if to == "tle":
            tles.append(write_tle(replace(entry, name=entry.name or orbit.ids[0])))
    if to == "tle":
        text = "".join(tles)
    elif to == "omm-xml":
        text = write_omm_xml(records, combined=len(records) > 1)
    else:
        writers = {"omm-json": write_omm_json, "omm-csv": write_omm_csv, "omm-kvn": write_omm_kvn}
        text = writers[to](records)
    return Converted(text, distinct(warnings), _format=to)


def _drag_warnings(sampled: Sampled) -> list[str]:
    """Return a warning if the states cover too little time for B* to be fitted."""
    span_s = sampled.tt_s[-1] - sampled.tt_s[0]
    if span_s >= _SHORTEST_DRAG_SPAN_S or sampled.reenters:
        return []
    if len(sampled.tt_s) == 1:
        problem = "The elements are fitted to a single state, so they have no drag (B* is 0)."
    else:
        problem = (
            f"The elements are fitted to only {span_s / HOUR_S:.3g} hours of states, so their drag "
            "term B* is not reliable."
        )
    return [f"{problem} To use the elements at later times, fit them to at least a day of states."]


def _as_states(segments: list[Ephemeris], to: str, warnings: list[str]) -> Converted:
    """Only an OEM or an OCM may be given several segments."""
    ephemeris = segments[0]
    if to in ("ocm", "meme") and ephemeris._what_if:
        raise InputError(
            f"The ephemeris is a what-if ({ephemeris._what_if}), but the {to} format would mark "
            "it as operational. Convert it to oem instead."
        )
    identity, file_name = ephemeris._identity, None
    comments = [*ids_comments(identity, ephemeris.comments), *ephemeris.comments]
    header = header_of(identity.name, identity.object_id, comments, ephemeris.warnings)
    rows = [(one.tt_s, one.states_eme2000, one.covariance_rtn) for one in segments]
    tt_s, states, covariances = rows[0]
    match to:
        case "oem":
            text = write_oem_segments(header, rows)
        case "oem-xml":
            text = write_oem_xml_segments(header, rows)
        case "ocm":
            if (count := sum(map(len, segments))) < FEWEST_STATES:
                raise InputError(f"An OCM needs {FEWEST_STATES} states, and there are {count}.")
            contact = Contact.from_variables(os.environ)
            if not (contact.phone and contact.email and contact.address):
                warnings.append(
                    "The OCM lacks contact details that TraCSS requires. Set the variables "
                    "DOVECOTE_CONTACT_PHONE, DOVECOTE_CONTACT_EMAIL and DOVECOTE_CONTACT_ADDRESS."
                )
            text = write_ocm_segments(
                header, identity.catalog_number, contact, rows, identity.radius_m
            )
        case "meme":
            if covariances is None:
                warnings.append(NO_COVARIANCE)
            text = write_meme(header, tt_s, states, covariances)
            number = identity.catalog_number or PLACEHOLDER_NUMBERS[-1]
            file_name = meme_file_name(header, number, tt_s[0])
        case _:
            covariance = None if covariances is None else covariances[0]
            text = write_opm(header, tt_s[0], states[0], ephemeris._spacecraft, covariance)
    return Converted(text, distinct(warnings), file_name, to)
