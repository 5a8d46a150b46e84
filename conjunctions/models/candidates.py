"""What the screening services say of trajectories that we only consider flying."""

from collections import defaultdict
from datetime import datetime, timedelta

from django.db import models
from django.db.models import Q

from odcore.models import Satellite

# Two minima of one pair's distance are a quarter of an orbit apart or more.
SAME_ENCOUNTER = timedelta(minutes=12)
# Many objects with no number have the same name.
SAME_UNKNOWN = timedelta(seconds=20)


class CandidateCdm(models.Model):
    """A CDM that was made from a candidate of ours. It belongs to no event."""

    # The reference names the plan. It is blank if this site has no record of sending the candidate.
    reference = models.TextField(blank=True, db_index=True)
    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="+")
    originator = models.TextField()
    message_id = models.TextField()
    created = models.DateTimeField()
    tca = models.DateTimeField()
    other_name = models.TextField()
    other_number = models.PositiveIntegerField(null=True, blank=True)
    miss_m = models.FloatField()
    issuer_pc = models.FloatField(null=True, blank=True)
    # This Pc is ours, from the message's states and covariances and our hard-body radius.
    pc = models.FloatField()
    text = models.TextField()
    sha256 = models.CharField(max_length=64, unique=True)
    sender = models.TextField()

    class Meta:
        constraints = [
            models.CheckConstraint(condition=Q(pc__range=(0, 1)), name="candidate_cdm_pc_in_range")
        ]

    def __str__(self) -> str:
        return f"CDM {self.message_id} of {self.originator}"

    @classmethod
    def latest_for(cls, reference: str, after: datetime | None = None) -> list["CandidateCdm"]:
        """Returns the newest message of each originator, object and approach, highest Pc first.

        With `after`, only later approaches are returned.
        """
        found: dict[tuple[object, ...], list[CandidateCdm]] = defaultdict(list)
        rows = cls.objects.filter(reference=reference).select_related("satellite").defer("text")
        rows = rows.filter(tca__gt=after) if after else rows
        for one in rows.order_by("-created", "-pc", "-pk"):
            newer = found[one.originator, one.satellite_id, one.other_number or one.other_name]
            same = SAME_ENCOUNTER if one.other_number else SAME_UNKNOWN
            if all(abs(other.tca - one.tca) > same for other in newer):
                newer.append(one)
        latest = [one for group in found.values() for one in group]
        return sorted(latest, key=lambda one: (-one.pc, one.tca))
