"""CCSDS orbit mean-elements messages, in the JSON that CelesTrak and Space-Track serve."""

from odcore.astro.mean_elements import MeanElements
from odcore.astro.timescales import datetime_from_tt
from odcore.formats.element_set import ElementSet, ElementSets, check_elements
from odcore.formats.identity import catalog_number_of, hardware_id_in, is_cospar_id, name_in
from odcore.formats.records import read_records
from odcore.formats.text import Document, InputError, quoted
from odcore.formats.times import time_in

# In the order of MeanElements.
ELEMENTS = {
    "MEAN_MOTION": "mean_motion_rev_day",
    "ECCENTRICITY": "eccentricity",
    "INCLINATION": "inclination_deg",
    "RA_OF_ASC_NODE": "node_deg",
    "ARG_OF_PERICENTER": "perigee_argument_deg",
    "MEAN_ANOMALY": "mean_anomaly_deg",
    "BSTAR": "bstar_per_earth_radius",
}
SGP4_METADATA = {
    "CENTER_NAME": "EARTH",
    "REF_FRAME": "TEME",
    "TIME_SYSTEM": "UTC",
    "MEAN_ELEMENT_THEORY": "SGP4",
}
HARDWARE_ID_KEY = "USER_DEFINED_HARDWARE_ID"


def read_omm_json(document: Document) -> ElementSets:
    sets = []
    for position, fields in enumerate(read_records(document, "OMM records"), 1):
        try:
            sets.append(_element_set(document, fields))
        except InputError as error:
            raise document.error(None, f"record {position}: {error.problem}") from None
    return ElementSets(sets)


def _element_set(document: Document, fields: dict[str, str]) -> ElementSet:
    for key, expected in SGP4_METADATA.items():
        if fields.get(key, expected).upper().removeprefix("SGP/") != expected:
            raise document.error(
                None, f"expected {expected} for {key}, found {quoted(fields[key])}"
            )
    if fields.get("EPHEMERIS_TYPE") == "4":
        raise document.error(None, "these are SGP4-XP elements, which SGP4 would misread")
    values = [document.number(None, key, fields.get(key, "")) for key in ELEMENTS]
    epoch = datetime_from_tt(time_in(document, None, fields.get("EPOCH", "")))
    elements = MeanElements(epoch, *values)
    check_elements(document, None, elements)
    number = catalog_number_of(fields.get("NORAD_CAT_ID", ""))
    if number is None:
        found = quoted(fields.get("NORAD_CAT_ID", ""))
        raise document.error(None, f"expected a catalog number for NORAD_CAT_ID, found {found}")
    hardware_id = fields.get(HARDWARE_ID_KEY, "")
    return ElementSet(
        number,
        elements,
        name_in(document, None, fields.get("OBJECT_NAME", "")),
        hardware_id and hardware_id_in(document, None, hardware_id),
        fields["OBJECT_ID"] if is_cospar_id(fields.get("OBJECT_ID", "")) else "",
    )
