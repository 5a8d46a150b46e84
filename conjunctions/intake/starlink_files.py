"""Checking that one of Starlink's files is of the object that its name gives, and storing it."""

import re
from dataclasses import replace
from datetime import datetime

import numpy as np

from conjunctions.analysis.tracks import OLDEST_TLE, TableTrack
from conjunctions.catalog.outside_orbits import STARLINK_SENDER, nearest_tles
from conjunctions.intake.importing import STORES, usable_orbit
from odcore.astro.frames import rtn_from_inertial
from odcore.formats.detect import read_any
from odcore.formats.ephemeris import UNKNOWN, OrbitEphemeris
from odcore.formats.starlink_manifest import ListedFile
from odcore.formats.text import Document
from odcore.importing import Sender
from odcore.importing.report import Report
from odcore.models import OutsideElements

_OWN_NAME = re.compile(r"STARLINK-\d+", re.IGNORECASE)
# Thrust moves a satellite far along its path within days, but turns its plane by less than this.
_SAME_PLANE_DEG = 2.0


def store_file(document: Document, listed: ListedFile, now: datetime) -> bool:
    """Returns whether the file gave a new orbit. Raises InputError."""
    ephemeris = read_any(document)
    if not isinstance(ephemeris, OrbitEphemeris):
        raise document.error(None, "expected an ephemeris")
    # The server may end a download early without saying so, even in the middle of a number.
    if any("may be truncated" in note for note in document.notes):
        raise document.error(None, "ends before its stated stop time")
    _check_identity(document, ephemeris, listed, now)
    segments = [
        replace(one, name=listed.name) if one.name == UNKNOWN else one for one in ephemeris.segments
    ]
    report = Report(document.name, "")
    sender = Sender(STARLINK_SENDER, satellite=str(listed.number))
    STORES[OrbitEphemeris](document, replace(ephemeris, segments=segments), sender, report)
    return bool(report.added or report.changed)


def _check_identity(
    document: Document, ephemeris: OrbitEphemeris, listed: ListedFile, now: datetime
) -> None:
    orbit = usable_orbit(document, ephemeris)
    tles = nearest_tles(OutsideElements.objects.filter(catalog_number=listed.number), now)
    names = [ephemeris.segments[0].name, *(one.name for one in tles)]
    for name in (match[0].upper() for one in names if (match := _OWN_NAME.match(one))):
        if name != listed.name.upper():
            raise document.error(
                None, f"is listed for {listed.name}, but object {listed.number} is {name}"
            )
    tt_s = np.array([orbit.tables[0].start_tt_s])
    for tle in (one for one in tles if one.since > now - OLDEST_TLE):
        states = np.vstack([one.states_teme(tt_s) for one in (tle.track, TableTrack(orbit))])
        normals = rtn_from_inertial(states)[:, 2]
        angle_deg = np.degrees(np.arccos(np.clip(normals[0] @ normals[1], -1, 1)))
        if angle_deg > _SAME_PLANE_DEG:
            raise document.error(
                None,
                f"has an orbital plane that is {angle_deg:.0f} degrees from that of the TLE of "
                f"object {listed.number}, so it is of another object",
            )
