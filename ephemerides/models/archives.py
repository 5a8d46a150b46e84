"""The fleet's zip, which passes from a worker to the web servers through the database.

Both tables are unlogged. They are in no backup or replica, and a crash empties them.
"""

from django.db import models

from ephemerides.models.publications import Publication
from odcore.runtime.work import Work


class Archive(Work):
    """The making of a publication's zip. Only the current publication's is kept."""

    publication = models.OneToOneField(Publication, models.CASCADE, related_name="+")
    problem = models.TextField(blank=True)

    def __str__(self) -> str:
        return f"The zip of {self.publication}"


class ArchivePart(models.Model):
    """A few megabytes of a zip. The parts are in the order of their keys."""

    archive = models.ForeignKey(Archive, models.CASCADE, related_name="parts")
    content = models.BinaryField()

    def __str__(self) -> str:
        return f"Part {self.pk} of a zip"
