"""Reading orbits from TLEs, OMMs, OPMs, state tables and ephemerides."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from numbers import Integral
from typing import Literal

from dovecote.api.arguments import FilePath, Time, document_of, one_or_many, tt_of
from dovecote.api.environment import Environment, chosen_environment
from dovecote.api.ephemeris import Ephemeris, Identity
from dovecote.api.errors import InputError
from dovecote.api.file_orbits import FileOrbit, every_orbit, orbit_of_opm, orbits_in_force
from dovecote.api.reporting import collecting, distinct
from dovecote.api.sampling import Sampled, sample_ephemeris
from odcore.astro.mean_elements import PLACEHOLDER_NUMBERS, MeanElements
from odcore.astro.timescales import datetime_from_tt
from odcore.formats.ephemeris import UNKNOWN, OemSegment, OrbitEphemeris
from odcore.formats.opm import read_opm
from odcore.formats.text import Document


@dataclass(frozen=True, eq=False)
class Orbit:
    """One object's orbit, as a file gives it. `propagate` and `predict` turn it into states.

    Attributes:
        satellite: The hardware id, catalog number or other id by which the file knows the object.
        name: The object's name, or "" if the file gives none.
        catalog_number: The object's catalog number, or None if the file gives none.
        cospar_id: The object's international designator, or "" if the file gives none.
        kind: "elements" for a TLE or an OMM, "state" for an OPM or a row of a state table, and
            "ephemeris" for an OEM, an OCM, modified ITC, STK's .e, a CPF or SP3.
        epoch: The time of the elements or the state, or the first time of an ephemeris, in UTC.
        warnings: What the reader had to skip or assume.
        environment: The space weather and Earth orientation that later calls use by default.
    """

    satellite: str
    name: str
    catalog_number: int | None
    cospar_id: str
    kind: Literal["elements", "state", "ephemeris"]
    epoch: datetime
    warnings: tuple[str, ...]
    environment: Environment = field(repr=False)
    _source: FileOrbit = field(repr=False)


OrbitLike = FilePath | Orbit | Ephemeris
ORBIT_FORMS = "a path, an Orbit, an Ephemeris or a list of these"
_MATCHES_LISTED = 5


def read_orbits(path: FilePath, *, environment: Environment | None = None) -> list[Orbit]:
    """Read every orbit in a file, in the order of the file.

    Args:
        path: TLEs, OMMs, an OPM, a state table, or any ephemeris that `read_ephemeris` takes.
        environment: The Earth orientation for a file in an Earth-fixed frame.

    Raises:
        InputError: The file cannot be read, or holds no orbit.
    """
    environment = chosen_environment(environment)
    with collecting(environment.warnings) as warnings:
        orbits = every_orbit(document_of("path", path), environment)
    return [_orbit_of(one, distinct(warnings), environment) for one in orbits]


def read_orbit(
    path: FilePath,
    satellite: str | int | None = None,
    *,
    at: Time | None = None,
    environment: Environment | None = None,
) -> Orbit:
    """Read one object's orbit from a file.

    Args:
        path: TLEs, OMMs, an OPM, a state table, or any ephemeris that `read_ephemeris` takes.
        satellite: The object's hardware id, catalog number, COSPAR id or name, if the file holds
            several objects. Ids are tried before names, and letter case is ignored.
        at: If the file has several orbits of the object, the latest one at this time is read, or
            the earliest one if all are later. By default the newest one is read.
        environment: The Earth orientation for a file in an Earth-fixed frame.

    Raises:
        InputError: The file cannot be read, or no object or several objects match `satellite`.
    """
    environment = chosen_environment(environment)
    with collecting(environment.warnings) as warnings:
        tt_s = None if at is None else tt_of("at", at)
        orbit = one_orbit(file_orbits_of("path", path, satellite, environment, warnings), tt_s)
    return _orbit_of(orbit, distinct(warnings), environment)


def read_ephemeris(
    path: FilePath,
    satellite: str | int | None = None,
    *,
    segment: int | None = None,
    environment: Environment | None = None,
) -> Ephemeris:
    """Read the states of an ephemeris at the file's own times, turned into EME2000.

    Args:
        path: An OEM, an OCM, modified ITC, STK's .e, a CPF or SP3.
        satellite: The object's id or name, if the input holds several. See `read_orbit`.
        segment: Which segment to read, counted from 0, if the object has several. `predict` gives
            states over all of them.
        environment: The Earth orientation for a file in an Earth-fixed frame.

    Raises:
        InputError: The file cannot be read or is not an ephemeris, or `satellite` and `segment` do
            not choose exactly one segment.
    """
    environment = chosen_environment(environment)
    with collecting(environment.warnings) as warnings:
        orbit = one_orbit(file_orbits_of("path", path, satellite, environment, warnings))
        source, file = orbit.source, orbit.document.name
        if not isinstance(source, OrbitEphemeris):
            raise InputError("The file is not an ephemeris. Use propagate() or predict().", file)
        if segment is not None or len(source.segments) > 1:
            advice = ", or use predict() to get states over all of them"
            source = one_segment(source, segment, file, advice)
        sampled = sample_ephemeris(orbit, source, environment)
    return ephemeris_of(orbit, sampled, warnings, environment)


def one_segment(
    source: OrbitEphemeris, segment: int | None, file: str, advice: str = ""
) -> OrbitEphemeris:
    count = len(source.segments)
    is_whole = isinstance(segment, Integral) and not isinstance(segment, bool)
    if segment is not None and is_whole and 0 <= segment < count:
        return replace(source, segments=[source.segments[segment]])
    if count == 1:
        raise InputError("The ephemeris has 1 segment. Leave out `segment`, or give 0.", file)
    raise InputError(
        f"The ephemeris has {count} segments. Give `segment` as a number from 0 to "
        f"{count - 1}{advice}.",
        file,
    )


def read_opm_orbit(path: FilePath, environment: Environment) -> Orbit:
    """Read an OPM, and refuse a file of any other kind."""
    with collecting(environment.warnings) as warnings:
        document = document_of("path", path)
        orbit = orbit_of_opm(document, read_opm(document), environment)
    return _orbit_of(orbit, distinct(warnings), environment)


def file_orbits_of(
    name: str,
    given: OrbitLike | Sequence[OrbitLike],
    satellite: str | int | None,
    environment: Environment,
    warnings: list[str],
) -> list[FileOrbit]:
    """Return the orbits in the argument called `name`, and add its warnings to the list."""
    orbits = []
    for one in one_or_many(given):
        if isinstance(one, Orbit | Ephemeris):
            warnings += one.warnings
            orbits.append(file_orbit_of(one))
        else:
            accepted = "a path" if name == "path" else ORBIT_FORMS
            orbits += every_orbit(document_of(name, one, accepted), environment)
    if not orbits:
        raise InputError(f"Give at least one orbit for `{name}`.")
    _refuse_mixed_objects(orbits)
    return _chosen(orbits, str(satellite)) if satellite else orbits


def _refuse_mixed_objects(orbits: list[FileOrbit]) -> None:
    """Refuse objects of different inputs that would be taken as one, because they lack an id."""
    firsts: dict[str, FileOrbit] = {}
    for one in orbits:
        label = one.ids[0].upper()
        first = firsts.setdefault(label, one)
        is_placeholder = label.isdecimal() and int(label) in PLACEHOLDER_NUMBERS
        may_differ = label == UNKNOWN or (is_placeholder and first.name != one.name)
        if may_differ and first.document is not one.document:
            raise InputError(
                f"Several inputs have the id {label}, which does not identify an object. "
                "Use these inputs one at a time."
            )


def _chosen(orbits: list[FileOrbit], satellite: str) -> list[FileOrbit]:
    """Return the orbits of the object that has this id, or else this COSPAR id or name."""
    if own := [one for one in orbits if one.is_of(satellite)]:
        return own
    labels = sorted({one.ids[0].upper() for one in orbits if one.is_named(satellite)})
    if not labels:
        raise InputError(f"The input has no orbit of {satellite}.", file_of(orbits))
    if len(labels) > 1:
        listed = ", ".join(labels[:_MATCHES_LISTED] + ["..."] * (len(labels) > _MATCHES_LISTED))
        raise InputError(
            f"{len(labels)} objects match {satellite}. Give one of their ids ({listed}) as "
            "`satellite`.",
            file_of(orbits),
        )
    # The name of an object can change, so its newest orbit may have another name.
    return [one for one in orbits if one.ids[0].upper() == labels[0]]


def file_of(orbits: list[FileOrbit]) -> str | None:
    """Return the name of the file that holds all these orbits, or None if no single file does."""
    names = {one.document.name for one in orbits}
    return names.pop() if len(names) == 1 else None


def one_orbit(orbits: list[FileOrbit], tt_s: float | None = None) -> FileOrbit:
    """Return the latest orbit at `tt_s`, or by default the newest. Several objects are refused."""
    if len({one.ids[0].upper() for one in orbits}) > 1:
        raise InputError(
            "The input holds several objects, so choose with `satellite`.", file_of(orbits)
        )
    if tt_s is None:
        return max(orbits, key=lambda one: one.epoch_tt_s)
    return orbits_in_force(orbits, tt_s)[0]


def file_orbit_of(given: Orbit | Ephemeris) -> FileOrbit:
    """Return an orbit or an ephemeris in the form that a file's orbit has."""
    if isinstance(given, Orbit):
        return given._source
    identity, tt_s = given._identity, given.tt_s
    covariances = []
    if given.covariance_rtn is not None:
        covariances = [(t, "RTN", c) for t, c in zip(tt_s, given.covariance_rtn, strict=True)]
    # An object with no real catalog number is labelled by its hardware id, as its TLE would be.
    has_placeholder = identity.hardware_id and identity.catalog_number in PLACEHOLDER_NUMBERS
    designator = "" if has_placeholder else str(identity.catalog_number or "")
    segment = OemSegment(
        identity.name,
        identity.hardware_id if has_placeholder else identity.object_id,
        "EME2000",
        tt_s,
        given.states_eme2000,
        (tt_s[0], tt_s[-1]),
        covariances,
        designator,
        what_if=given._what_if,
        radius_m=identity.radius_m,
    )
    return FileOrbit(
        Document("", ""),
        identity.ids,
        OrbitEphemeris([segment], given.comments, designator),
        identity.name,
        identity.cospar_id,
        identity.catalog_number,
        identity.hardware_id,
        ephemeris=given,
    )


def identity_of(orbit: FileOrbit) -> Identity:
    object_id = orbit.cospar_id or orbit.ids[0]
    return Identity(
        orbit.ids,
        orbit.name or object_id,
        object_id,
        orbit.cospar_id,
        orbit.catalog_number,
        orbit.hardware_id,
        orbit.source.radius_m if isinstance(orbit.source, OrbitEphemeris) else None,
    )


def ephemeris_of(
    orbit: FileOrbit | Identity,
    sampled: Sampled,
    warnings: Iterable[str],
    environment: Environment,
) -> Ephemeris:
    """Return the states as an Ephemeris. Its warnings are these, and then those of the states."""
    what_if = ""
    if isinstance(orbit, FileOrbit) and isinstance(orbit.source, OrbitEphemeris):
        what_if = orbit.source.what_if
    return Ephemeris(
        sampled.tt_s,
        sampled.states_eme2000[:, :3],
        sampled.states_eme2000[:, 3:],
        sampled.covariances_rtn,
        sampled.reenters,
        tuple(sampled.comments),
        distinct([*warnings, *sampled.warnings]),
        environment,
        identity_of(orbit) if isinstance(orbit, FileOrbit) else orbit,
        sampled.spacecraft,
        what_if,
    )


def _orbit_of(orbit: FileOrbit, warnings: tuple[str, ...], environment: Environment) -> Orbit:
    kind: Literal["elements", "state", "ephemeris"] = "state"
    if isinstance(orbit.source, MeanElements):
        kind = "elements"
    elif isinstance(orbit.source, OrbitEphemeris):
        kind = "ephemeris"
    return Orbit(
        orbit.ids[0],
        orbit.name,
        orbit.catalog_number,
        orbit.cospar_id,
        kind,
        datetime_from_tt(orbit.epoch_tt_s),
        warnings,
        environment,
        orbit,
    )
