"""Print what Dovecote reads from a file, as JSON."""

import json
import math
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from typing import Any, assert_never

from dovecote.file_commands.options import add_tdm_option
from dovecote.file_commands.output import warn
from odcore.astro.daily import DailyTable, Quality, date_of
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.force_model import Spacecraft
from odcore.astro.space_weather import SpaceWeather
from odcore.astro.timescales import iso_z
from odcore.formats.attitude import DesignTable, WindowTable
from odcore.formats.cdm import ConjunctionMessage, ConjunctionMessages
from odcore.formats.detect import Contents, kind_of, read_any
from odcore.formats.element_set import ElementSets
from odcore.formats.gps import FixTable
from odcore.formats.oem_reader import OrbitEphemeris
from odcore.formats.opm import OrbitParameters
from odcore.formats.ranges import RangeTable
from odcore.formats.satcat import OperatorTable, Satcat
from odcore.formats.satellites import SatelliteTable
from odcore.formats.states import StateVectors
from odcore.formats.stations import StationTable
from odcore.formats.text import read_document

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


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    add_tdm_option(parser)


def run(options: Namespace) -> None:
    contents = read_any(read_document(options.file), options.half_round_trip)
    warn(f"Skipped: {error}" for error in getattr(contents, "skipped", ()))
    records = ",\n".join(json.dumps(_tidied(record)) for record in records_of(contents))
    print(f'{{"kind": "{kind_of(contents)}", "records": [\n{records}\n]}}')


def records_of(contents: Contents) -> list[Record]:
    match contents:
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
                strict=True,
            )
            return [
                {
                    "time": iso_z(tt_s),
                    "satellite": satellite,
                    "position_itrf_m": position_m,
                    "sigma_m": sigma_m,
                }
                for tt_s, satellite, position_m, sigma_m in fixes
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
        case EarthOrientation():
            return _daily(contents, _ORIENTATION)
        case _:
            assert_never(contents)


def _state(
    tt_s: float, frame: str, state: list[float], spacecraft: Spacecraft | None = None
) -> Record:
    return {
        "epoch": iso_z(tt_s),
        "frame": frame,
        "position_m": state[:3],
        "velocity_m_s": state[3:],
        **{
            name: getattr(spacecraft, name)
            for name in ("drag_m2_kg", "solar_pressure_m2_kg")
            if spacecraft
        },
    }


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
            for one in message.parties
        ],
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


def _tidied(value: Any) -> Any:
    """Without the last digit's noise from converting units, and with null for what is missing."""
    if isinstance(value, dict):
        return {key: _tidied(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_tidied(item) for item in value]
    if isinstance(value, float):
        return None if math.isnan(value) else float(f"{value:.15g}")
    return value
