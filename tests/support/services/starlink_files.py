"""Starlink's public ephemerides, as the public programs that download them show them.

MANIFEST.txt lists one modified ITC file for each satellite, and the folder has no index. A file's
name has the catalog number, the first epoch, and the last epoch in GPS seconds, so it changes
whenever the file does.

These points are assumptions: a replaced file answers 404, every file has an ETag, and a rate limit
answers 429. The OCM files that Starlink also publishes are not modelled.
"""

from hashlib import sha256
from urllib.parse import unquote

import numpy as np

from tests.support.services.messages import Refused, Reply, Violation
from tests.support.services.server import StandIn
from tests.support.services.values import gps_nanoseconds

FOLDER = "/public-files/ephemerides/"
_SIGMAS = (10.0, 100.0, 10.0, 0.1, 0.01, 0.01)  # These are in m and m/s.


class StarlinkFiles(StandIn):
    """`files` has each listed file's text by name. A text of None is listed, but answers 404."""

    def __init__(self):
        super().__init__()
        self.files = {}

    @property
    def folder_url(self):
        return self.url + FOLDER

    @property
    def downloads(self):
        """The names of the ephemerides that were asked for, in order."""
        names = (request.path.removeprefix(FOLDER) for request in self.requests)
        return [name for name in names if name != "MANIFEST.txt"]

    def publish(self, catalog_number, epochs, states_eme2000, covariances_rtn=None, name=None):
        """Replace a satellite's file, and return the new name.

        The epochs are UTC datetimes. The states, of shape (n, 6), and the covariances, of shape
        (n, 6, 6), are in SI units.
        """
        if covariances_rtn is None:
            covariances_rtn = [np.diag(np.square(_SIGMAS))] * len(epochs)
        start, stop, clock = epochs[0], epochs[-1], "%Y-%m-%d %H:%M:%S UTC"
        lines = [
            f"created:{self.now:{clock}}",
            f"ephemeris_start:{start:{clock}} ephemeris_stop:{stop:{clock}}"
            f" step_size:{(epochs[1] - start).total_seconds():.0f}",
            "ephemeris_source:blend",
            "UVW",
        ]
        lower = np.tril_indices(6)
        for epoch, state, matrix in zip(epochs, states_eme2000, covariances_rtn, strict=True):
            stamp = f"{epoch:%Y%j%H%M%S.%f}"[:-3]
            lines.append(" ".join([stamp, *(f"{value / 1e3:.10f}" for value in state)]))
            for seven in (np.asarray(matrix)[lower] / 1e6).reshape(3, 7):
                lines.append(" ".join(f"{term:.10e}" for term in seven))
        self.withdraw(catalog_number)
        file_name = (
            f"MEME_{catalog_number}_{name or f'STARLINK-{catalog_number % 9973}'}_{start:%j%H%M}"
            f"_Operational_{gps_nanoseconds(stop) // 10**9}_UNCLASSIFIED.txt"
        )
        self.files[file_name] = "\n".join(lines) + "\n"
        return file_name

    def withdraw(self, catalog_number):
        for name in [name for name in self.files if name.startswith(f"MEME_{catalog_number}_")]:
            del self.files[name]

    def too_many(self):
        return Reply(429, "Too Many Requests")

    def error(self, status, reason, request):
        return Reply(status, reason)

    def answer(self, request):
        if request.method not in ("GET", "HEAD"):
            raise Violation(405, "The files can only be read.")
        if not request.path.startswith(FOLDER) or request.path == FOLDER:
            raise Violation(404, "The path is not that of a file in the folder.")
        name = unquote(request.path.removeprefix(FOLDER))
        manifest = "".join(f"{listed}\n" for listed in self.files)
        text = manifest if name == "MANIFEST.txt" else self.files.get(name)
        if text is None:
            raise Refused(404, "Not Found")
        headers = {"ETag": f'"{sha256(text.encode()).hexdigest()[:32]}"'}
        if request.headers.get("If-None-Match") == headers["ETag"]:
            return Reply(304, headers=headers)
        return Reply(200, text, headers=headers)
