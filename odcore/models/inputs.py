from django.db import models
from django.db.models import Q
from django.db.models.functions import MD5


class DataMode(models.Model):
    """One row, written with the first data, that keeps simulated and real data apart."""

    simulated = models.BooleanField()

    class Meta:
        constraints = [models.CheckConstraint(condition=Q(id=1), name="data_mode_single_row")]

    def __str__(self) -> str:
        return "simulated" if self.simulated else "real"

    @classmethod
    def is_simulated(cls) -> bool:
        return cls.objects.filter(simulated=True).exists()

    @classmethod
    def claim(cls, simulated: bool) -> bool:
        """Returns whether this database accepts such data. The first claim decides permanently."""
        mode = cls.objects.get_or_create(id=1, defaults={"simulated": simulated})[0]
        return mode.simulated == simulated


class Import(models.Model):
    """A file that changed something."""

    name = models.TextField()
    kind = models.CharField(max_length=32)
    sha256 = models.CharField(max_length=64)
    summary = models.TextField()
    sender = models.TextField()
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        indexes = [models.Index(fields=["kind", "id"], name="import_by_kind")]

    def __str__(self) -> str:
        return self.name


class KeptMapping(models.Model):
    """The column mapping for every receiver log that has these headings."""

    headings = models.TextField()
    mapping = models.JSONField()
    example = models.TextField(help_text="The name of the file that it was made from")
    created_by = models.TextField()
    kept_at = models.DateTimeField(auto_now=True)

    class Meta:
        ordering = ["-kept_at"]
        # The headings of a wide log are too long for an index.
        constraints = [models.UniqueConstraint(MD5("headings"), name="mapping_headings_unique")]

    def __str__(self) -> str:
        return self.example


class EnvironmentTable(models.Model):
    """All that has been received of one product, merged, and the state of its feed."""

    class Kind(models.TextChoices):
        SPACE_WEATHER = "space_weather"
        EARTH_ORIENTATION = "earth_orientation"
        GFZ_NOWCAST = "gfz_nowcast", "GFZ's nowcast"
        NOAA_KP = "noaa_kp", "NOAA's Kp forecast"
        NOAA_3_DAY = "noaa_3_day", "NOAA's 3-day forecast"
        NOAA_45_DAY = "noaa_45_day", "NOAA's 45-day forecast"

    kind = models.CharField(primary_key=True, max_length=32, choices=Kind)
    packed = models.BinaryField(default=b"")
    sha256 = models.CharField(max_length=64, blank=True)
    requested_at = models.DateTimeField(null=True, blank=True)
    problem = models.TextField(blank=True)
    failing_since = models.DateTimeField(null=True, blank=True)
    # This text lists the bad days of the newest file, one on each line.
    left_out = models.TextField(blank=True, default="", db_default="")
    # A feed is halted when its provider refuses a request, and stays so until staff resume it.
    halted = models.BooleanField(default=False)

    def __str__(self) -> str:
        return self.get_kind_display()


class WaitingUpload(models.Model):
    """Files whose preview has been shown. They are here because web servers share no disk."""

    sender = models.TextField()
    # The options are fields of `Sender`.
    options = models.JSONField()
    # This digest is of the changes that the preview showed.
    shown_sha256 = models.CharField(max_length=64)
    created_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Upload {self.pk}"


class WaitingFile(models.Model):
    upload = models.ForeignKey(WaitingUpload, models.CASCADE, related_name="files")
    name = models.TextField()
    packed = models.BinaryField()

    def __str__(self) -> str:
        return self.name
