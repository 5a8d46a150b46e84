"""States and passes, interpolated within a published ephemeris and never beyond it."""

from typing import Any

import numpy as np
from django.utils import timezone
from rest_framework import serializers
from rest_framework.exceptions import ValidationError

from ephemerides.api.common import AtQuery
from ephemerides.models import Entry, Ephemeris
from odcore.astro.constants import DAY_S
from odcore.astro.frames import OUTPUT_FRAMES, states_in_frame
from odcore.astro.ground_station import GroundStation
from odcore.astro.timescales import iso_utc, iso_z, steps_over, tt_from_datetime
from odcore.environment.store import current_environment
from odcore.ground.passes import find_passes, look_at
from odcore.web.api_parts import FiniteField, InstantField

MOST_STATES = 20_161
_ROUND_OFF_S = 1e-6


class SpanQuery(AtQuery):
    start = InstantField(required=False, help_text="By default, the start of the ephemeris")
    stop = InstantField(
        required=False,
        help_text="By default, a day after the start, or the end of the ephemeris if sooner",
    )


class _FrameField(serializers.ChoiceField):
    def to_internal_value(self, data: Any) -> str:
        return super().to_internal_value(str(data).upper())


class StatesQuery(SpanQuery):
    step_s = FiniteField(
        default=60.0,
        min_value=0.001,
        max_value=1e6,
        help_text=f"The time between states. A request may give at most {MOST_STATES:,} states.",
    )
    frame = _FrameField(
        OUTPUT_FRAMES,
        default="EME2000",
        error_messages={"invalid_choice": f"Expected one of {', '.join(OUTPUT_FRAMES)}."},
    )
    covariance = serializers.BooleanField(
        default=False, help_text="Add each state's covariance, in RTN"
    )


class PassesQuery(SpanQuery):
    latitude_deg = FiniteField(min_value=-90, max_value=90, help_text="WGS 84")
    longitude_deg = FiniteField(min_value=-180, max_value=360, help_text="Positive to the east")
    height_m = FiniteField(default=0.0, min_value=-500, max_value=50e3)
    min_elevation_deg = FiniteField(default=0.0, min_value=-5, max_value=90)


class _Sampled(serializers.Serializer[dict[str, Any]]):
    hardware_id = serializers.CharField()
    publication = serializers.CharField()
    simulated = serializers.BooleanField()
    start = serializers.DateTimeField()
    stop = serializers.DateTimeField()
    cautions = serializers.ListField(child=serializers.CharField(), help_text="Status labels")
    comments = serializers.ListField(
        child=serializers.CharField(), help_text="The comments of the OEM"
    )


class StateSerializer(serializers.Serializer[dict[str, Any]]):
    time = serializers.DateTimeField()
    position_m = serializers.ListField(child=serializers.FloatField())
    velocity_m_s = serializers.ListField(child=serializers.FloatField())
    covariance_rtn = serializers.ListField(
        child=serializers.ListField(child=serializers.FloatField()),
        required=False,
        help_text="6x6, in metres and seconds",
    )


class StatesSerializer(_Sampled):
    frame = serializers.CharField()
    results = StateSerializer(many=True)


class OverflightSerializer(serializers.Serializer[dict[str, Any]]):
    rise = serializers.DateTimeField()
    peak = serializers.DateTimeField()
    set = serializers.DateTimeField()
    peak_elevation_deg = serializers.FloatField(help_text="Geometric: without refraction")
    rise_azimuth_deg = serializers.FloatField()
    set_azimuth_deg = serializers.FloatField()
    cut_short = serializers.BooleanField(
        help_text="The pass is in progress at the start or stop time"
    )


class OverflightsSerializer(_Sampled):
    results = OverflightSerializer(many=True)


def states_of(entry: Entry, ephemeris: Ephemeris, query: dict[str, Any]) -> dict[str, Any]:
    orbit, (start_tt_s, stop_tt_s) = ephemeris.orbit(), _span(ephemeris, query)
    span_s = stop_tt_s - start_tt_s
    if span_s - 1e-3 > query["step_s"] * (MOST_STATES - 1):
        problem = (
            f"The request is for more than {MOST_STATES:,} states. "
            "Use a longer step or a shorter span."
        )
        raise ValidationError({"step_s": [problem]})
    tt_s = steps_over(start_tt_s, span_s, query["step_s"])
    orientation = current_environment().orientation
    states = states_in_frame(query["frame"], orientation, tt_s, orbit.states(tt_s))
    results: list[dict[str, Any]] = [
        {"time": f"{time}Z", "position_m": position_m, "velocity_m_s": velocity_m_s}
        for time, position_m, velocity_m_s in zip(
            iso_utc(tt_s),
            states[:, :3].round(3).tolist(),
            states[:, 3:].round(6).tolist(),
            strict=True,
        )
    ]
    if query["covariance"]:
        for result, matrix in zip(results, orbit.covariances_rtn(tt_s).tolist(), strict=True):
            result["covariance_rtn"] = matrix
    return _about(entry, start_tt_s, stop_tt_s) | {"frame": query["frame"], "results": results}


def passes_of(entry: Entry, ephemeris: Ephemeris, query: dict[str, Any]) -> dict[str, Any]:
    orbit, span = ephemeris.orbit().states, _span(ephemeris, query)
    coordinates = query["latitude_deg"], query["longitude_deg"], query["height_m"]
    place = GroundStation("", *coordinates, 0.0, query["min_elevation_deg"])
    orientation, results = current_environment().orientation, []
    for one in find_passes(orbit, place, orientation, *span):
        tt_s = np.array([one.rise_tt_s, one.peak_tt_s, one.set_tt_s])
        azimuths_deg = look_at(orbit, place, orientation, tt_s).azimuth_deg.round(2).tolist()
        results.append(
            {
                **dict(zip(("rise", "peak", "set"), map(iso_z, tt_s.round(3)), strict=True)),
                "peak_elevation_deg": round(one.peak_elevation_deg, 2),
                "rise_azimuth_deg": azimuths_deg[0],
                "set_azimuth_deg": azimuths_deg[2],
                "cut_short": one.cut_short,
            }
        )
    return _about(entry, *span) | {"results": results}


def _span(ephemeris: Ephemeris, query: dict[str, Any]) -> tuple[float, float]:
    first_tt_s, last_tt_s = map(tt_from_datetime, (ephemeris.start, ephemeris.stop))
    outside = f"The ephemeris covers only {iso_z(first_tt_s)} to {iso_z(last_tt_s)}."
    wrong = {
        name: [outside]
        for name in ("start", "stop")
        if not first_tt_s - _ROUND_OFF_S <= query.get(name, first_tt_s) <= last_tt_s + _ROUND_OFF_S
    }
    if wrong:
        raise ValidationError(wrong)
    start_tt_s = query.get("start", first_tt_s)
    stop_tt_s = query.get("stop", max(min(start_tt_s + DAY_S, last_tt_s), start_tt_s))
    if stop_tt_s < start_tt_s:
        raise ValidationError({"stop": ["Expected a time at or after the start."]})
    return start_tt_s, stop_tt_s


def _about(entry: Entry, start_tt_s: float, stop_tt_s: float) -> dict[str, Any]:
    return {
        "hardware_id": entry.hardware_id,
        "publication": entry.publication.slug,
        "simulated": entry.publication.simulated,
        "start": iso_z(start_tt_s),
        "stop": iso_z(stop_tt_s),
        "cautions": entry.cautions(timezone.now()),
        "comments": entry.oem_comments,
    }
