from django.contrib.postgres.fields import ArrayField
from django.db import models

from ephemerides.models.publications import Publication
from odcore.models.encrypted import EncryptedTextField


class Subscription(models.Model):
    """Someone who is sent every publication, or an account at a screening service."""

    class Method(models.TextChoices):
        WEBHOOK = "webhook", "Signed webhook"
        SFTP = "sftp", "SFTP"
        FOLDER = "folder", "Drop folder"
        SPACE_TRACK = "space-track", "Space-Track"
        TRACSS = "tracss", "TraCSS"
        STARLINK = "starlink", "Starlink space safety"
        SIMULATED = "simulated", "Simulated service"

    REAL_SERVICES = (Method.SPACE_TRACK, Method.TRACSS, Method.STARLINK)
    SERVICES = (*REAL_SERVICES, Method.SIMULATED)

    name = models.CharField(max_length=64)
    method = models.CharField(max_length=16, choices=Method)
    destination = models.CharField(max_length=500)
    # The secret is a webhook's signing key, a password, a client secret or a private key.
    secret = EncryptedTextField(blank=True)
    host_key = models.TextField(blank=True)
    # The account is Space-Track's user name, TraCSS's client id or Starlink's operator id.
    account = models.CharField(max_length=200, blank=True, default="", db_default="")
    # Space-Track takes ephemerides in the folder that has this number.
    folder_id = models.PositiveIntegerField(null=True, blank=True)
    # Starlink knows us by this client certificate, whose key is the secret.
    certificate = models.TextField(blank=True, default="", db_default="")
    # TraCSS's access token comes from this address, and is kept until it expires.
    token_url = models.CharField(max_length=500, blank=True, default="", db_default="")
    token = EncryptedTextField(blank=True, default="", db_default="")
    token_expires_at = models.DateTimeField(null=True, blank=True)
    # The next two flags apply only to a screening service.
    sends_orbits = models.BooleanField(default=True, db_default=True)
    fetches_cdms = models.BooleanField(default=True, db_default=True)
    # These keys of `KINDS` choose each satellite's files. The fleet's files are always sent.
    formats = ArrayField(models.TextField(), default=list, blank=True)
    active = models.BooleanField(default=True)
    changed_by = models.TextField()

    class Meta:
        ordering = ["name"]
        constraints = [models.UniqueConstraint(fields=["name"], name="subscription_name_unique")]

    def __str__(self) -> str:
        return self.name

    @property
    def is_service(self) -> bool:
        return self.method in self.SERVICES

    @classmethod
    def services(cls) -> models.QuerySet["Subscription"]:
        """Returns the active subscriptions to screening services."""
        return cls.objects.filter(active=True, method__in=cls.SERVICES)

    @classmethod
    def receiving(cls) -> models.QuerySet["Subscription"]:
        """Returns the active subscriptions, without the services that only give us CDMs."""
        return cls.objects.filter(active=True).exclude(method__in=cls.SERVICES, sends_orbits=False)

    @classmethod
    def failing(cls) -> models.QuerySet["Subscription"]:
        """Returns the active subscriptions whose latest attempt failed."""
        attempts = DeliveryAttempt.objects.filter(delivery__subscription=models.OuterRef("pk"))
        latest = models.Subquery(attempts.order_by("-id").values("succeeded")[:1])
        return cls.receiving().annotate(succeeded=latest).filter(succeeded=False)


class Delivery(models.Model):
    subscription = models.ForeignKey(
        Subscription, models.PROTECT, db_index=False, related_name="deliveries"
    )
    publication = models.ForeignKey(Publication, models.PROTECT, related_name="deliveries")
    # `due_at` is None once the delivery has arrived or has been given up.
    due_at = models.DateTimeField(null=True, blank=True, db_index=True)
    failures = models.PositiveSmallIntegerField(default=0)
    delivered_at = models.DateTimeField(null=True, blank=True)
    # A screening service is sent only the newest publication, which replaces any that waits.
    is_replaced = models.BooleanField(default=False, db_default=False)

    class Meta:
        verbose_name_plural = "deliveries"
        constraints = [
            models.UniqueConstraint(fields=["subscription", "publication"], name="delivery_once")
        ]

    def __str__(self) -> str:
        return f"Delivery of {self.publication} to {self.subscription}"

    @property
    def state(self) -> str:
        if self.delivered_at:
            return "Delivered"
        if self.due_at is None:
            return "Replaced" if self.is_replaced else "Given up"
        return "Retrying" if self.failures else "Waiting"


class DeliveryAttempt(models.Model):
    delivery = models.ForeignKey(Delivery, models.CASCADE, related_name="attempts")
    at = models.DateTimeField()
    succeeded = models.BooleanField()
    detail = models.TextField()

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.detail
