"""Write an orbit in another format. A TLE or an OMM of an ephemeris or a state is fitted to it."""

import os
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from dovecote.file_commands import CommandFailedError
from dovecote.file_commands.options import (
    MOST_HOURS,
    add_environment_options,
    environment_of,
    number_between,
)
from dovecote.file_commands.orbits import FileOrbit, every_orbit
from dovecote.file_commands.output import message_header, progress, warn, write_file
from dovecote.file_commands.sampling import Sampled, sample
from odcore.astro.environment import Environment
from odcore.astro.mean_elements import PLACEHOLDER_NUMBERS, MeanElements
from odcore.formats.element_set import ElementSet
from odcore.formats.ephemeris import OrbitEphemeris
from odcore.formats.meme import NO_COVARIANCE, meme_file_name, write_meme
from odcore.formats.ocm import FEWEST_STATES, Contact, write_ocm
from odcore.formats.oem import write_oem, write_oem_xml
from odcore.formats.omm_writer import (
    omm_record,
    write_omm_csv,
    write_omm_json,
    write_omm_kvn,
    write_omm_xml,
)
from odcore.formats.opm_writer import write_opm
from odcore.formats.text import read_document
from odcore.formats.tle import MAX_ALPHA5_NUMBER, write_tle
from odcore.orbits.fitted_tle import fit_tle, tle_remark, tle_warnings

_ELEMENT_FORMATS = ("tle", "omm-json", "omm-csv", "omm-kvn", "omm-xml")
_STATE_FORMATS = ("oem", "oem-xml", "ocm", "meme", "opm")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="an OEM, TLEs, OMM, an OPM or states")
    parser.add_argument("--to", required=True, choices=_ELEMENT_FORMATS + _STATE_FORMATS)
    parser.add_argument(
        "--out", type=Path, required=True, help="for meme, a folder gets the standard file name"
    )
    parser.add_argument("--satellite", metavar="ID", help="only this one")
    parser.add_argument(
        "--hours",
        type=number_between(0, MOST_HOURS),
        default=168.0,
        help="how far a TLE or a state is flown (168)",
    )
    parser.add_argument(
        "--step", type=number_between(1, 1e6), default=60.0, help="and at what step (60 s)"
    )
    add_environment_options(parser)


def run(options: Namespace) -> None:
    environment = environment_of(options)
    orbits = [
        one
        for one in every_orbit(read_document(options.file), environment)
        if not options.satellite or one.is_of(options.satellite)
    ]
    if not orbits:
        raise CommandFailedError(f"{options.file} has no orbit of {options.satellite}.")
    if options.to in _ELEMENT_FORMATS:
        write_file(options.out, _elements_text(orbits, options, environment))
        return
    if len({one.ids[0].upper() for one in orbits}) > 1:
        raise CommandFailedError(f"{options.file} holds several objects; choose with --satellite.")
    if options.to in ("ocm", "meme") and isinstance(source := orbits[0].source, OrbitEphemeris):
        _refuse_what_if(source, options)
    if options.to == "opm":
        options.hours = 0.0
    newest = max(orbits, key=lambda one: one.epoch_tt_s)
    _write_states(newest, sample(newest, options, environment), options)


def _elements_text(orbits: list[FileOrbit], options: Namespace, environment: Environment) -> str:
    # By object, so that a history of one object has one number.
    objects = dict.fromkeys(one.ids[0].upper() for one in orbits)
    numbers = dict(zip(objects, reversed(PLACEHOLDER_NUMBERS), strict=False))
    tles, records, warnings = [], [], []
    report = progress("Converting")
    for done, orbit in enumerate(orbits):
        report(done / len(orbits))
        number, comments, own = orbit.catalog_number, [], []
        if isinstance(orbit.source, MeanElements):
            elements = orbit.source
        else:
            sampled = sample(orbit, options, environment)
            elements, rms_m = fit_tle(sampled.tt_s, sampled.states_eme2000, sampled.reenters)
            comments = [*sampled.comments, tle_remark(rms_m)]
            own = [*sampled.warnings, *tle_warnings(rms_m)]
        if number is None or (options.to == "tle" and number > MAX_ALPHA5_NUMBER):
            number = numbers.get(orbit.ids[0].upper(), PLACEHOLDER_NUMBERS[0])
            comments.append("NORAD_CAT_ID is a placeholder.")
            warnings.append("Where there is no catalog number to write, a placeholder stands in.")
        warnings += [f"{orbit.ids[0]}: {one}" if len(orbits) > 1 else one for one in own]
        header = message_header("", "", comments, own, quietly=True)
        entry = ElementSet(number, elements, orbit.name, orbit.hardware_id, orbit.cospar_id)
        remarks = {"COMMENT": " ".join(header.comments)} if header.comments else {}
        records.append(omm_record(entry, remarks | header.keywords))
        if options.to == "tle":
            tles.append(write_tle(replace(entry, name=entry.name or orbit.ids[0])))
    warn(dict.fromkeys(warnings))
    if options.to == "omm-xml":
        return write_omm_xml(records, combined=len(records) > 1)
    writers = {"omm-json": write_omm_json, "omm-csv": write_omm_csv, "omm-kvn": write_omm_kvn}
    return "".join(tles) if options.to == "tle" else writers[options.to](records)


def _write_states(orbit: FileOrbit, sampled: Sampled, options: Namespace) -> None:
    object_id, path = orbit.cospar_id or orbit.ids[0], options.out
    header = message_header(orbit.name or object_id, object_id, sampled.comments, sampled.warnings)
    table = sampled.tt_s, sampled.states_eme2000, sampled.covariances_rtn
    match options.to:
        case "oem":
            text = write_oem(header, *table)
        case "oem-xml":
            text = write_oem_xml(header, *table)
        case "ocm":
            contact = Contact.from_variables(os.environ)
            _check_ocm(sampled, contact)
            text = write_ocm(header, orbit.catalog_number, contact, *table)
        case "meme":
            warn([NO_COVARIANCE] if sampled.covariances_rtn is None else [])
            text = write_meme(header, *table)
            if path.is_dir():
                number = orbit.catalog_number or PLACEHOLDER_NUMBERS[-1]
                path /= meme_file_name(header, number, sampled.tt_s[0])
                print(path)
        case _:
            covariance = None if sampled.covariances_rtn is None else sampled.covariances_rtn[0]
            first = sampled.tt_s[0], sampled.states_eme2000[0]
            text = write_opm(header, *first, sampled.spacecraft, covariance)
    write_file(path, text)


def _refuse_what_if(ephemeris: OrbitEphemeris, options: Namespace) -> None:
    if ephemeris.what_if:
        raise CommandFailedError(
            f"{options.file} is a what-if ({ephemeris.what_if}), and as {options.to} it would be "
            "marked as operational. Convert it to oem instead."
        )


def _check_ocm(sampled: Sampled, contact: Contact) -> None:
    if len(sampled.tt_s) < FEWEST_STATES:
        raise CommandFailedError(
            f"An OCM needs {FEWEST_STATES} states, and there are {len(sampled.tt_s)}."
        )
    if not (contact.phone and contact.email and contact.address):
        warn(["TraCSS needs DOVECOTE_CONTACT_PHONE, _EMAIL and _ADDRESS to be set."])
