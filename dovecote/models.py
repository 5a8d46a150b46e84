from datetime import datetime

from django.contrib.postgres.fields import ArrayField
from django.db import models

from ephemerides.models import Ephemeris, Publication
from odcore.models import DensityCalibration, Satellite
from odcore.models.encrypted import EncryptedTextField
from odcore.runtime.work import Work


class Cycle(models.Model):
    """One run of fit and publish, and of the chores that follow."""

    # The cycle uses nothing that was measured after this time.
    as_of = models.DateTimeField()
    # The slot is the hour of a scheduled cycle. Any other cycle has no slot.
    slot = models.DateTimeField(null=True, blank=True)
    started_at = models.DateTimeField()
    # A task was last sent or finished at this time. If that is long ago, messages were lost.
    active_at = models.DateTimeField()
    # The chores of this rank are the latest that have been sent to the workers.
    chore_rank = models.PositiveSmallIntegerField(null=True, blank=True)
    finished_at = models.DateTimeField(null=True, blank=True)
    publication = models.OneToOneField(Publication, models.PROTECT, null=True, blank=True)
    # An amendment carries most satellites over from this publication, and `note` says why the rest
    # are published again.
    amends = models.ForeignKey(Publication, models.PROTECT, null=True, blank=True, related_name="+")
    note = models.TextField(blank=True)
    # Until this flag is set, a job whose fit has measured the air waits with its prediction.
    is_calibrated = models.BooleanField(default=True, db_default=True)
    # There is no calibration if too few satellites have fits, or if it failed.
    calibration = models.ForeignKey(
        DensityCalibration, models.PROTECT, null=True, blank=True, db_index=False, related_name="+"
    )

    class Meta:
        constraints = [models.UniqueConstraint(fields=["slot"], name="cycle_once_a_slot")]
        indexes = [
            models.Index(
                fields=["active_at"], condition=models.Q(finished_at=None), name="cycle_unfinished"
            )
        ]

    def __str__(self) -> str:
        return f"Cycle {self.pk}"

    def abandon(self, now: datetime) -> None:
        """Ends the cycle at once, so that no worker takes up the rest of its work."""
        Cycle.objects.filter(pk=self.pk).update(finished_at=now)
        self.jobs.filter(finished_at=None).update(finished_at=now)
        self.chores.filter(finished_at=None).update(finished_at=now)


class Job(Work):
    """One satellite's part in a cycle."""

    class Fit(models.TextChoices):
        NEW = "new", "Fitted"
        NOT_NEEDED = "not needed", "No new data"
        FAILED = "failed", "Failed"

    cycle = models.ForeignKey(Cycle, models.CASCADE, db_index=False, related_name="jobs")
    satellite = models.ForeignKey(Satellite, models.PROTECT)
    fit = models.CharField(max_length=16, choices=Fit, blank=True)
    fit_problem = models.TextField(blank=True)
    ephemeris = models.ForeignKey(Ephemeris, models.PROTECT, null=True, blank=True)
    withheld = models.TextField(blank=True)
    held = models.TextField(blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["cycle", "satellite"], name="job_once")]

    def __str__(self) -> str:
        return f"{self.satellite} in {self.cycle}"


class Chore(Work):
    """A follow-up task of a publication, or the density calibration that precedes it."""

    cycle = models.ForeignKey(Cycle, models.CASCADE, related_name="chores")
    name = models.CharField(max_length=32)
    # A chore waits for all chores of a lower rank.
    rank = models.PositiveSmallIntegerField()
    satellite = models.ForeignKey(Satellite, models.PROTECT, null=True, blank=True)
    # Only a screening chore has a part, which is the id of its ScreeningPart.
    part_id = models.BigIntegerField(null=True, blank=True)
    problem = models.TextField(blank=True)

    def __str__(self) -> str:
        return f"{self.name[0].upper()}{self.name[1:]} of {self.satellite or 'the fleet'}"


class DemoTruth(models.Model):
    """Where a simulated satellite really is. The fit never sees this."""

    satellite = models.OneToOneField(Satellite, models.PROTECT, primary_key=True)
    # The satellite's ranges have been simulated up to this time.
    epoch = models.DateTimeField()
    state_eme2000 = ArrayField(models.FloatField())
    drag_m2_kg = models.FloatField()

    def __str__(self) -> str:
        return f"Truth of {self.satellite}"


class DemoCdm(models.Model):
    """A message that the demo's simulated screening service has made, and offers to be fetched."""

    text = models.TextField()

    def __str__(self) -> str:
        return f"Simulated CDM {self.pk}"


class LoginAttempt(models.Model):
    """A login attempt that failed, or is still being checked."""

    username = models.TextField()
    address = models.TextField()
    at = models.DateTimeField(db_index=True)

    def __str__(self) -> str:
        return f"{self.username} from {self.address}"


class SecondFactor(models.Model):
    user = models.OneToOneField("auth.User", models.CASCADE, primary_key=True)
    secret = EncryptedTextField()
    # The last code that was used belongs to this 30-second step.
    last_step = models.BigIntegerField()

    def __str__(self) -> str:
        return f"Second factor of {self.user}"


class SiteSetting(models.Model):
    """A value that staff have set in the browser, written as its environment variable would be."""

    variable = models.TextField(primary_key=True)
    text = models.TextField(blank=True)
    # A password, or an address that can hold one, is kept here and not in `text`.
    secret = EncryptedTextField(blank=True)

    def __str__(self) -> str:
        return self.variable


class SkippedStep(models.Model):
    """A step of the set-up checklist that this site does not need."""

    name = models.TextField(primary_key=True)

    def __str__(self) -> str:
        return self.name
