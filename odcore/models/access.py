import hashlib
import secrets

from django.contrib.postgres.fields import ArrayField
from django.db import models

from odcore.models.fleet import Station


class ApiToken(models.Model):
    """A token that lets a program do one kind of thing. Only a hash of the secret is kept."""

    class Scope(models.TextChoices):
        MEASUREMENTS = "measurements", "send measurements, and fetch passes and schedules"
        CDMS = "cdms", "send conjunction data messages"
        SCREENING = "screening", "screen an outside ephemeris against the fleet"
        COMMANDS = "commands", "fetch the command schedule"
        EVENTS = "events", "read conjunction events and their history"
        METRICS = "metrics", "read the metrics"

    name = models.CharField(max_length=64)
    sha256 = models.CharField(max_length=64)
    scope = models.CharField(max_length=16, choices=Scope, default=Scope.MEASUREMENTS)
    # If a station is set, the token is valid only for that station's measurements.
    station = models.ForeignKey(Station, models.PROTECT, null=True, blank=True)
    # If an originator is set, the token is valid only for CDMs with that ORIGINATOR.
    originator = models.TextField(blank=True, default="", db_default="")
    created_at = models.DateTimeField(auto_now_add=True)
    revoked_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["sha256"], name="token_secret_unique"),
            models.UniqueConstraint(
                fields=["name"], condition=models.Q(revoked_at=None), name="token_name_unique"
            ),
        ]

    def __str__(self) -> str:
        return self.name

    def may_send_as(self, originator: str) -> bool:
        """Case and the amount of white space do not matter."""
        return not self.originator or self.originator.upper().split() == originator.upper().split()

    @classmethod
    def issue(
        cls,
        name: str,
        station: Station | None = None,
        scope: str = Scope.MEASUREMENTS,
        originator: str = "",
    ) -> str:
        """Returns the secret, which cannot be shown again."""
        secret = secrets.token_hex(24)
        cls.objects.create(
            name=name, sha256=_hashed(secret), station=station, scope=scope, originator=originator
        )
        return secret

    @classmethod
    def find(cls, secret: str) -> "ApiToken | None":
        return cls.objects.filter(sha256=_hashed(secret), revoked_at=None).first()


class AccountLink(models.Model):
    """A link that sets one account's password once. Only a hash of the secret is kept."""

    user = models.OneToOneField("auth.User", models.CASCADE, related_name="+")
    sha256 = models.CharField(max_length=64)
    made_by = models.TextField()
    # These accounts' owners could have read the link. A link from the command line has none.
    holders = ArrayField(models.TextField())
    # The link is void once the password has changed in another way.
    password_sha256 = models.CharField(max_length=64)
    ends_two_step = models.BooleanField()
    expires_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["sha256"], name="link_secret_unique")]

    def __str__(self) -> str:
        return f"Link for {self.user}"


class Handover(models.Model):
    """An administrator has given an account its password, or the right to approve plans."""

    user = models.ForeignKey("auth.User", models.CASCADE, related_name="+")
    by = models.TextField()
    # The holders are the administrator, and all who could then use the administrator's account.
    holders = ArrayField(models.TextField())
    # This text is a sentence without its full stop.
    what = models.TextField()
    created_at = models.DateTimeField()
    # The handover ends by itself only if there was no one who could confirm it.
    ends_at = models.DateTimeField(null=True, blank=True)
    # It was confirmed at this time, or a later handover took its place.
    closed_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return f"{self.what} on {self.created_at:%Y-%m-%d at %H:%M} UTC."

    @property
    def condition(self) -> str:
        confirms = "another approver confirms who has the account"
        until = f"{self.ends_at:%Y-%m-%d %H:%M} UTC, or until " if self.ends_at else ""
        return f"until {until}{confirms}"


def _hashed(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
