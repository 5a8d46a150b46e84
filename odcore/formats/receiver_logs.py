"""GPS fixes in any of their forms."""

from dataclasses import replace

from odcore.astro.timescales import gps_minus_utc_s
from odcore.formats.column_mapping import ColumnMapping
from odcore.formats.gps import FixTable, read_fixes
from odcore.formats.nmea import is_nmea, read_nmea
from odcore.formats.novatel import is_bestxyz, read_bestxyz
from odcore.formats.sp3 import is_sp3, read_sp3
from odcore.formats.text import Document
from odcore.formats.times import parse_time, scale_named


def is_receiver_output(document: Document) -> bool:
    return is_bestxyz(document) or is_nmea(document)


def read_log(document: Document, columns: ColumnMapping | None = None) -> FixTable:
    """Only a table has columns to map. A mapping's time scale also applies to NMEA and BESTXYZ."""
    if is_sp3(document):
        return read_sp3(document)
    if not is_receiver_output(document):
        return read_fixes(document, columns)
    is_in_gps_time = is_bestxyz(document)
    fixes = read_bestxyz(document) if is_in_gps_time else read_nmea(document)
    if not (scale := scale_named((columns or {}).get("time_scale", ""))):
        return fixes
    leap_s = gps_minus_utc_s(fixes.tt_s)
    as_gps_tt_s = fixes.tt_s if is_in_gps_time else fixes.tt_s - leap_s
    if scale == "UTC":
        return replace(fixes, tt_s=as_gps_tt_s + leap_s)
    gap_s = parse_time("2000-01-01", scale) - parse_time("2000-01-01", "GPS")
    return replace(fixes, tt_s=as_gps_tt_s + gap_s)
