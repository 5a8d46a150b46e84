"""CCSDS orbit mean-elements messages, read from KVN, XML, or the providers' JSON and CSV."""

from odcore.astro.mean_elements import MeanElements
from odcore.astro.timescales import datetime_from_tt
from odcore.formats.element_set import ElementSet, ElementSets, check_elements
from odcore.formats.identity import catalog_number_of, hardware_id_in, is_cospar_id, name_in
from odcore.formats.kvn import Keywords, read_messages
from odcore.formats.records import read_records
from odcore.formats.table import PLAIN_NUMBER, Column, read_table
from odcore.formats.text import Document, InputError, quoted
from odcore.formats.times import time_in

# The keys are in the order of the fields of MeanElements.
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
_TEXTS = ("OBJECT_NAME", "OBJECT_ID", "EPHEMERIS_TYPE", HARDWARE_ID_KEY, *SGP4_METADATA)
COLUMNS = (
    *(Column(key.lower()) for key in ("EPOCH", "NORAD_CAT_ID")),
    *(Column(key.lower(), units=PLAIN_NUMBER) for key in ELEMENTS),
    *(Column(key.lower(), required=False) for key in _TEXTS),
)
# A unit tag must name the unit given here. The other elements are in degrees.
_UNITS = {"MEAN_MOTION": "rev/day", "ECCENTRICITY": "n/a", "BSTAR": "1/er"}


def read_omm(document: Document, is_catalog: bool = False) -> ElementSets:
    return ElementSets.gather(map(_from_message, read_messages(document)), is_catalog)


def _from_message(message: Keywords) -> ElementSet | InputError:
    try:
        # The standard allows other theories, so a message that names none cannot be taken as SGP4.
        message.one("MEAN_ELEMENT_THEORY")
        fields = {
            key: message.one(key)[1] for key in (*_TEXTS, "EPOCH", "NORAD_CAT_ID") if key in message
        }
        for key in ELEMENTS.keys() & message.entries.keys():
            fields[key] = repr(message.number(key, {_UNITS.get(key, "deg"): 1.0}))
    except InputError as error:
        return error
    if "CX_X" in message:
        message.document.note("The OMM's covariance is not used.")
    return _attempt(message.document, fields, message.first_line)


def read_omm_csv(document: Document, is_catalog: bool = False) -> ElementSets:
    table = read_table(document, COLUMNS, has_spare=True)
    columns = {name.upper(): cells for name, cells in table.cells.items()}
    # If a catalog's column cannot be read as a whole, its entries are read one by one.
    for key in ELEMENTS:
        try:
            columns[key] = list(map(repr, table.numbers(key.lower()).tolist()))
        except InputError:
            if not is_catalog:
                raise
    results = (
        _attempt(document, {key: one[row] for key, one in columns.items() if one[row]}, line)
        for row, line in enumerate(table.lines)
    )
    return ElementSets.gather(results, is_catalog)


def read_omm_json(document: Document, is_catalog: bool = False) -> ElementSets:
    results = (
        _attempt(document, fields, None, f"record {position}: ")
        for position, fields in enumerate(read_records(document, "OMM records"), 1)
    )
    return ElementSets.gather(results, is_catalog)


def _attempt(
    document: Document, fields: dict[str, str], line: int | None, place: str = ""
) -> ElementSet | InputError:
    try:
        return _element_set(document, fields, line)
    except InputError as error:
        return document.error(error.line, place + error.problem)


def _element_set(document: Document, fields: dict[str, str], line: int | None = None) -> ElementSet:
    for key, expected in SGP4_METADATA.items():
        if fields.get(key, expected).upper().removeprefix("SGP/") != expected:
            raise document.error(
                line, f"expected {expected} for {key}, found {quoted(fields[key])}"
            )
    if fields.get("EPHEMERIS_TYPE") == "4":
        raise document.error(line, "these are SGP4-XP elements, which SGP4 would misread")
    values = [document.number(line, key, fields.get(key, "")) for key in ELEMENTS]
    epoch = datetime_from_tt(time_in(document, line, fields.get("EPOCH", "")))
    elements = MeanElements(epoch, *values)
    check_elements(document, line, elements)
    number = catalog_number_of(fields.get("NORAD_CAT_ID", ""))
    if number is None:
        found = quoted(fields.get("NORAD_CAT_ID", ""))
        raise document.error(line, f"expected a catalog number for NORAD_CAT_ID, found {found}")
    hardware_id = fields.get(HARDWARE_ID_KEY, "")
    return ElementSet(
        number,
        elements,
        name_in(document, line, fields.get("OBJECT_NAME", "")),
        hardware_id_in(document, line, hardware_id) if hardware_id else "",
        fields["OBJECT_ID"] if is_cospar_id(fields.get("OBJECT_ID", "")) else "",
        line,
    )
