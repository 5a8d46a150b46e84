"""CCSDS orbit parameter messages (502.0-B), read from KVN or XML."""

from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.force_model import Spacecraft
from odcore.formats.kvn import Keywords, read_keywords
from odcore.formats.reference_frames import earth_frame_in, frame_epoch_in, to_eme2000
from odcore.formats.text import Document
from odcore.formats.times import ORBIT_TIME_SCALES, message_time_in

_KILOMETRES = {"km": 1e3, "m": 1.0}
_KILOMETRES_A_SECOND = {"km/s": 1e3, "m/s": 1.0}
_SQUARE_METRES = {"m**2": 1.0, "m^2": 1.0, "m2": 1.0}


@dataclass(frozen=True)
class OrbitParameters:
    name: str
    object_id: str
    tt_s: float
    frame: str
    state: Floats
    # Each value is None if the message lacks the mass, the area or the coefficient.
    drag_m2_kg: float | None
    solar_pressure_m2_kg: float | None
    manoeuvre_line: int | None
    # A frame of date is fixed at this time, if the message gives one.
    frame_tt_s: float | None = None

    @property
    def spacecraft(self) -> Spacecraft:
        return Spacecraft(self.drag_m2_kg or 0.0, self.solar_pressure_m2_kg or 0.0)

    def refuse_manoeuvres(self, document: Document) -> None:
        """Propagating the state without its burns would give a wrong orbit with no warning."""
        if self.manoeuvre_line is not None:
            raise document.error(self.manoeuvre_line, "Dovecote does not model manoeuvres")

    def state_eme2000(self, orientation: EarthOrientation) -> Floats:
        tt_s = np.array([self.tt_s])
        return to_eme2000(self.frame, tt_s, self.state[None], orientation, self.frame_tt_s)[0]


def read_opm(document: Document) -> OrbitParameters:
    keywords = read_keywords(document)
    frame = earth_frame_in(keywords)
    position = [keywords.number(axis, _KILOMETRES) for axis in "XYZ"]
    velocity = [keywords.number(f"{axis}_DOT", _KILOMETRES_A_SECOND) for axis in "XYZ"]
    manoeuvres = keywords.entries.get("MAN_EPOCH_IGNITION")
    scale = keywords.choice("TIME_SYSTEM", ORBIT_TIME_SCALES)
    if "CX_X" in keywords:
        document.note("The OPM's covariance is not used.")
    return OrbitParameters(
        keywords.text("OBJECT_NAME", "UNKNOWN"),
        keywords.text("OBJECT_ID", "UNKNOWN"),
        message_time_in(document, *keywords.one("EPOCH"), scale),
        frame,
        np.array(position + velocity),
        _area_over_mass(keywords, "DRAG"),
        _area_over_mass(keywords, "SOLAR_RAD"),
        manoeuvres[0][0] if manoeuvres else None,
        frame_epoch_in(keywords, "REF_FRAME_EPOCH", frame, scale),
    )


def _area_over_mass(keywords: Keywords, force: str) -> float | None:
    units = {f"{force}_COEFF": {"n/a": 1.0}, f"{force}_AREA": _SQUARE_METRES, "MASS": {"kg": 1.0}}
    values = {key: keywords.number(key, unit) for key, unit in units.items() if key in keywords}
    for key, value in values.items():
        if value < 0 or (key == "MASS" and value == 0):
            raise keywords.document.error(
                keywords.one(key)[0], f"expected a positive {key}, found {value:g}"
            )
    if len(values) < len(units):
        return None
    coefficient, area_m2, mass_kg = values.values()
    return coefficient * area_m2 / mass_kg
