"""What Dovecote reads from a file of any kind, as plain records."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, assert_never

from dovecote.api.arguments import Columns, FilePath, document_of, mapping_of
from dovecote.api.reporting import collecting, distinct
from odcore.astro.bulletin import Basis, Bulletin
from odcore.astro.daily import DailyTable, Quality, date_of
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.force_model import Spacecraft
from odcore.astro.radio_link import Link
from odcore.astro.space_weather import SLOTS_A_DAY, SpaceWeather
from odcore.astro.timescales import iso_z
from odcore.formats.attitude import DesignTable, WindowTable
from odcore.formats.cdm import ConjunctionMessage, ConjunctionMessages
from odcore.formats.cdm_details import Tracking
from odcore.formats.detect import Contents, kind_of, read_any
from odcore.formats.doppler import DopplerTable
from odcore.formats.element_set import ElementSets
from odcore.formats.gps import FixTable
from odcore.formats.oem_reader import OrbitEphemeris
from odcore.formats.opm import OrbitParameters
from odcore.formats.ranges import RangeTable
from odcore.formats.satcat import OperatorTable, Satcat
from odcore.formats.satellites import SatelliteTable
from odcore.formats.states import StateVectors
from odcore.formats.stations import StationTable
from odcore.formats.tdm import RangesWithDoppler

Record = dict[str, Any]

_WEATHER = ["f107_sfu", "f107_81_day_mean_sfu", "ap_daily", *(f"ap{slot}" for slot in range(1, 9))]
_ORIENTATION = [
    "x_arcsec",
    "y_arcsec",
    "ut1_minus_utc_s",
    "dx_arcsec",
    "dy_arcsec",
    "tai_minus_utc_s",
]


@dataclass(frozen=True)
class FileContents:
    """What Dovecote read from a file.

    Attributes:
        kind: The kind of file, such as "element_sets", "oem", "ranges" or "cdm".
        records: One dictionary of plain values for each record. Units are in the keys, times are
            ISO 8601 strings in UTC, and a missing number is None.
        warnings: What the reader had to skip or assume.
    """

    kind: str
    records: tuple[Record, ...] = field(repr=False)
    warnings: tuple[str, ...]


def inspect(
    path: FilePath, *, half_round_trip: bool = False, columns: Columns | None = None
) -> FileContents:
    """Read a file of any supported kind. Its kind is detected from its content.

    Args:
        path: The file, which may be compressed with gzip.
        half_round_trip: Whether the ranges in a TDM are already half of the round trip.
        columns: The column mapping of a receiver's log whose headings are not recognised.

    Raises:
        InputError: The file cannot be read, or its format is not supported.
    """
    with collecting() as warnings:
        contents = read_any(document_of("path", path), half_round_trip, columns=mapping_of(columns))
        warnings += [f"An entry is skipped: {one}" for one in getattr(contents, "skipped", ())]
        if isinstance(contents, RangesWithDoppler):
            count = len(contents.doppler.lines)
            warnings.append(
                f"The file also holds {count:,} Doppler measurements, which are not listed."
            )
        records = tuple(_tidied(record) for record in records_of(contents))
    return FileContents(kind_of(contents), records, distinct(warnings))


def records_of(contents: Contents) -> list[Record]:
    match contents:
        case DopplerTable():
            return [_doppler(contents, row) for row in range(len(contents.lines))]
        case RangeTable():
            rows = zip(
                contents.tt_s, contents.stations, contents.satellites, contents.range_m, strict=True
            )
            return [
                {
                    "time": iso_z(tt_s),
                    "station": station,
                    "satellite": satellite,
                    "range_m": range_m,
                }
                for tt_s, station, satellite, range_m in rows
            ]
        case StationTable():
            return [asdict(station) for station in contents.stations]
        case SatelliteTable():
            return [{"hardware_id": row.hardware_id, **row.values} for row in contents.rows]
        case ElementSets():
            return [
                {
                    "norad_id": entry.catalog_number,
                    "name": entry.name,
                    "hardware_id": entry.hardware_id,
                    "cospar_id": entry.cospar_id,
                    **asdict(entry.elements),
                    "epoch": iso_z(entry.elements.epoch_tt_s),
                }
                for entry in contents.sets
            ]
        case StateVectors():
            return [
                {"hardware_id": one.hardware_id}
                | _state(one.tt_s, "EME2000", one.state_eme2000.tolist(), one.spacecraft)
                for one in contents.states
            ]
        case OrbitParameters():
            state = _state(
                contents.tt_s, contents.frame, contents.state.tolist(), contents.spacecraft
            )
            return [{"name": contents.name, "object_id": contents.object_id, **state}]
        case FixTable():
            fixes = zip(
                contents.tt_s,
                contents.satellites,
                contents.positions_itrf_m.tolist(),
                contents.sigma_m,
                contents.velocities_or_nan_m_s.tolist(),
                strict=True,
            )
            return [
                {
                    "time": iso_z(tt_s),
                    "satellite": satellite,
                    "position_itrf_m": position_m,
                    "sigma_m": sigma_m,
                }
                | ({} if math.isnan(velocity_m_s[0]) else {"velocity_itrf_m_s": velocity_m_s})
                for tt_s, satellite, position_m, sigma_m, velocity_m_s in fixes
            ]
        case WindowTable():
            return [
                {
                    "satellite": name,
                    "start": iso_z(one.start_tt_s),
                    "end": iso_z(one.end_tt_s),
                    "mode": one.mode,
                    "area_m2": one.area_m2,
                }
                for _, name, one in contents.rows
            ]
        case DesignTable():
            return [{"design": name, **asdict(shape)} for name, shape in contents.shapes.items()]
        case OrbitEphemeris():
            return [
                {"object_id": one.object_id, **_state(tt_s, one.frame, state)}
                | ({"hbr_m": one.radius_m} if one.radius_m else {})
                for one in contents.segments
                for tt_s, state in zip(one.tt_s, one.states.tolist(), strict=True)
            ]
        case Satcat():
            return [{"norad_id": row.number} | asdict(row) for row in contents.rows]
        case OperatorTable():
            return [asdict(row) for row in contents.rows]
        case ConjunctionMessages():
            return [_conjunction(message) for message in contents.messages]
        case SpaceWeather():
            return _daily(contents, _WEATHER)
        case Bulletin():
            return _bulletin(contents)
        case EarthOrientation():
            return _daily(contents, _ORIENTATION)
        case _:
            assert_never(contents)


def _doppler(table: DopplerTable, row: int) -> Record:
    link, value = Link(table.links[row]), float(table.values[row])
    record: Record = {
        "time": iso_z(table.tt_s[row]),
        "station": table.stations[row],
        "satellite": table.satellites[row],
    }
    if link == Link.FREQUENCY:
        record["frequency_hz"] = value
    else:
        record |= {"range_rate_m_s": value, "two_way": link == Link.TWO_WAY_RATE}
    if table.interval_s[row]:
        record["interval_s"] = float(table.interval_s[row])
    return record


def _state(
    tt_s: float, frame: str, state: list[float], spacecraft: Spacecraft | None = None
) -> Record:
    record: Record = {
        "epoch": iso_z(tt_s),
        "frame": frame,
        "position_m": state[:3],
        "velocity_m_s": state[3:],
    }
    if spacecraft:
        record["drag_m2_kg"] = spacecraft.drag_m2_kg
        record["solar_pressure_m2_kg"] = spacecraft.solar_pressure_m2_kg
    return record


def _conjunction(message: ConjunctionMessage) -> Record:
    return {
        "originator": message.originator,
        "message_id": message.message_id,
        "created": iso_z(message.created_tt_s),
        "tca": iso_z(message.tca_tt_s),
        "pc": message.pc,
        "hbr_m": message.radius_m,
        "objects": [
            asdict(one)
            | {"state": one.state.tolist(), "covariance_rtn": one.covariance_rtn.tolist()}
            | {"tracking": _tracking(one.tracking)}
            for one in message.parties
        ],
    }


def _tracking(tracking: Tracking) -> Record:
    return {
        name.removesuffix("_tt_s"): iso_z(value) if name.endswith("_tt_s") and value else value
        for name, value in asdict(tracking).items()
    }


def _daily(table: DailyTable, names: list[str]) -> list[Record]:
    return [
        {
            "date": str(date_of(day)),
            **dict(zip(names, row, strict=True)),
            "quality": Quality(quality).label,
        }
        for day, row, quality in zip(table.days, table.values.tolist(), table.quality, strict=True)
    ]


def _bulletin(bulletin: Bulletin) -> list[Record]:
    """Return a record for each day, with the keys that CelesTrak's days have and a few more."""
    ap, flux = (
        {at: (value, Basis(basis)) for at, value, basis, _ in found.tolist()}
        for found in (bulletin.ap, bulletin.f107_sfu)
    )
    records = []
    for day in sorted({slot // SLOTS_A_DAY for slot in ap} | flux.keys()):
        slots = [ap.get(SLOTS_A_DAY * day + slot, (math.nan, None)) for slot in range(SLOTS_A_DAY)]
        values, bases = zip(*slots, strict=True)
        flux_sfu = flux[day][0] if day in flux else math.nan
        row = [flux_sfu, math.nan, round(sum(values) / SLOTS_A_DAY, 0), *values]
        is_observed = all(one is None or one <= Basis.PROVISIONAL for one in bases)
        records.append(
            {
                "date": str(date_of(day)),
                **dict(zip(_WEATHER, row, strict=True)),
                "quality": (Quality.OBSERVED if is_observed else Quality.FORECAST).label,
                "ap_basis": [None if one is None else one.label for one in bases],
                "product": bulletin.product.value,
                "issued": iso_z(bulletin.issued_tt_s) if bulletin.is_dated else None,
            }
        )
    return records


def _tidied(value: Any) -> Any:
    """Round away the noise that a change of units leaves in a number, and turn NaN into None."""
    if isinstance(value, dict):
        return {key: _tidied(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_tidied(item) for item in value]
    if isinstance(value, float):
        return None if math.isnan(value) else float(f"{value:.15g}")
    return value
