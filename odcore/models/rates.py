from datetime import datetime, timedelta

from django.db import connection, models

_COUNT = """
    INSERT INTO odcore_requestcount AS kept (client, since, count) VALUES (%(client)s, %(now)s, 1)
    ON CONFLICT (client) DO UPDATE SET
        since = CASE WHEN {is_running} THEN kept.since ELSE %(now)s END,
        count = CASE WHEN {is_running} THEN kept.count + 1 ELSE 1 END
    RETURNING since, count
""".format(is_running="kept.since > %(from)s AND kept.since < %(to)s")


class RequestCount(models.Model):
    """A client's requests in the present minute, which every web process adds to.

    The table is unlogged, so that a request waits for no disk.
    """

    SPAN = timedelta(minutes=1)

    client = models.CharField(max_length=64, primary_key=True)
    # The minute begins with the client's first request.
    since = models.DateTimeField()
    count = models.IntegerField()

    def __str__(self) -> str:
        return f"{self.count} requests"

    @classmethod
    def add(cls, client: str, now: datetime) -> "RequestCount":
        """One statement counts and reads, so that requests at the same moment all count."""
        earliest, latest = now - cls.SPAN, now + cls.SPAN
        with connection.cursor() as cursor:
            cursor.execute(_COUNT, {"client": client, "now": now, "from": earliest, "to": latest})
            return cls(client, *cursor.fetchone())

    @classmethod
    def forget_old(cls, now: datetime) -> None:
        cls.objects.exclude(since__range=(now - cls.SPAN, now + cls.SPAN)).delete()
