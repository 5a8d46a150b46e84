"""The check of an OCM against TraCSS's profile, TraCSS-Spec-002 release 2.1.

The allowed catalog names and statuses come from the example answer in TraCSS's OpenAPI document.
The order of keywords is checked only among those in the profile's main tables. The profile says
that START_TIME and STOP_TIME "should" be the usable times, and its own example differs, so
those are not compared. It is an assumption that a file has only one TRAJ_BASIS.
"""

import re
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import pairwise

from tests.support.services.ephemeris_files import check_orbit, keyword, meaningful_lines, numbers
from tests.support.services.values import moment

# The sections and their keywords, in order. A star marks a mandatory keyword.
_SECTIONS = {
    "HEADER": "CCSDS_OCM_VERS* CREATION_DATE* ORIGINATOR* MESSAGE_ID*",
    "META": """OBJECT_NAME INTERNATIONAL_DESIGNATOR* OBJECT_DESIGNATOR* ORIGINATOR_POC
        ORIGINATOR_POSITION ORIGINATOR_PHONE* ORIGINATOR_EMAIL* ORIGINATOR_ADDRESS*
        PREVIOUS_MESSAGE_ID NEXT_MESSAGE_ID CDM_MSG_LINK OPERATOR* OWNER* COUNTRY* CONSTELLATION
        OBJECT_TYPE TIME_SYSTEM* EPOCH_TZERO* OPS_STATUS ORBIT_CATEGORY OCM_DATA_ELEMENTS*
        START_TIME* STOP_TIME*""",
    "TRAJ": """TRAJ_ID* TRAJ_BASIS* PROPAGATOR CENTER_NAME* TRAJ_REF_FRAME* USEABLE_START_TIME*
        USEABLE_STOP_TIME* TRAJ_TYPE* TRAJ_UNITS*""",
    "PHYS": "WET_MASS",
    "COV": "COV_ID* COV_REF_FRAME* COV_TYPE* COV_ORDERING* COV_UNITS*",
    "MAN": "MAN_ID* DC_TYPE* MAN_COMPOSITION* MAN_UNITS*",
    "PERT": """ATMOSPHERIC_MODEL GRAVITY_MODEL N_BODY_PERTURBATIONS OCEAN_TIDES_MODEL
        SOLID_TIDES_MODEL SRP_MODEL""",
    "OD": "OD_EPOCH DAYS_SINCE_FIRST_OBS DAYS_SINCE_LAST_OBS",
    "USER": "USER_DEFINED_HBR",
}
_STATUS = (
    "(BACKUP_STORAGE_STANDBY|DECAYED|DEGRADED_OPERATIONS|EXTENDED_MISSION|NONOPERATIONAL|UNKNOWN"
    "|OPERATIONAL_(NON)?MANEUVERABLE|REENTRY_MODE|IN_TRANSIT|ON_STATION|DISPOSAL)"
)
_PATTERNS = {
    "CCSDS_OCM_VERS": r"3\.\d+",
    "OBJECT_DESIGNATOR": r"\d+",
    "CATALOG_NAME": "DoD Satellite Catalog|SATCAT|TELESAT|RR Tracking Satellite Catalog|UNKNOWN",
    "OPS_STATUS": f"{_STATUS}(, *{_STATUS})*",
    "TIME_SYSTEM": "UTC",
    "TRAJ_BASIS": "OPERATIONAL|CANDIDATE",
    "CENTER_NAME": "EARTH",
    "TRAJ_REF_FRAME": "EME2000",
    "TRAJ_TYPE": "CARTPVA?",
    "COV_REF_FRAME": "(TNW|RSW)_INERTIAL",
    "COV_TYPE": "CARTPV?",
    "COV_ORDERING": "LTM",
    "DC_TYPE": "CONTINUOUS|TIME|TIME_AND_ANGLE",
    "MAN_COMPOSITION": "TIME_(ABSOLUTE|RELATIVE), *MAN_DURA(,.*)?",
    "USER_DEFINED_HBR": r"\d*\.?\d+([eE][+-]?\d+)?( *\[m\])?",
}
_UNITS = {"CARTP": ["km"] * 3}
_UNITS["CARTPV"] = _UNITS["CARTP"] + ["km/s"] * 3
_UNITS["CARTPVA"] = _UNITS["CARTPV"] + ["km/s**2"] * 3


@dataclass
class _Section:
    name: str
    keys: dict = field(default_factory=dict)
    rows: list = field(default_factory=list)


def read_ocm(upload):
    """Fill the upload from its text. `about` gets the first value of each keyword."""
    sections = _sections(upload.text)
    for section in reversed(sections):
        upload.about |= section.keys
    upload.id, upload.kind = (upload.about.get(key, "") for key in ("MESSAGE_ID", "TRAJ_BASIS"))
    if upload.about.get("OBJECT_DESIGNATOR", "").isdigit():
        upload.catalog_number = int(upload.about["OBJECT_DESIGNATOR"])
    _check_layout(upload, [section.name for section in sections])
    for section in sections:
        _check_keywords(upload, section)
    if not upload.problems:
        _read_data(upload, *([s for s in sections if s.name == n] for n in ("TRAJ", "COV")))


def _sections(text):
    sections = [current := _Section("HEADER")]
    for line in meaningful_lines(text):
        if line.endswith("_START") and line[:-6] in _SECTIONS:
            if current and current.name != "HEADER":
                raise ValueError(f"{current.name}_STOP is missing.")
            sections.append(current := _Section(line[:-6]))
        elif current is None:
            raise ValueError(f"`{line[:40]}` is outside every section.")
        elif line == f"{current.name}_STOP":
            current = None
        elif "=" in line:
            key, value = keyword(line)
            if key in current.keys or current.rows:
                raise ValueError(f"{key} is repeated, or comes after the data.")
            current.keys[key] = value
        elif current.name in ("TRAJ", "COV", "MAN"):
            current.rows.append(line.split())
        else:
            raise ValueError(f"`{line[:40]}` is not a keyword with a value.")
    if current:
        raise ValueError(f"The {current.name} section does not end.")
    return sections


def _check_layout(upload, names):
    upload.require(names == sorted(names, key=list(_SECTIONS).index), "A section is out of order.")
    upload.require(names.count("META") == 1, "The file must have one metadata section.")
    upload.require("TRAJ" in names, "The file has no orbit data.")
    upload.require("PERT" in names or "OD" not in names, "An OD section needs a PERT section.")
    upload.require(
        names.count("COV") in (0, names.count("TRAJ")), "Each orbit needs one covariance section."
    )
    # CCSDS allows USER in this list, and the profile does not name it.
    listed = set(upload.about.get("OCM_DATA_ELEMENTS", "").replace(" ", "").split(","))
    present = {"ORB" if name == "TRAJ" else name for name in names} - {"HEADER", "META", "USER"}
    upload.require(listed == present, f"OCM_DATA_ELEMENTS must list {sorted(present)}.")


def _check_keywords(upload, section):
    table = _SECTIONS[section.name].split()
    for key in (word[:-1] for word in table if word.endswith("*")):
        upload.require(section.keys.get(key), f"{key} is missing.")
    order = [word.rstrip("*") for word in table]
    given = [key for key in section.keys if key in order]
    upload.require(given == sorted(given, key=order.index), f"{given} are out of order.")
    for key, value in section.keys.items():
        upload.require(re.fullmatch(_PATTERNS.get(key, ".*"), value), f"{key} cannot be {value}.")


def _read_data(upload, orbits, covariances):
    moment(upload.about["CREATION_DATE"])
    zero = moment(upload.about["EPOCH_TZERO"])

    def time(tag):
        return moment(tag) if "T" in tag else zero + timedelta(seconds=float(tag))

    def epochs_and_width(section, place):
        keys, name = section.keys, section.name
        units = _UNITS[keys[f"{name}_TYPE"]]
        given = keys[f"{name}_UNITS"].replace(" ", "")
        upload.require(given == f"[{','.join(units)}]", f"{name}_UNITS cannot be {given}.")
        upload.require(keys[f"{name}_ID"] == str(place + 1), f"{name}_ID must count from 1.")
        epochs = [time(row[0]) for row in section.rows]
        upload.require(all(a < b for a, b in pairwise(epochs)), "The time tags must increase.")
        styles = {"T" in row[0] for row in section.rows}
        upload.require(len(styles) < 2, "A section mixes absolute and relative times.")
        return epochs, len(units)

    last_stop = None
    for place, orbit in enumerate(orbits):
        epochs, width = epochs_and_width(orbit, place)
        start, stop = (time(orbit.keys[f"USEABLE_{end}_TIME"]) for end in ("START", "STOP"))
        upload.require(
            start < stop and min(sum(e < start for e in epochs), sum(e > stop for e in epochs)) > 4,
            "Five records must lie beyond each end of the usable span.",
        )
        upload.require(last_stop in (None, start), "The usable spans must follow one another.")
        upload.require(orbit.keys["TRAJ_BASIS"] == upload.kind, "TRAJ_BASIS changes in the file.")
        if place == 0 and epochs and "T" in orbit.rows[0][0]:
            upload.require(epochs[0] == zero, "EPOCH_TZERO must be the first state's time.")
        kept = [at for at, epoch in enumerate(epochs) if place == 0 or epoch > upload.epochs[-1]]
        states = [numbers(row[1:], width)[:6] for row in orbit.rows]
        upload.epochs += [epochs[at] for at in kept]
        upload.states_km += [states[at] for at in kept]
        if covariances:
            covered, width = epochs_and_width(covariances[place], place)
            if covered != epochs:
                raise ValueError("Each state must have a covariance at its epoch.")
            terms = [numbers(row[1:], width * (width + 1) // 2) for row in covariances[place].rows]
            upload.covariances += [terms[at] for at in kept]
        last_stop = stop
    upload.require(
        time(upload.about["START_TIME"]) < time(upload.about["STOP_TIME"]),
        "START_TIME must be before STOP_TIME.",
    )
    check_orbit(upload)
