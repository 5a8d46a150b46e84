"""What the API says of an event."""

from functools import cached_property
from typing import Any

from rest_framework import serializers

from conjunctions.assessment.cdm_origins import Origins
from conjunctions.models import Assessment, Cdm
from conjunctions.triage.filters import LEVELS, NEEDS


class IssuedCdmSerializer(serializers.Serializer[Any]):
    originator = serializers.CharField()
    message_id = serializers.CharField()
    created = serializers.DateTimeField()
    issuer_pc = serializers.FloatField(allow_null=True)
    superseded = serializers.SerializerMethodField(
        help_text="Why the ephemeris of ours behind the message is out of date, or blank"
    )
    other_is_candidate = serializers.BooleanField(
        help_text="The other operator may never fly the trajectory behind the message"
    )
    set_aside = serializers.BooleanField(
        help_text="The message proved to be of a candidate of ours, and no longer counts"
    )

    def get_superseded(self, cdm: Cdm) -> str:
        return self._origins.superseded(cdm)

    @cached_property
    def _origins(self) -> Origins:
        return Origins()


class RiskSerializer(serializers.Serializer[Any]):
    source = serializers.CharField(help_text=", ".join(Assessment.Source.values))  # type: ignore[assignment]
    as_of = serializers.DateTimeField(help_text="The time of the data")
    tca = serializers.DateTimeField()
    pc = serializers.FloatField()
    miss_m = serializers.FloatField()
    covariance_estimated = serializers.SerializerMethodField()

    def get_covariance_estimated(self, assessment: Assessment) -> bool:
        return bool(assessment.estimates)


class AssessmentSerializer(RiskSerializer):
    id = serializers.IntegerField()
    method = serializers.CharField()
    pc_independent = serializers.FloatField(
        allow_null=True, help_text="Null unless both objects have density terms"
    )
    pc_correlated = serializers.FloatField(
        allow_null=True, help_text="The Pc with one air density for both objects"
    )
    miss_rtn_m = serializers.ListField(child=serializers.FloatField())
    plane_sigmas_m = serializers.ListField(
        child=serializers.FloatField(),
        help_text="The minor and major sigmas in the encounter plane",
    )
    speed_m_s = serializers.FloatField()
    radius_m = serializers.FloatField(help_text="The combined hard-body radius")
    on_held_orbit = serializers.BooleanField()
    notes = serializers.ListField(child=serializers.CharField())
    cdm = IssuedCdmSerializer(allow_null=True)


class EventSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField()
    hardware_id = serializers.CharField()
    other_name = serializers.CharField()
    other_number = serializers.IntegerField(allow_null=True)
    other_hardware_id = serializers.CharField(
        allow_null=True, help_text="Set if the other object is ours too"
    )
    tca = serializers.DateTimeField()
    level = serializers.CharField(help_text=", ".join(LEVELS))
    governing = RiskSerializer(
        allow_null=True, help_text="Null if screening no longer finds the approach"
    )
    listed = serializers.BooleanField(help_text="The event is in the queue's first view")
    need = serializers.CharField(allow_null=True, help_text=", ".join(NEEDS))
    deadline = serializers.DateTimeField(allow_null=True)
    recommended = serializers.CharField(allow_null=True, help_text="Null once the event is past")
    state = serializers.CharField(allow_blank=True, help_text="What has been done, in words")
    owner = serializers.CharField(allow_blank=True)
    closed = serializers.BooleanField()
    snoozed_until = serializers.DateTimeField(allow_null=True)


class EventOptionSerializer(serializers.Serializer[Any]):
    choice = serializers.CharField()
    obstacle = serializers.CharField(allow_blank=True, help_text="Why it cannot be chosen")
    pc = serializers.FloatField(allow_null=True, help_text="The highest of any source, afterwards")
    reaches_target = serializers.BooleanField()
    decide_by = serializers.DateTimeField(allow_null=True)
    altitude_lost_m = serializers.FloatField()


class EventDetailSerializer(EventSerializer):
    simulated = serializers.BooleanField()
    warnings = serializers.ListField(
        child=serializers.CharField(), help_text="Reasons why screening may be out of date"
    )
    sources = AssessmentSerializer(many=True, help_text="What each source says now")
    options = EventOptionSerializer(many=True, help_text="Empty until they are worked out")


class AuditEntrySerializer(serializers.Serializer[Any]):
    at = serializers.DateTimeField()
    user = serializers.CharField()
    action = serializers.CharField()
    detail = serializers.CharField(allow_blank=True)


class _PageSerializer(serializers.Serializer[Any]):
    count = serializers.IntegerField()
    next = serializers.URLField(allow_null=True)
    previous = serializers.URLField(allow_null=True)
    simulated = serializers.BooleanField()


class EventPageSerializer(_PageSerializer):
    warnings = serializers.ListField(
        child=serializers.CharField(), help_text="Reasons why an event may be missing"
    )
    results = EventSerializer(many=True)


class AssessmentPageSerializer(_PageSerializer):
    results = AssessmentSerializer(many=True)


class AuditPageSerializer(_PageSerializer):
    results = AuditEntrySerializer(many=True)
