import json
import re
from datetime import datetime

import numpy as np
from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Count, OuterRef, Q, QuerySet, Subquery
from django.urls import reverse

from ephemerides.packing import unpack, unpack_states
from odcore.astro.constants import Floats
from odcore.astro.tabulated import TabulatedOrbit
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime
from odcore.models import DensityCalibration, Satellite, Solution
from odcore.models.elements import MeanElementColumns

PUBLICATION_SLUG = "[0-9]{8}T[0-9]{6}Z-[0-9]{1,15}"
_SHOWN = Q(set_aside=False, place__isnull=False)
# Where machines' clocks differ, a publication may be dated before this many that precede it.
_MOST_OUT_OF_ORDER = 20


class ExpiredError(Exception):
    def __init__(self) -> None:
        super().__init__("This ephemeris has expired. Its state, TLE and OMM are still available.")


class Ephemeris(MeanElementColumns):
    """A prediction from one solution. The inherited columns are the TLE fitted to it."""

    solution = models.ForeignKey(Solution, models.PROTECT, related_name="ephemerides")
    calibration = models.ForeignKey(
        DensityCalibration, models.PROTECT, null=True, blank=True, db_index=False, related_name="+"
    )
    start = models.DateTimeField()
    step_s = models.FloatField()
    count = models.PositiveIntegerField()
    first_state_eme2000 = ArrayField(models.FloatField())
    reentry = models.DateTimeField(null=True, blank=True)
    # This sigma is the root sum square of the three position sigmas, a day after the start.
    sigma_one_day_m = models.FloatField()
    # This RMS is the TLE's distance from the ephemeris over the first day.
    tle_rms_m = models.FloatField()
    space_weather = models.CharField(max_length=16)
    earth_orientation = models.CharField(max_length=16)
    warnings = ArrayField(models.TextField(), default=list)
    attitude_windows = ArrayField(models.TextField(), default=list)

    class Meta:
        verbose_name_plural = "ephemerides"
        indexes = [models.Index(fields=["start"], name="ephemeris_by_start")]

    def __str__(self) -> str:
        return f"Ephemeris from {self.start:%Y-%m-%d %H:%M}"

    @property
    def tt_s(self) -> Floats:
        return tt_from_datetime(self.start) + self.step_s * np.arange(self.count)

    @property
    def stop(self) -> datetime:
        return datetime_from_tt(tt_from_datetime(self.start) + self.step_s * (self.count - 1))

    def table(self) -> tuple[Floats, Floats, Floats]:
        """Returns times, states in EME2000 and covariances in RTN. Raises ExpiredError."""
        return self.tt_s, *self._arrays().unpacked()

    def orbit(self, covariances: bool = True) -> TabulatedOrbit:
        if covariances:
            arrays = self._arrays()
            response = np.frombuffer(arrays.density_response, "<f8").reshape(-1, 3)
            return TabulatedOrbit.of(self.tt_s, *arrays.unpacked(), response)
        return TabulatedOrbit.of(self.tt_s, unpack_states(bytes(self._arrays().packed)))

    def _arrays(self) -> "EphemerisArrays":
        if (arrays := EphemerisArrays.objects.filter(ephemeris=self).first()) is None:
            raise ExpiredError
        return arrays


class EphemerisArrays(models.Model):
    """The bulky part of an ephemeris, which expires."""

    ephemeris = models.OneToOneField(
        Ephemeris, models.CASCADE, primary_key=True, related_name="arrays"
    )
    packed = models.BinaryField()
    # These bytes are the rows of `TabulatedOrbit.density_response`, which no file holds.
    density_response = models.BinaryField(default=b"", db_default=b"")
    created_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return f"Arrays of ephemeris {self.pk}"

    def unpacked(self) -> tuple[Floats, Floats]:
        """Returns states in EME2000 and covariances in RTN."""
        return unpack(bytes(self.packed))


class Publication(models.Model):
    """The whole catalog at one time. It appears with all its entries, and never changes."""

    as_of = models.DateTimeField(db_index=True)
    created_at = models.DateTimeField()
    originator = models.TextField()
    contact = models.JSONField(default=dict, help_text="As in Contact")
    simulated = models.BooleanField()
    # The note says why the publication was made between cycles.
    note = models.TextField(blank=True)
    # A publication made while the clock was ahead is set aside. Its files are still served, but it
    # is never current.
    set_aside = models.BooleanField(default=False, db_default=False)
    # The files are always written with these rows of the leap-second table. A publication from a
    # release that did not keep them has None.
    leap_seconds = models.JSONField(null=True, blank=True, help_text="As in LeapSeconds")
    # The publications that have been current are numbered from 1. A replay has no place.
    place = models.PositiveIntegerField(null=True, blank=True)

    class Meta:
        indexes = [
            models.Index(fields=["place"], condition=_SHOWN, name="publication_by_place"),
            models.Index(
                fields=["created_at", "place"], condition=_SHOWN, name="publication_by_creation"
            ),
        ]

    def __str__(self) -> str:
        return f"Publication {self.pk}"

    @classmethod
    def current(cls) -> "Publication | None":
        """The order is by `as_of`, so that replaying the past never makes an old orbit current."""
        return cls.dated().order_by("as_of", "id").last()

    @classmethod
    def dated(cls) -> QuerySet["Publication"]:
        """Returns the publications whose times can be trusted."""
        return cls.objects.filter(set_aside=False)

    @classmethod
    def at(cls, moment: datetime) -> "Publication | None":
        """Returns the publication that was current at that moment."""
        made = cls.shown().filter(created_at__lte=moment)
        if not (
            place := made.order_by("created_at", "place").values_list("place", flat=True).last()
        ):
            return None
        near = made.filter(place__range=(place, place + _MOST_OUT_OF_ORDER))
        return max(near, key=lambda one: one.place or 0, default=None)

    @classmethod
    def named(cls, slug: str) -> "Publication | None":
        if not re.fullmatch(PUBLICATION_SLUG, slug):
            return None
        found = cls.objects.filter(pk=int(slug.rpartition("-")[2])).first()
        return found if found and found.slug == slug else None

    @classmethod
    def shown(cls) -> QuerySet["Publication"]:
        """Returns the publications that have been current. A replay of an earlier time has not."""
        return cls.objects.filter(_SHOWN)

    @staticmethod
    def counted(publications: QuerySet["Publication"]) -> QuerySet["Publication"]:
        entries = Entry.objects.filter(publication=OuterRef("pk")).order_by()
        counts = entries.values("publication").annotate(count=Count("ephemeris"))
        return publications.annotate(published_count=Subquery(counts.values("count")))

    @property
    def published(self) -> QuerySet["Entry"]:
        """Returns the entries that have an orbit."""
        return self.entries.exclude(ephemeris=None)

    @property
    def ephemerides(self) -> QuerySet[Ephemeris]:
        found = Ephemeris.objects.filter(entries__publication=self)
        return found.select_related("solution__satellite__design").order_by(
            "solution__satellite_id"
        )

    @property
    def slug(self) -> str:
        """The slug includes the time, because a key can be reused after a restore from backup."""
        return f"{self.created_at:%Y%m%dT%H%M%S}Z-{self.pk}"

    @property
    def address(self) -> str:
        return reverse("publication", args=[self.slug])

    @property
    def version(self) -> str:
        """Unlike the key alone, the version is not reused after a restore from backup."""
        return f"{self.pk}-{self.created_at.timestamp():.6f}"

    def is_fresh(self, now: datetime) -> bool:
        """A publication dated far in the future shows that a clock is wrong, and is not fresh."""
        return abs(now - self.as_of) <= settings.DOVECOTE_STALE_PUBLICATION


class Entry(models.Model):
    """One satellite in a publication, under the names that it had then."""

    publication = models.ForeignKey(
        Publication, models.PROTECT, db_index=False, related_name="entries"
    )
    satellite = models.ForeignKey(Satellite, models.PROTECT, related_name="entries")
    hardware_id = models.TextField()
    name = models.TextField()
    norad_id = models.PositiveIntegerField(null=True, blank=True)
    cospar_id = models.TextField(blank=True)
    ephemeris = models.ForeignKey(
        Ephemeris, models.PROTECT, null=True, blank=True, related_name="entries"
    )
    # This text says why the satellite is not published.
    withheld = models.TextField(blank=True)
    # This text says why the orbit does not use the newest measurements.
    fit_problem = models.TextField(blank=True)
    # This text says why a newer solution waits for staff's review.
    held = models.TextField(blank=True)
    # This warning says that identification contradicts the catalog number.
    number_warning = models.TextField(blank=True, default="", db_default="")
    tle = models.TextField(blank=True)
    state = models.TextField(blank=True)
    omm = models.TextField(blank=True)
    oem_comments = ArrayField(models.TextField(), default=list)

    class Meta:
        ordering = ["hardware_id"]
        verbose_name_plural = "entries"
        constraints = [
            models.UniqueConstraint(fields=["publication", "satellite"], name="entry_once"),
            models.CheckConstraint(
                condition=Q(ephemeris=None) ^ Q(withheld=""), name="entry_published_or_explained"
            ),
        ]

    def __str__(self) -> str:
        return self.hardware_id

    @classmethod
    def public_now(cls) -> QuerySet["Entry"]:
        publication = Publication.current()
        return publication.published if publication else cls.objects.none()

    def require_arrays(self) -> None:
        if not EphemerisArrays.objects.filter(pk=self.ephemeris_id or 0).exists():
            raise ExpiredError

    def cautions(self, now: datetime) -> list[str]:
        """Returns a short label for each reason to trust this orbit less than usual."""
        # The import is here because `trust` imports this module.
        from ephemerides.publication.trust import trust_in

        return trust_in(self, now).labels


class Manifest(models.Model):
    """The checksums of a publication's files, taken once and kept permanently."""

    publication = models.OneToOneField(Publication, models.PROTECT, primary_key=True)
    text = models.TextField()

    def __str__(self) -> str:
        return f"Manifest of {self.publication}"

    @classmethod
    def sums_of(cls, publication: Publication) -> dict[str, str]:
        """Returns each listed file's SHA-256 by its name, or nothing if there is no manifest."""
        manifest = cls.objects.filter(publication=publication).first()
        files = json.loads(manifest.text)["files"] if manifest else []
        return {one["name"]: one["sha256"] for one in files}


class FileSum(models.Model):
    """The checksum of a file that was made while no manifest listed it."""

    publication = models.ForeignKey(
        Publication, models.PROTECT, db_index=False, related_name="file_sums"
    )
    name = models.TextField()
    size = models.BigIntegerField(help_text="In bytes")
    sha256 = models.CharField(max_length=64)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["publication", "name"], name="file_sum_once")
        ]

    def __str__(self) -> str:
        return f"Checksum of {self.name}"


class Citation(models.Model):
    """A reference that keeps an ephemeris from expiring."""

    ephemeris = models.ForeignKey(Ephemeris, models.PROTECT, related_name="citations")
    cited_by = models.TextField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["cited_by", "ephemeris"], name="citation_once")
        ]

    def __str__(self) -> str:
        return self.cited_by


class Amendment(models.Model):
    """A satellite to be published again without waiting for the hour."""

    satellite = models.ForeignKey(Satellite, models.CASCADE, related_name="+")
    # The reason is shown to the public.
    reason = models.TextField()

    def __str__(self) -> str:
        return self.reason
