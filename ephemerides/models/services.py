"""What the screening services have been sent, and what is wrong with the orbits that they hold."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from datetime import datetime

from django.db import models
from django.db.models import Q
from django.db.models.functions import Upper

from ephemerides.models.delivery import Subscription
from ephemerides.models.publications import Ephemeris
from odcore.models import AttitudeWindow, Satellite
from odcore.orbits.timeline import windows_of

_CANDIDATE_LABEL = re.compile(r"CANDIDATE-[0-9]{14}-[0-9A-F]{6}", re.IGNORECASE)


class SentOrbit(models.Model):
    """One satellite's orbit as it went to one service, with the service's answer."""

    subscription = models.ForeignKey(
        Subscription, models.CASCADE, db_index=False, related_name="sent_orbits"
    )
    satellite = models.ForeignKey(Satellite, models.CASCADE, related_name="sent_orbits")
    file_name = models.TextField(blank=True)
    message_id = models.TextField(blank=True)
    # The service gave the first id to the trajectory, and the second to the satellite.
    remote_id = models.TextField(blank=True)
    remote_object_id = models.TextField(blank=True)
    sent_at = models.DateTimeField()
    is_accepted = models.BooleanField()
    # These are the service's own words about the file.
    words = models.TextField(blank=True)
    # This reference names the plan that a candidate is for. It is blank for an operational orbit.
    candidate_for = models.TextField(blank=True)
    # A candidate has no publication, and so has neither of the next two. The ephemeris keeps its
    # span, its solution and its attitude windows after its states have expired.
    as_of = models.DateTimeField(null=True, blank=True)
    ephemeris = models.ForeignKey(
        Ephemeris, models.CASCADE, null=True, blank=True, db_index=False, related_name="+"
    )
    catalog_number = models.PositiveIntegerField(null=True, blank=True)
    radius_m = models.FloatField(null=True, blank=True)
    # The covariance was widened to cover a newer solution that was held.
    was_held = models.BooleanField(default=False)
    # The satellite is to be sent without waiting for its usual time.
    is_wanted_again = models.BooleanField(default=False)

    class Meta:
        indexes = [
            models.Index(fields=["subscription", "satellite", "-id"], name="sent_orbit_latest"),
            models.Index(fields=["subscription", "sent_at"], name="sent_orbit_time"),
            models.Index(Upper("file_name"), name="sent_orbit_file_name"),
            models.Index(Upper("message_id"), name="sent_orbit_message_id"),
            models.Index(Upper("remote_id"), name="sent_orbit_remote_id"),
        ]

    def __str__(self) -> str:
        return self.file_name or self.message_id or self.remote_id

    @classmethod
    def behind(cls, names: Iterable[str]) -> "SentOrbit | None":
        """Finds the orbit that a CDM was made from, by its ephemeris names or trajectory ids.

        If two of our orbits are named, a candidate comes first, and then the newer one.
        """
        stems = {name.strip().upper().removesuffix(".TXT") for name in names} - {"", "NONE"}
        if not stems:
            return None
        rows = cls.objects.alias(
            file=Upper("file_name"), message=Upper("message_id"), remote=Upper("remote_id")
        ).filter(
            Q(file__in=[*stems, *(f"{stem}.TXT" for stem in stems)])
            | Q(message__in=stems)
            | Q(remote__in=stems)
        )
        return max(
            rows.select_related("subscription", "satellite"),
            key=lambda row: (bool(row.candidate_for), row.is_accepted, row.pk),
            default=None,
        )

    @staticmethod
    def candidate_label(reference: str, now: datetime) -> str:
        """The label shows that a file is a candidate, and tells the service nothing of the plan."""
        digest = hashlib.sha256(reference.encode()).hexdigest()[:6].upper()
        return f"CANDIDATE-{now:%Y%m%d%H%M%S}-{digest}"

    @staticmethod
    def looks_like_candidate(name: str) -> bool:
        """Returns whether the name is one that we give to candidates. No row is needed."""
        return _CANDIDATE_LABEL.search(name) is not None

    @classmethod
    def newest(cls, **conditions: object) -> models.QuerySet["SentOrbit"]:
        """Returns the last operational orbit of each satellite at each service."""
        rows = cls.objects.filter(candidate_for="", **conditions)
        last = rows.values("subscription", "satellite").annotate(last=models.Max("pk"))
        return cls.objects.filter(pk__in=last.values("last"))

    def superseded_by(self) -> str:
        """Returns a sentence if this orbit differs materially from our present one.

        A candidate was never our orbit, so nothing supersedes it.
        """
        if self.candidate_for:
            return ""
        if ephemeris := self.ephemeris:
            if ephemeris.solution.withdrawn:
                return "The solution behind this orbit has been withdrawn."
            span = ephemeris.start, ephemeris.stop
            timeline = as_flown(windows_of(self.satellite, *span))
            if lacking := uncovered(timeline, self.windows, *span):
                return f"This orbit lacks a window that has been added since: {lacking[0]}."
            if dropped := uncovered(self.windows, timeline, *span):
                return f"This orbit has a window that was cancelled or not flown: {dropped[0]}."
        newer = SentOrbit.newest(
            subscription=self.subscription_id, satellite=self.satellite_id, is_accepted=True
        ).filter(pk__gt=self.pk)
        row = newer.first()
        if row is None or (row.ephemeris_id and row.ephemeris_id == self.ephemeris_id):
            return ""
        return f"{self.subscription} accepted a newer orbit at {row.sent_at:%Y-%m-%d %H:%M} UTC."

    @property
    def windows(self) -> list[AttitudeWindow]:
        texts = self.ephemeris.attitude_windows if self.ephemeris else []
        return [AttitudeWindow.from_text(text) for text in texts]


def as_flown(timeline: Iterable[AttitudeWindow]) -> list[AttitudeWindow]:
    """Returns the windows as an ephemeris lists them, which is to the second."""
    return [AttitudeWindow.from_text(str(part)) for one in timeline for part in one.flown_parts()]


def uncovered(
    windows: Sequence[AttitudeWindow],
    others: Sequence[AttitudeWindow],
    start: datetime,
    stop: datetime,
) -> list[AttitudeWindow]:
    """Returns the windows whose part between the two times lies in none of the others."""
    found = []
    for window in windows:
        first, last = max(window.start, start), min(window.end, stop)
        if first < last and not any(
            one.mode == window.mode and one.start <= first and last <= one.end for one in others
        ):
            found.append(window)
    return found


class ServiceFault(models.Model):
    """Something that is wrong with what a service holds. The row goes when the fault ends."""

    class Kind(models.TextChoices):
        WITHDRAWN = "withdrawn", "Withdrawn orbit"
        LACKS_WINDOW = "lacks-window", "Lacks an approved window"
        EXTRA_WINDOW = "extra-window", "Has a cancelled window"
        WRONG_NUMBER = "wrong-number", "Wrong catalog number"
        REJECTED = "rejected", "Rejected"
        OLD = "old", "Old"

    subscription = models.ForeignKey(Subscription, models.CASCADE, db_index=False, related_name="+")
    satellite = models.ForeignKey(Satellite, models.CASCADE, db_index=False, related_name="+")
    kind = models.CharField(max_length=16, choices=Kind)
    since = models.DateTimeField()
    is_reported = models.BooleanField(default=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["subscription", "satellite", "kind"], name="service_fault_once"
            )
        ]

    def __str__(self) -> str:
        return self.get_kind_display()
