from django.contrib.postgres.fields import ArrayField
from django.db import models

from odcore.encryption import is_unreadable
from odcore.models.encrypted import EncryptedTextField


class Topic(models.TextChoices):
    ACT = "act", "Conjunctions that cross the act threshold"
    WATCH = "watch", "Conjunctions that cross the watch threshold"
    PLANS = "plans", "Drag plans that await approval"
    SITE = "site", "Missed publications, failed screenings, stopped feeds and storms"
    DIGEST = "digest", "A daily digest of the conjunction queue"


class AlertChannel(models.Model):
    """An e-mail address, or the address of a webhook."""

    destination = models.CharField(max_length=500)
    signing_key = EncryptedTextField(blank=True)
    topics = ArrayField(models.CharField(max_length=8, choices=Topic))

    def __str__(self) -> str:
        return self.destination

    @property
    def has_unreadable_key(self) -> bool:
        return is_unreadable(self.signing_key)


class Alert(models.Model):
    channel = models.ForeignKey(AlertChannel, models.CASCADE, db_index=False, related_name="alerts")
    # The key names the occasion, so that raising the same alert again sends nothing.
    key = models.TextField()
    topic = models.CharField(max_length=8, choices=Topic)
    subject = models.TextField()
    text = models.TextField()
    url = models.TextField()
    created_at = models.DateTimeField()
    # The due time is None once the alert has been sent, or its retries have ended.
    due_at = models.DateTimeField(null=True, blank=True, db_index=True)
    failures = models.PositiveSmallIntegerField(default=0)
    problem = models.TextField(blank=True)
    sent_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["channel", "key"], name="alert_once")]
        indexes = [
            models.Index(fields=["failures"], condition=models.Q(sent_at=None), name="alert_unsent")
        ]

    def __str__(self) -> str:
        return self.subject
