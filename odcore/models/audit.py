from datetime import datetime

from django.db import models

# The audit log uses this name for whatever the site does by itself.
SYSTEM = "Dovecote"


class AuditEntry(models.Model):
    """Something that was done. A trigger in the database refuses to change or delete one."""

    at = models.DateTimeField()
    user = models.TextField()
    # The subject names what was acted on, such as "Event 12".
    subject = models.TextField(db_index=True)
    action = models.TextField()
    detail = models.TextField(blank=True)

    class Meta:
        ordering = ["-id"]
        verbose_name_plural = "audit entries"

    def __str__(self) -> str:
        return f"{self.user}: {self.action}"

    @classmethod
    def write(
        cls, subject: object, user: str, action: str, now: datetime, detail: str = ""
    ) -> None:
        cls.objects.create(at=now, user=user, subject=str(subject), action=action, detail=detail)

    @classmethod
    def about(cls, subject: object) -> models.QuerySet["AuditEntry"]:
        return cls.objects.filter(subject=str(subject))
