"""Formats of the field that Dovecote does not read, so that a refusal can name them."""

import re

_OEM = "export the orbit as a CCSDS OEM"
_WEATHER = (
    "for space weather, give CelesTrak's file, GFZ's Kp_ap_Ap_SN_F107 table, "
    "or NOAA's Kp or 45-day forecast"
)
_ORIENTATION = "give the IERS's finals2000A file or CelesTrak's EOP file"
_SOLUTIONS = "give the receiver's position solutions"
_UNPACK = "unpack it, or compress it with gzip"
_CDM = "give the full CDM"
_CSV = "save its table as CSV"

# Each entry has a pattern for the start of the file, the format's name, and what to give instead.
_TEXTS = [
    (r"RINEX VERSION ?/ ?TYPE|CRINEX VERS", "a RINEX file", _SOLUTIONS),
    (r"ANTEX VERSION ?/", "an ANTEX file of antenna corrections", ""),
    (r"IONEX VERSION ?/", "an IONEX file of ionosphere maps", ""),
    (r"\A%=SNX", "a SINEX file", "give the stations as a table"),
    (r"\A%=ORBEX", "an ORBEX file", "give the orbit as SP3"),
    (r"^[ \t]*H1\s+CRD\s", "laser ranges in the ILRS's CRD format", "give the ranges as a table"),
    (
        r"^[ \t]*BEGIN\s+Attitude\s*$",
        "an STK attitude file",
        "give the attitude windows as a table",
    ),
    (r"\Astk\.v\.\d(?![\s\S]*BEGIN\s+Ephemeris)", "an STK file other than an ephemeris", _OEM),
    (r"\A(KPL/|DAFETF )", "a SPICE kernel", _OEM),
    (
        r"^\$\$SOE|^Ephemeris / \w+ .*Horizons|^API SOURCE: NASA/JPL Horizons",
        "JPL Horizons output",
        _OEM,
    ),
    (r"\AFreeFlyer\b.*Ephemeris", "a FreeFlyer ephemeris", _OEM),
    (r"<Earth_(Explorer|Observation)_File\b", "an ESA Earth Explorer file", _OEM),
    (r"SP VECTOR/COVARIANCE MESSAGE", "a vector covariance message (VCM)", "give an OPM"),
    (r"^GIIRV", "an improved inter-range vector (IIRV)", "give an OPM"),
    (r"^\*+ *Week +\d+ almanac for PRN", "a GPS almanac in the YUMA format", ""),
    (r'\A\[\s*\{\s*"id"\s*:\s*"document"', "a CZML file", _OEM),
    (r'\A[\[{][\s\S]*"CCSDS_O[EC]M_VERS"\s*:', "a CCSDS OEM or OCM in JSON", "give its KVN or XML"),
    (r"<kml[\s>]", "a KML file", _OEM),
    (r"<gpx[\s>]", "a GPX track", _SOLUTIONS),
    (r"\A<(!DOCTYPE html|html)[\s>]", "a web page (HTML)", "download the file itself"),
    (r"\A:Product:", "a text product of NOAA's Space Weather Prediction Center", _WEATHER),
    (
        r'\A\[\s*[\[{]\s*"time[_-]tag"',
        "a JSON product of NOAA's Space Weather Prediction Center",
        _WEATHER,
    ),
    (
        r"^#.*(GFZ (German|Helmholtz)|Geomagnetic Observatory Niemegk)[\s\S]*\bKp",
        "GFZ's table of Kp",
        _WEATHER,
    ),
    (
        r"I E R S +B U L L E T I N|^[ \t]*(IERS )?BULLETIN[ -]+[AB]\b",
        "an IERS bulletin",
        _ORIENTATION,
    ),
    (r"EOP \(IERS\) \d\d ?C04 +TIME SERIES", "the IERS's C04 series", _ORIENTATION),
    (r"\ANORAD_CAT_ID_1\W+OBJECT_NAME_1", "a SOCRATES report, which holds no states", _CDM),
    (r"\Aevent_id\W+time_to_tca", "ESA's Kelvins table of conjunctions", _CDM),
]
_BINARIES = [
    (rb"DAF/|NAIF/DAF", "a SPICE kernel", _OEM),
    (rb"\xb5\x62[\x01-\x28]", "a u-blox log (UBX)", "convert its position solutions to text"),
    (rb"\xaa\x44[\x12\x13]", "a binary NovAtel log", "convert it to ASCII"),
    (
        rb"\$@..[\x00-\xff][\x0f-\x17]",
        "a Septentrio log (SBF)",
        "convert its position solutions to text",
    ),
    (rb"\x89HDF|CDF[\x01\x02\x05]", "an HDF5 or netCDF file", _CSV),
    (rb"\xcd\xf3\x00\x01", "a NASA CDF file", _CSV),
    (rb"PAR1\x15", "a Parquet file", _CSV),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _CSV),
    (rb"\xd0\xcf\x11\xe0", "an old Excel workbook or another Office file", _CSV),
    (rb"%PDF-", "a PDF document", ""),
    (rb"\x1f\x9d", "a file packed by Unix compress (.Z)", _UNPACK),
    (rb"BZh\d1AY", "a bzip2 file", _UNPACK),
    (rb"\xfd7zXZ", "an xz file", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard file", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\x00 ]", "a 7z, RAR or tar archive", "unpack it"),
]


def unsupported_text(text: str) -> str | None:
    """Returns the reason to refuse a text in a known format, or None for any other text."""
    head = text[:20_000].lstrip()
    for pattern, name, advice in _TEXTS:
        if re.search(pattern, head, re.MULTILINE | re.IGNORECASE):
            return _reason(name, advice)
    return None


def unsupported_binary(data: bytes) -> str | None:
    for pattern, name, advice in _BINARIES:
        if re.match(pattern, data[:300], re.DOTALL):
            return _reason(name, advice)
    return None


def _reason(name: str, advice: str) -> str:
    return f"is {name}, which Dovecote does not read" + (f"; {advice}" if advice else "")
