"""Objects that are not ours, and their operators."""

import io

import numpy as np
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models.functions import Coalesce, Upper

from conjunctions.models.feeds import Feed
from odcore.astro.tabulated import Table, TabulatedOrbit

__all__ = ["CatalogObject", "Feed", "Operator", "OutsideEphemeris"]

# Each table's fields are stored in this order.
_PACKED = ("tt_s", "states_eme2000", "start_tt_s", "end_tt_s", "covariance_tt_s", "covariances_rtn")


class CatalogObject(models.Model):
    number = models.PositiveIntegerField(primary_key=True)
    # These fields come from a SATCAT.
    name = models.TextField(blank=True)
    cospar_id = models.TextField(blank=True)
    object_type = models.TextField(blank=True)
    active = models.BooleanField(null=True, blank=True)
    owner = models.TextField(blank=True)
    decayed = models.BooleanField(default=False)
    rcs_m2 = models.FloatField(null=True, blank=True)
    # These fields come from staff, and outrank any other source.
    manoeuvrable = models.BooleanField(null=True, blank=True)
    radius_m = models.FloatField(null=True, blank=True)

    def __str__(self) -> str:
        return self.name or str(self.number)


class Operator(models.Model):
    name = models.CharField(max_length=64)
    email = models.EmailField(blank=True)
    phone = models.CharField(max_length=64, blank=True)
    # Each item is a catalog number or the beginning of a name, in upper case.
    object_names = ArrayField(models.TextField(), default=list, blank=True)
    manoeuvrable = models.BooleanField(null=True, blank=True)

    class Meta:
        ordering = ["name"]
        constraints = [models.UniqueConstraint(Upper("name"), name="operator_name_unique")]

    def __str__(self) -> str:
        return self.name


class OutsideEphemeris(models.Model):
    """Another operator's ephemeris. If an object has several, the one made last is used."""

    number = models.PositiveIntegerField(db_index=True)
    name = models.TextField()
    start = models.DateTimeField()
    stop = models.DateTimeField()
    # `created` is the file's own creation date, if the file gives one.
    created = models.DateTimeField(null=True, blank=True)
    # This is the hard-body radius, if the file gives one.
    radius_m = models.FloatField(null=True, blank=True)
    packed = models.BinaryField()
    sha256 = models.CharField(max_length=64)
    sender = models.TextField()
    received_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        verbose_name_plural = "outside ephemerides"

    def __str__(self) -> str:
        return f"Ephemeris of {self.name}"

    @classmethod
    def newest(cls) -> models.QuerySet["OutsideEphemeris"]:
        """Returns each object's newest ephemeris. An older one is unused even if it ends later."""
        made = Coalesce("created", "received_at")
        lasts = cls.objects.order_by("number", made.desc(), "-pk").distinct("number")
        return cls.objects.filter(pk__in=lasts.values("pk"))

    @staticmethod
    def pack(orbit: TabulatedOrbit) -> bytes:
        buffer = io.BytesIO()
        np.savez(buffer, *(getattr(table, name) for table in orbit.tables for name in _PACKED))
        return buffer.getvalue()

    def orbit(self) -> TabulatedOrbit:
        parts = [part[()] for part in np.load(io.BytesIO(self.packed)).values()]
        starts = range(0, len(parts), len(_PACKED))
        return TabulatedOrbit(
            [Table(**dict(zip(_PACKED, parts[at:], strict=False))) for at in starts]
        )
