"""The density that the fleet has measured, for anyone who predicts an orbit at its height."""

import numpy as np
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.exceptions import NotFound
from rest_framework.request import Request
from rest_framework.response import Response

from ephemerides.api.common import AtQuery, PublicView
from odcore.astro.timescales import datetime_from_tt
from odcore.models import DataMode, DensityCalibration
from odcore.web.api_parts import errors


class DensityLevelSerializer(serializers.Serializer):
    height_km = serializers.FloatField()
    ratio = serializers.ListField(
        child=serializers.FloatField(),
        help_text="Measured density over NRLMSISE-00's, for each of `starts`",
    )
    log_sigma = serializers.ListField(
        child=serializers.FloatField(), help_text="The sigma of the ratio's natural logarithm"
    )


class DensitySerializer(serializers.Serializer):
    id = serializers.IntegerField(help_text="An OEM's comments name its calibration by this number")
    simulated = serializers.BooleanField()
    created_at = serializers.DateTimeField()
    last_measurement = serializers.DateTimeField()
    satellites = serializers.IntegerField(help_text="How many satellites' fits were used")
    starts = serializers.ListField(
        child=serializers.DateTimeField(), help_text="The start of each three-hour interval"
    )
    levels = DensityLevelSerializer(many=True)


class DensityView(PublicView):
    pagination_class = None  # type: ignore[assignment]

    @extend_schema(
        summary="The measured density over the model's",
        description="The model is NRLMSISE-00 with the indices that the site had at the time. A "
        "steady ratio cannot be told from the satellites' drag coefficients, so the changes with "
        "time are known better than the sigmas suggest.",
        parameters=[AtQuery],
        responses={200: DensitySerializer, **errors(400, 404, 429)},
    )
    def get(self, request: Request) -> Response:
        found = DensityCalibration.newest(AtQuery.of(request).get("at"))
        if found is None:
            raise NotFound(
                "The density has not been calibrated. That needs fits of two satellites."
            )
        rows = zip(found.heights_m, found.log_ratios, found.log_sigmas, strict=True)
        values = {
            "id": found.pk,
            "simulated": DataMode.is_simulated(),
            "created_at": found.created_at,
            "last_measurement": found.data_end,
            "satellites": found.satellite_count,
            "starts": [
                datetime_from_tt(one + 1e-3).replace(microsecond=0) for one in found.starts_tt_s
            ],
            "levels": [
                {"height_km": height_m / 1e3, "ratio": np.exp(logs).round(4), "log_sigma": sigmas}
                for height_m, logs, sigmas in rows
            ],
        }
        return Response(DensitySerializer(values).data)
