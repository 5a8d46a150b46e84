from django.contrib.postgres.fields import ArrayField
from django.db import models

from ephemerides.models.publications import Publication


class Subscription(models.Model):
    """Someone who is sent every publication."""

    class Method(models.TextChoices):
        WEBHOOK = "webhook", "Signed webhook"
        SFTP = "sftp", "SFTP"
        FOLDER = "folder", "Drop folder"

    name = models.CharField(max_length=64)
    method = models.CharField(max_length=8, choices=Method)
    destination = models.CharField(max_length=500)
    # The secret is a webhook's signing key, or an SFTP password or private key.
    secret = models.TextField(blank=True)
    host_key = models.TextField(blank=True)
    # These keys of `KINDS` choose each satellite's files. The fleet's files are always sent.
    formats = ArrayField(models.TextField(), default=list, blank=True)
    active = models.BooleanField(default=True)
    changed_by = models.TextField()

    class Meta:
        ordering = ["name"]
        constraints = [models.UniqueConstraint(fields=["name"], name="subscription_name_unique")]

    def __str__(self) -> str:
        return self.name

    @classmethod
    def failing(cls) -> models.QuerySet["Subscription"]:
        """Returns the active subscriptions whose latest attempt failed."""
        attempts = DeliveryAttempt.objects.filter(delivery__subscription=models.OuterRef("pk"))
        latest = models.Subquery(attempts.order_by("-id").values("succeeded")[:1])
        return cls.objects.annotate(succeeded=latest).filter(active=True, succeeded=False)


class Delivery(models.Model):
    subscription = models.ForeignKey(
        Subscription, models.PROTECT, db_index=False, related_name="deliveries"
    )
    publication = models.ForeignKey(Publication, models.PROTECT, related_name="deliveries")
    # `due_at` is None once the delivery has arrived or has been given up.
    due_at = models.DateTimeField(null=True, blank=True, db_index=True)
    failures = models.PositiveSmallIntegerField(default=0)
    delivered_at = models.DateTimeField(null=True, blank=True)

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
            return "Given up"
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
