from datetime import datetime, timedelta

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import F, Q

from conjunctions.models import Choice, Event
from dragcontrol.planning.station_keeping import Method, Policy
from ephemerides.models import Subscription
from odcore.astro.attitude import Mode
from odcore.astro.timescales import datetime_from_tt
from odcore.models import AttitudeWindow, Flock, Satellite
from odcore.runtime.work import Work

# A phasing plan's windows have a reference that starts with this word. Later plans replace them.
PHASING = "Plan"
OLDEST_PLAN = timedelta(days=1)


class Formation(models.Model):
    """How staff want one flock flown."""

    flock = models.OneToOneField(Flock, models.CASCADE, primary_key=True)
    method = models.CharField(
        "planner",
        max_length=8,
        default=Method.OPTIMAL.value,
        choices=[
            (Method.OPTIMAL.value, "Time-optimal"),
            (Method.LEADER.value, "The paper's leader method"),
        ],
    )
    # An empty list means equally spaced slots.
    slots_deg = ArrayField(models.FloatField(), default=list, blank=True)
    patience_percent = models.FloatField(default=0.0)
    dead_band_deg = models.FloatField(default=Policy.dead_band_deg)
    shortest_minutes = models.FloatField(default=10.0)
    swath_km = models.FloatField(default=25.0)
    # If the interval is 0, only people propose plans.
    replan_hours = models.FloatField(default=24.0)
    # Each blackout is a start and an end in TT seconds.
    blackouts = models.JSONField(default=list, blank=True)
    unable = models.ManyToManyField(Satellite, blank=True, related_name="+")

    def __str__(self) -> str:
        return f"Formation of {self.flock}"

    @classmethod
    def of(cls, flock: Flock) -> "Formation":
        return cls.objects.get_or_create(flock=flock)[0]

    @property
    def policy(self) -> Policy:
        return Policy(Method(self.method), self.dead_band_deg)


class Plan(Work):
    """High-drag windows that phase a flock, or that avoid one conjunction."""

    class State(models.TextChoices):
        RUNNING = "running", "Being planned"
        FAILED = "failed", "No plan"
        NOT_NEEDED = "not needed", "Not needed"
        STUDY = "study", "Study of the past"
        PROPOSED = "proposed", "Awaits approval"
        SUPERSEDED = "superseded", "Superseded"
        REJECTED = "rejected", "Rejected"
        APPROVED = "approved", "Approved"
        REPLACED = "replaced", "Approved, then replaced"
        LAPSED = "lapsed", "Can no longer be approved"
        # Only an avoidance takes the next two states. A phasing plan stays in force until the flock
        # is planned again.
        CHANGED = "changed", "Approved, then changed"
        CANCELLED = "cancelled", "Approved, then cancelled"

    flock = models.ForeignKey(Flock, models.PROTECT, null=True, blank=True, related_name="plans")
    event = models.ForeignKey(Event, models.PROTECT, null=True, blank=True, related_name="plans")
    state = models.CharField(max_length=10, choices=State, default=State.RUNNING)
    # The proposer is blank if the schedule proposed the plan.
    proposed_by = models.TextField(blank=True)
    created_at = models.DateTimeField()
    as_of = models.DateTimeField()
    reassign = models.BooleanField(default=False)
    # This text is the progress of a running plan, or the reason why there is nothing to approve.
    progress = models.TextField(blank=True)
    # Earlier plans' windows stay in force until the cutover.
    cutover = models.DateTimeField(null=True, blank=True)
    finish = models.DateTimeField(null=True, blank=True)
    # The plan's first change must be uploaded by this time.
    upload_by = models.DateTimeField(null=True, blank=True)
    # Each window is a satellite's key, and a start and an end in TT seconds.
    windows = models.JSONField(default=list)
    # The choice is the option that a responder picked for an event. If it is blank, the plan adds
    # high drag, and fails unless that reaches the target Pc.
    choice = models.CharField(max_length=8, choices=Choice, blank=True, default="", db_default="")
    # An avoidance takes these spans out of the booked high drag. They have the form of `windows`.
    pauses = models.JSONField(default=list, db_default=[])
    # The slots are keyed by hardware id.
    slots_deg = models.JSONField(default=dict)
    # The pattern is the formation's custom slots at the time of planning.
    pattern_deg = ArrayField(models.FloatField(), default=list)
    # This field holds the flock state, as `FlockState.stored` returns it.
    survey = models.JSONField(default=dict)
    # The review is what the approver is shown.
    review = models.JSONField(default=dict)
    # The digest covers the settings, the satellites and their timelines.
    inputs_sha256 = models.CharField(max_length=64, blank=True)
    decided_by = models.TextField(blank=True)
    decided_at = models.DateTimeField(null=True, blank=True)
    reason = models.TextField(blank=True)

    class Meta:
        ordering = ["-id"]
        constraints = [
            models.CheckConstraint(
                condition=Q(flock=None) ^ Q(event=None), name="plan_has_one_aim"
            ),
            models.UniqueConstraint(
                fields=["flock"], condition=Q(state="approved"), name="one_plan_in_force"
            ),
            models.CheckConstraint(
                condition=~Q(state__in=["approved", "replaced", "rejected"])
                | (~Q(decided_by="") & ~Q(decided_by=F("proposed_by"))),
                name="plan_decided_by_another",
            ),
        ]
        indexes = [
            models.Index(fields=["state"], name="plan_by_state"),
            models.Index(fields=["flock", "created_at"], name="plan_by_creation"),
            models.Index(fields=["finish"], name="plan_by_finish"),
            models.Index(
                fields=["created_at"], condition=Q(finished_at=None), name="plan_unfinished"
            ),
        ]

    def __str__(self) -> str:
        # Windows and audit entries store this text as a reference, so it cannot be reworded.
        return f"{'Avoidance' if self.event_id else PHASING} {self.pk}"

    @classmethod
    def in_force(cls, flock: Flock) -> "Plan | None":
        return cls.objects.filter(flock=flock, state=cls.State.APPROVED).first()

    @classmethod
    def named(cls, reference: str) -> list["Plan"]:
        """Returns a list of the one plan that a window's reference names, or an empty list."""
        key = reference.rpartition(" ")[2]
        found = cls.objects.filter(pk=int(key)) if key.isdecimal() else []
        return [one for one in found if str(one) == reference]

    @property
    def aim(self) -> str:
        return self.event.title if self.event else str(self.flock)

    @property
    def satellites(self) -> models.QuerySet[Satellite]:
        """Returns the satellites whose timelines the plan may change."""
        chosen = Q(pk=self.event.satellite_id) if self.event else Q(flock=self.flock_id)
        old = Plan.in_force(self.flock) if self.flock else None
        if old:
            # A satellite that has left the flock loses its windows too.
            booked = AttitudeWindow.objects.filter(
                reference=str(old), end__gt=self.cutover or self.as_of
            )
            chosen |= Q(pk__in=booked.values("satellite"))
        return Satellite.objects.filter(chosen).select_related("design")

    @property
    def decide_by(self) -> datetime:
        return min(self.as_of + OLDEST_PLAN, self.upload_by or self.as_of)

    @property
    def spans(self) -> list[tuple[datetime, datetime]]:
        return [(datetime_from_tt(start), datetime_from_tt(end)) for _, start, end in self.windows]

    @property
    def paused_spans(self) -> list[tuple[datetime, datetime]]:
        return [(datetime_from_tt(start), datetime_from_tt(end)) for _, start, end in self.pauses]

    @property
    def attitude(self) -> AttitudeWindow | None:
        """Returns the unsaved minimum-area attitude that an avoidance books with its high drag."""
        if not (self.event and (stored := self.review.get("attitude"))):
            return None
        span = {name: datetime.fromisoformat(stored[name]) for name in ("start", "end")}
        return AttitudeWindow(
            satellite=self.event.satellite, mode=Mode.MINIMUM_AREA.value, **stored | span
        )

    @attitude.setter
    def attitude(self, window: AttitudeWindow | None) -> None:
        self.review["attitude"] = window and {
            "start": window.start.isoformat(),
            "end": window.end.isoformat(),
            "area_m2": window.area_m2,
            "quaternion": window.quaternion,
        }

    @property
    def promised_pc(self) -> float:
        """Returns the highest Pc that an avoidance's review shows for its event afterwards."""
        shown = self.review["avoidance"]
        return max(shown["pcs"][1], shown.get("issuer_pcs", [0, 0])[1] or 0)

    def day_of(self, moment: datetime) -> float:
        return (moment - self.as_of) / timedelta(days=1)

    def moment_of(self, day: float) -> datetime:
        return (self.as_of + timedelta(days=day)).replace(microsecond=0)


class Candidate(models.Model):
    """A request that a screening service screen a plan's orbits before the plan is decided."""

    plan = models.ForeignKey(Plan, models.CASCADE, db_index=False, related_name="candidates")
    subscription = models.ForeignKey(Subscription, models.PROTECT, related_name="+")
    asked_at = models.DateTimeField()
    # `due_at` is None once every orbit has been sent, or the sending has been given up.
    due_at = models.DateTimeField(null=True, blank=True, db_index=True)
    failures = models.PositiveSmallIntegerField(default=0)
    sent_at = models.DateTimeField(null=True, blank=True)
    problem = models.TextField(blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["plan", "subscription"], name="candidate_once")
        ]

    def __str__(self) -> str:
        return f"Candidate of {self.plan} for {self.subscription}"


class Anomaly(models.Model):
    """Something that a satellite flew, or did not fly, against its timeline."""

    class Kind(models.TextChoices):
        UNFLOWN = "unflown", "Window not flown"
        HIGH_DRAG = "high drag", "Tumble or unplanned high drag"
        SPELL = "spell", "Unplanned spell of high drag"
        BURN = "burn", "Unannounced burn"

    class Outcome(models.TextChoices):
        CORRECTED = "corrected", "Timeline corrected"
        DISMISSED = "dismissed", "Dismissed"
        RETRACTED = "retracted", "Retracted on later passes"

    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="anomalies")
    kind = models.CharField(max_length=16, choices=Kind)
    start = models.DateTimeField()
    # High drag that goes on has no end.
    end = models.DateTimeField(null=True, blank=True)
    # The size is a burn's in m/s along track, or else the factor on drag.
    size = models.FloatField(default=0.0)
    window = models.ForeignKey(
        AttitudeWindow, models.SET_NULL, null=True, blank=True, related_name="+"
    )
    found_at = models.DateTimeField()
    closed_at = models.DateTimeField(null=True, blank=True)
    closed_by = models.TextField(blank=True)
    outcome = models.CharField(max_length=16, choices=Outcome, blank=True)

    class Meta:
        verbose_name_plural = "anomalies"

    def __str__(self) -> str:
        return f"Anomaly {self.pk}"

    @classmethod
    def open(cls) -> models.QuerySet["Anomaly"]:
        """A finding about a window also ends when staff report that window, or remove it."""
        is_marked = Q(window__unflown_start__lt=F("window__end"))
        return cls.objects.filter(is_marked | ~Q(kind=cls.Kind.UNFLOWN), closed_at=None)

    @property
    def title(self) -> str:
        return self.get_kind_display().lower()

    @property
    def description(self) -> str:
        start, end = (one and f"{one:%Y-%m-%d %H:%M} UTC" for one in (self.start, self.end))
        drag = f"Drag is {self.size:.1f} times what the timeline and the neighbours' drag explain"
        match self.kind:
            case self.Kind.UNFLOWN:
                return (
                    f"The satellite's motion shows no high drag in the span from {start} to {end}. "
                    "Its orbit leaves that span out."
                )
            case self.Kind.HIGH_DRAG:
                return f"{drag}, since about {start}. Check the satellite's attitude."
            case self.Kind.SPELL:
                return f"{drag.replace(' is ', ' was ')}, from about {start} to {end}."
        other = " A short spell of high drag would look the same." if self.size < 0 else ""
        return f"The speed changed by {self.size:+.3f} m/s along track at about {start}.{other}"

    def can_correct(self, now: datetime) -> bool:
        is_offered = self.kind in (self.Kind.UNFLOWN, self.Kind.SPELL)
        return is_offered and self.end is not None and self.end <= now
