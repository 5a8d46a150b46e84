"""Small readers of uploaded OEM and modified ITC files, which share no code with Dovecote's.

The OEM follows CCSDS 502.0-B-3. The modified ITC follows public readers of Starlink's files,
because the handbook that defines it could not be read.
"""

import re
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from tests.support.services.values import moment


@dataclass
class Upload:
    """An uploaded ephemeris. A CDM names it by `id`. `kind` is the service's own word.

    The states are in km and km/s, and each covariance is a lower triangle in the same units.
    """

    name: str
    text: str = field(repr=False)
    id: str = ""
    kind: str = ""
    catalog_number: int | None = None
    epochs: list = field(default_factory=list, repr=False)
    states_km: list = field(default_factory=list, repr=False)
    covariances: list = field(default_factory=list, repr=False)
    about: dict = field(default_factory=dict, repr=False)
    problems: list = field(default_factory=list)

    def require(self, condition, problem):
        if not condition:
            self.problems.append(problem)

    @contextmanager
    def reading(self):
        try:
            yield
        except ValueError as error:
            self.problems.append(f"The file cannot be read: {error}")


def numbers(words, count):
    values = [float(word) for word in words]
    if len(values) != count or not np.isfinite(values).all():
        raise ValueError(f"{count} finite numbers were expected in `{' '.join(words)[:60]}`.")
    return values


def keyword(line):
    key, _, value = line.partition("=")
    return key.strip(), value.strip()


def meaningful_lines(text):
    lines = (line.strip() for line in text.splitlines())
    return [line for line in lines if line and not line.startswith("COMMENT")]


def read_itc(upload, covariance_frames):
    lines = upload.text.rstrip().splitlines()
    if len(lines) < 8 or len(lines) % 4:
        raise ValueError("Four header lines were expected, and then four lines for each state.")
    frame = lines[3].strip()
    upload.require(frame in covariance_frames, f"`{frame[:40]}` is not a covariance frame.")
    for at in range(4, len(lines), 4):
        stamp, *state = lines[at].split()
        if not (match := re.fullmatch(r"(\d{4})(\d{3})(\d\d)(\d\d)(\d\d\.\d+)", stamp)):
            raise ValueError(f"Line {at + 1} does not begin with YYYYDDDHHMMSS.sss.")
        upload.epochs.append(moment("{}-{}T{}:{}:{}".format(*match.groups())))
        upload.states_km.append(numbers(state, 6))
        terms = [numbers(line.split(), 7) for line in lines[at + 1 : at + 4]]
        upload.covariances.append([term for seven in terms for term in seven])


def read_oem(upload, frames):
    """Each state needs a covariance, in the states' frame or in RTN."""
    header, *segments = "\n".join(meaningful_lines(upload.text)).split("\nMETA_START\n")
    keys = dict(map(keyword, header.splitlines()))
    for key in ("CCSDS_OEM_VERS", "CREATION_DATE", "ORIGINATOR"):
        upload.require(keys.get(key), f"{key} is missing.")
    for segment in segments:
        metadata, _, data = segment.partition("\nMETA_STOP\n")
        keys = dict(map(keyword, metadata.splitlines()))
        for key in ("OBJECT_NAME", "OBJECT_ID", "START_TIME", "STOP_TIME"):
            upload.require(keys.get(key), f"{key} is missing.")
        allowed = {"CENTER_NAME": ["EARTH"], "TIME_SYSTEM": ["UTC"], "REF_FRAME": frames}
        for key, values in allowed.items():
            upload.require(keys.get(key) in values, f"{key} must be one of {values}.")
        states, _, matrices = data.partition("COVARIANCE_START")
        rows = [line.split() for line in states.splitlines()]
        epochs = [moment(row[0]) for row in rows]
        upload.epochs += epochs
        upload.states_km += [numbers(row[1:], 9 if len(row) == 10 else 6)[:6] for row in rows]
        covered = []
        for matrix in matrices.removesuffix("COVARIANCE_STOP").split("\nEPOCH")[1:]:
            epoch, *lines = matrix.splitlines()
            covered.append(moment(keyword(epoch)[1]))
            if lines and lines[0].startswith("COV_REF_FRAME"):
                frame = keyword(lines.pop(0))[1]
                if frame not in ("RTN", keys.get("REF_FRAME")):
                    raise ValueError(f"A covariance cannot be in {frame}.")
            upload.covariances.append(numbers(" ".join(lines).split(), 21))
        upload.require(covered == epochs, "Each state must have a covariance at its epoch.")


def check_orbit(upload):
    """Find what no service could screen, such as metres in the place of kilometres."""
    if not upload.states_km:
        raise ValueError("The file has no states.")
    states = np.array(upload.states_km).reshape(-1, 2, 3)
    radius_km, speed_km_s = np.linalg.norm(states, axis=2).T
    upload.require(radius_km.min() > 6350, "A position is inside the Earth.")
    upload.require(speed_km_s.max() < 70, "A speed is 70 km/s or more.")
    upload.require(all(a <= b for a, b in pairwise(upload.epochs)), "The epochs are out of order.")
    variances = [terms[at] for terms in upload.covariances for at in (0, 2, 5)]
    upload.require(min(variances, default=1) > 0, "A position variance is not above zero.")
