import hashlib
import secrets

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


def _hashed(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
