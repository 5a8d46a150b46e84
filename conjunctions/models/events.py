"""Encounters, what each source said of them, and what staff did."""

from datetime import datetime
from typing import Any

import numpy as np
from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q

from conjunctions.analysis.hard_body import HardBody
from conjunctions.analysis.messages import is_far_above, issuer_warning
from conjunctions.analysis.risk import Encounter, Risk
from conjunctions.models.screenings import Screening
from ephemerides.models import Ephemeris
from odcore.astro.constants import WGS84_RADIUS_M
from odcore.astro.timescales import datetime_from_tt
from odcore.models import AttitudeWindow, Satellite
from odcore.runtime.work import Work


class Level(models.IntegerChoices):
    LOW = 0
    WATCH = 1
    ACT = 2

    @classmethod
    def of(cls, pc: float) -> "Level":
        reached = pc >= settings.DOVECOTE_WATCH_PC, pc >= settings.DOVECOTE_ACT_PC
        if all(reached):
            return cls.ACT
        return cls.WATCH if any(reached) else cls.LOW


class Cdm(models.Model):
    """A conjunction data message, as it was received."""

    originator = models.TextField()
    message_id = models.TextField()
    created = models.DateTimeField()
    issuer_pc = models.FloatField(null=True, blank=True)
    text = models.TextField()
    # The digest is of the parsed values, so that one message in two notations is stored once.
    sha256 = models.CharField(max_length=64, unique=True)
    other_number = models.PositiveIntegerField(null=True, blank=True, db_index=True)
    # The message's facts about the other object are keyed by the field names of `Profile`.
    other_facts = models.JSONField(default=dict)
    sender = models.TextField()
    # This text says which objects' orbits the issuer took from an ephemeris, if any.
    ephemerides_used = models.TextField(blank=True, default="", db_default="")
    # The message and its service give these names to the ephemerides of our satellites.
    our_ephemeris_names = ArrayField(models.TextField(), default=list, db_default=[])
    # The other operator's trajectory is a what-if, which it may never fly.
    other_is_candidate = models.BooleanField(default=False, db_default=False)
    # The message proved to be of a candidate of ours after it was stored, and counts no more.
    set_aside = models.BooleanField(default=False, db_default=False)

    def __str__(self) -> str:
        return f"CDM {self.message_id} of {self.originator}"


class Event(models.Model):
    """One encounter of one of our satellites, whoever reported it."""

    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="events")
    other_satellite = models.ForeignKey(
        Satellite, models.PROTECT, null=True, blank=True, related_name="+"
    )
    other_number = models.PositiveIntegerField(null=True, blank=True)
    other_name = models.TextField()
    tca = models.DateTimeField(db_index=True)
    # This assessment sets the level. It is None if only screening reported the event, and screening
    # no longer finds it.
    governing = models.ForeignKey(
        "Assessment", models.SET_NULL, null=True, blank=True, related_name="+"
    )
    level = models.PositiveSmallIntegerField(choices=Level, default=Level.LOW)
    peak_level = models.PositiveSmallIntegerField(choices=Level, default=Level.LOW)
    # This screening covered the event and did not find it again.
    cleared_by = models.ForeignKey(Screening, models.PROTECT, null=True, blank=True)
    owner = models.TextField(blank=True)
    # Staff close an event. It opens again if its level rises.
    closed = models.BooleanField(default=False)
    # Staff put the event aside until this time. A rise of its level ends the snooze.
    snoozed_until = models.DateTimeField(null=True, blank=True)
    # A current CDM states a Pc at the Act level that is far above ours for the same message.
    issuer_disagrees = models.BooleanField(default=False, db_default=False)

    def __str__(self) -> str:
        return f"Event {self.pk}"

    @property
    def title(self) -> str:
        return f"{self.satellite.display_name} and {self.other_name}"

    @property
    def upload_by(self) -> datetime:
        return self.tca - settings.DOVECOTE_COMMAND_LEAD

    @property
    def decide_by(self) -> datetime:
        return self.upload_by - settings.DOVECOTE_DECISION_LEAD


class Assessment(models.Model):
    """What one source says of an event. Our satellite is the first object."""

    class Source(models.TextChoices):
        TLE = "tle", "Screening against a TLE"
        EPHEMERIS = "ephemeris", "Screening against the operator's ephemeris"
        FLEET = "fleet", "Screening within the fleet"
        CDM = "cdm", "CDM as issued"
        CDM_WITH_OURS = "cdm+ours", "CDM with our ephemeris"

    event = models.ForeignKey(Event, models.CASCADE, related_name="assessments")
    source = models.CharField(max_length=10, choices=Source)
    # `as_of` is the time of the data that the assessment uses.
    as_of = models.DateTimeField()
    screening = models.ForeignKey(Screening, models.PROTECT, null=True, blank=True)
    cdm = models.ForeignKey(Cdm, models.PROTECT, null=True, blank=True, related_name="assessments")
    ephemeris = models.ForeignKey(
        Ephemeris, models.PROTECT, null=True, blank=True, related_name="+"
    )
    packed = models.BinaryField()
    radius_m = models.FloatField()
    other_radius_m = models.FloatField()
    # This sentence says where the radius comes from.
    radius_source = models.TextField(blank=True, default="", db_default="")
    # An accepted minimum-area attitude has taken this much off `radius_m`.
    attitude_saving_m = models.FloatField(default=0.0, db_default=0.0)
    # The assessment rests on a newer orbit of ours that is held, and so is not published.
    on_held_orbit = models.BooleanField(default=False, db_default=False)
    # Each object has a sentence here if its covariance is an estimate.
    our_estimates = ArrayField(models.TextField(), default=list)
    their_estimates = ArrayField(models.TextField(), default=list)
    # These values are None unless both objects have density terms. `pc` is then the higher one.
    pc_independent = models.FloatField(null=True, blank=True)
    pc_correlated = models.FloatField(null=True, blank=True)
    # The remaining fields are those of the governing `Risk`.
    tca = models.DateTimeField()
    tca_sigma_s = models.FloatField()
    miss_m = models.FloatField()
    speed_m_s = models.FloatField()
    miss_rtn_m = ArrayField(models.FloatField())
    plane_miss_m = ArrayField(models.FloatField())
    plane_sigmas_m = ArrayField(models.FloatField())
    pc_2d = models.FloatField()
    valid_2d = models.BooleanField()
    is_brief = models.BooleanField()
    pc = models.FloatField()
    method = models.CharField(max_length=16)
    pc_max = models.FloatField()
    diluted = models.BooleanField()
    notes = ArrayField(models.TextField(), default=list)

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=Q(screening=None) ^ Q(cdm=None), name="assessment_has_one_source"
            ),
            models.CheckConstraint(condition=Q(pc__range=(0, 1)), name="assessment_pc_in_range"),
        ]

    def __str__(self) -> str:
        source = self.get_source_display()
        return f"{source}, on our held orbit" if self.on_held_orbit else source

    @classmethod
    def of(cls, encounter: Encounter, risk: Risk, **fields: Any) -> "Assessment":
        values = {
            name: value.tolist() if isinstance(value, np.ndarray) else value
            for name, value in vars(risk.governing).items()
            if name != "correlated"
        }
        values |= {"tca": datetime_from_tt(values.pop("tca_tt_s")), "notes": list(values["notes"])}
        if risk.correlated:
            values |= {"pc_independent": risk.pc, "pc_correlated": risk.correlated.pc}
        parts = [encounter.states_eme2000.ravel(), encounter.covariances_rtn.ravel()]
        parts += [encounter.density_sigmas, encounter.density_shifts_rtn_m.ravel()]
        packed = np.hstack([encounter.tt_s, *parts]).astype("<f8").tobytes()
        return cls(packed=packed, radius_m=encounter.radius_m, **values, **fields)

    @property
    def estimates(self) -> list[str]:
        return [*self.our_estimates, *self.their_estimates]

    @property
    def hard_body(self) -> HardBody:
        """Returns the hard body without any minimum-area attitude."""
        radius_m = self.radius_m + self.attitude_saving_m
        return HardBody(radius_m, self.other_radius_m, self.radius_source)

    def sigmas_from(self, near_m: float) -> float:
        """Returns the error that would bring the miss within `near_m`, on the axis that needs more.

        The orbits curve out of the plane's long axis, so that curve is taken off the short axis.
        """
        minor_m, major_m = map(abs, self.plane_miss_m)
        gaps_m = minor_m - major_m**2 / WGS84_RADIUS_M - near_m, major_m - near_m
        return max(
            0, *(gap / sigma for gap, sigma in zip(gaps_m, self.plane_sigmas_m, strict=True))
        )

    @property
    def issuer_warning(self) -> str:
        """The warning is blank unless this is a CDM as issued, whose own Pc is far above ours."""
        issuer_pc = self.cdm.issuer_pc if self.source == self.Source.CDM and self.cdm else None
        return issuer_warning(issuer_pc, self.pc) if is_far_above(issuer_pc, self.pc) else ""

    @property
    def encounter(self) -> Encounter:
        values = np.frombuffer(self.packed, "<f8")
        tt_s, states, covariances, sigmas, shifts_m = np.split(values, [1, 13, 85, 87])
        # An assessment from an earlier release has no density terms.
        density = (sigmas, shifts_m.reshape(2, 3)) if len(sigmas) else ()
        return Encounter(
            float(tt_s[0]),
            states.reshape(2, 6),
            covariances.reshape(2, 6, 6),
            self.radius_m,
            *density,
        )

    @property
    def is_correlated(self) -> bool:
        """Returns whether the Pc with one density for both objects is the one that governs."""
        return (self.pc_correlated or 0.0) > (self.pc_independent or 0.0)


class MonteCarloRun(Work):
    assessment = models.ForeignKey(Assessment, models.CASCADE, related_name="runs")
    hits = models.PositiveIntegerField(null=True, blank=True)
    trials = models.PositiveIntegerField(null=True, blank=True)
    problem = models.TextField(blank=True)

    def __str__(self) -> str:
        return f"Monte Carlo run {self.pk}"


class AcceptedAttitude(models.Model):
    """A minimum-area attitude that a responder accepted. The row is deleted with its window."""

    event = models.OneToOneField(Event, models.PROTECT, related_name="attitude")
    window = models.OneToOneField(AttitudeWindow, models.CASCADE, related_name="+")
    assessment = models.ForeignKey(Assessment, models.PROTECT, related_name="+")
    # Each item is a piece of high drag that the attitude cut out of the timeline.
    interrupted = models.JSONField(default=list, db_default=[])

    def __str__(self) -> str:
        return str(self.window)


class SentMessage(models.Model):
    event = models.ForeignKey(Event, models.PROTECT, related_name="messages")
    to = models.TextField()
    subject = models.TextField()
    text = models.TextField()
    cdm = models.TextField()
    sent_by = models.TextField()
    sent_at = models.DateTimeField()

    def __str__(self) -> str:
        return self.subject
