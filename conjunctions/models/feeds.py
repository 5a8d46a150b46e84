"""The state of what is fetched from providers and screening services."""

from datetime import datetime, timedelta

from django.db import models

# No task lives this long, so an older turn has been interrupted or is working through a backlog.
_LONGEST_TURN = timedelta(minutes=10)


class Feed(models.Model):
    """The state of one thing that is fetched from a provider.

    A turn asks for everything that is new. It may take many requests and several tasks.
    """

    class Kind(models.TextChoices):
        ELEMENTS = "element_sets"
        SATCAT = "satcat"
        CDMS = "cdm"
        EPHEMERIDES = "ephemerides"

    name = models.TextField(primary_key=True)
    # Staff see the label in place of the name, if there is one.
    label = models.TextField(blank=True, default="", db_default="")
    kind = models.CharField(max_length=16, choices=Kind, blank=True, default="", db_default="")
    requested_at = models.DateTimeField(null=True, blank=True)
    succeeded_at = models.DateTimeField(null=True, blank=True)
    failing_since = models.DateTimeField(null=True, blank=True)
    result = models.TextField(blank=True)
    problem = models.TextField(blank=True)
    # The provider refused a request, and is not asked again until a person says so.
    halted = models.BooleanField(default=False)
    # The feed was halted because its group has no objects. The provider's other feeds go on.
    is_empty = models.BooleanField(default=False, db_default=False)
    # The feed is overdue if it has not succeeded by then. It is None for a feed that is not in use.
    overdue_at = models.DateTimeField(null=True, blank=True)
    # The site first saw at this time that the feed was overdue, or its turn unfinished.
    late_since = models.DateTimeField(null=True, blank=True)
    # This time is None unless a turn has begun and has not ended.
    turn_started_at = models.DateTimeField(null=True, blank=True)
    # The tally is what the turn has stored so far.
    tally = models.JSONField(default=dict, db_default={})
    # The cursor asks for what follows the last page that was stored.
    cursor = models.TextField(blank=True, default="", db_default="")
    # This digest is of the address and the account that the cursor belongs to.
    account = models.CharField(max_length=64, blank=True, default="", db_default="")
    # This many requests have begun since the last page was stored.
    attempts = models.PositiveIntegerField(default=0, db_default=0)
    # The provider is not asked before this time, after a failure or because of its rate limit.
    resting_until = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.label or self.name

    def lateness(self, now: datetime) -> str:
        """Returns a sentence if the feed is in use, and may lack data that it should have."""
        if self.overdue_at is None or self.is_empty:
            return ""
        last = f"since {self.succeeded_at:%Y-%m-%d %H:%M} UTC" if self.succeeded_at else "yet"
        if self.turn_started_at and now - self.turn_started_at > _LONGEST_TURN:
            return (
                f"The download of {self} that began at {self.turn_started_at:%Y-%m-%d %H:%M} UTC "
                "has not finished."
            )
        if self.halted and self.kind == self.Kind.CDMS:
            return f"The feed of {self} is stopped, and has not been fetched {last}."
        if now > self.overdue_at:
            return f"The feed of {self} is overdue, and has not been fetched {last}."
        return ""


class StarlinkRequest(models.Model):
    """One request for Starlink's public files. The row is written before the request is made."""

    at = models.DateTimeField(db_index=True)
    file_name = models.TextField()
    # A file that was downloaded, or that the server does not have, is never asked for again.
    is_settled = models.BooleanField(default=False)
    # The file's orbit is stored, and the plans that await approval have not yet been told of it.
    is_news = models.BooleanField(default=False)

    def __str__(self) -> str:
        return self.file_name

    @classmethod
    def count_in_day(cls, now: datetime) -> int:
        """Returns the number of requests in the 24 hours up to now."""
        return cls.objects.filter(at__gt=now - timedelta(days=1)).count()
