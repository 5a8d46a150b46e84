from django.contrib.postgres.fields import ArrayField
from django.db import models

from ephemerides.models import Publication
from odcore.models import ApiToken


class Screening(models.Model):
    """The screening of one publication against the outside catalog and against itself."""

    publication = models.OneToOneField(Publication, models.PROTECT, related_name="screening")
    start = models.DateTimeField()
    end = models.DateTimeField()
    volume_m = ArrayField(models.FloatField(), help_text="Radial, along-track and cross-track")
    shard_count = models.PositiveSmallIntegerField()
    # These catalog numbers are taken to be our own satellites.
    own_numbers = ArrayField(models.IntegerField(), default=list)
    started_at = models.DateTimeField()
    finished_at = models.DateTimeField(null=True, blank=True)
    # The problems are coverage warnings. A finished screening with none is complete.
    problems = ArrayField(models.TextField(), default=list)
    object_count = models.PositiveIntegerField(default=0)
    approach_count = models.PositiveIntegerField(default=0)
    gap_count = models.PositiveIntegerField(default=0)
    inputs_sha256 = models.CharField(max_length=64, blank=True, default="", db_default="")
    # If there are any keys, only those satellites were screened again. For the rest, one part
    # holds what the screening before had found.
    amended = ArrayField(models.BigIntegerField(), default=list, db_default=[])

    class Meta:
        indexes = [
            models.Index(
                fields=["started_at"],
                condition=models.Q(finished_at=None),
                name="screening_unfinished",
            )
        ]

    def __str__(self) -> str:
        return f"Screening {self.pk}"


class ScreeningPart(models.Model):
    """A block of the fleet, against a shard of the catalog or against a block of the fleet."""

    screening = models.ForeignKey(Screening, models.CASCADE, related_name="parts")
    block = models.PositiveSmallIntegerField()
    shard = models.PositiveSmallIntegerField(null=True, blank=True)
    other_block = models.PositiveSmallIntegerField(null=True, blank=True)
    # The result has the fields of `PartResult`. It is None until the part is done.
    result = models.JSONField(null=True, blank=True)

    def __str__(self) -> str:
        return f"Part {self.pk} of {self.screening}"


class RequestedScreening(models.Model):
    """An outside operator's orbit against our fleet. Only its token and our staff see it."""

    token = models.ForeignKey(ApiToken, models.PROTECT, related_name="+")
    created_at = models.DateTimeField()
    name = models.TextField()
    result = models.JSONField()

    class Meta:
        db_table = "conjunctions_trialscreening"

    def __str__(self) -> str:
        return f"Requested screening {self.pk}"
