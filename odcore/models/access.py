import hashlib
import secrets

from django.db import models

from odcore.models.fleet import Station


class ApiToken(models.Model):
    """Lets a program send measurements. Only a hash of the secret is kept."""

    name = models.CharField(max_length=64)
    sha256 = models.CharField(max_length=64)
    # If set, the token is good for this station's measurements alone.
    station = models.ForeignKey(Station, models.PROTECT, null=True, blank=True)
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

    @classmethod
    def issue(cls, name: str, station: Station | None = None) -> str:
        """Returns the secret, which cannot be shown again."""
        secret = secrets.token_hex(24)
        cls.objects.create(name=name, sha256=_hashed(secret), station=station)
        return secret

    @classmethod
    def find(cls, secret: str) -> "ApiToken | None":
        return cls.objects.filter(sha256=_hashed(secret), revoked_at=None).first()


def _hashed(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
