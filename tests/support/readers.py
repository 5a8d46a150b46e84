"""Our files as outside packages read them."""

import numpy as np
from astropy.coordinates import GCRS, TEME, CartesianRepresentation
from astropy.time import Time
from astropy.utils import iers
from lxml import etree
from oem import OrbitEphemerisMessage

iers.conf.auto_download = False
iers.conf.auto_max_age = None


def read_oem(path):
    """Returns UTC labels, states (m, m/s) and covariances."""
    [segment] = OrbitEphemerisMessage.open(path)
    assert (segment.metadata["REF_FRAME"], segment.metadata["TIME_SYSTEM"]) == ("EME2000", "UTC")
    states = list(segment.states)
    labels = Time([state.epoch for state in states]).isot.tolist()
    covariances = np.array([one.matrix for one in segment.covariances]) * 1e6
    return labels, 1e3 * np.array([[*s.position, *s.velocity] for s in states]), covariances


def sgp4_positions_m(satrec, labels):
    """Astropy gives the positions in GCRS, which is under a metre from EME2000."""
    times = Time([label.removesuffix("Z") for label in labels], scale="utc")
    codes, teme_km, _ = satrec.sgp4_array(times.jd1, times.jd2)
    assert not codes.any()
    teme = TEME(CartesianRepresentation(teme_km.T, unit="km"), obstime=times)
    return teme.transform_to(GCRS(obstime=times)).cartesian.xyz.to_value("m").T


def check_against_schema(data, text):
    schema = etree.XMLSchema(file=str(data / "formats/xsd/ndmxml-1.0-master.xsd"))
    schema.assertValid(etree.fromstring(text.encode()))


def read_meme(text):
    """The header's lines, time stamps, states (m, m/s) and covariances."""
    lines = text.splitlines()
    assert [len(line.split()) for line in lines[4:]] == [7] * (len(lines) - 4)
    records = np.array(" ".join(lines[4:]).split()).reshape(-1, 28)
    values = records[:, 1:].astype(float)
    return lines[:4], records[:, 0].tolist(), 1e3 * values[:, :6], symmetric(1e6 * values[:, 6:])


def symmetric(lower_triangles):
    """The terms are read row by row, as CCSDS orders them."""
    places = [[max(i, j) * (max(i, j) + 1) // 2 + min(i, j) for j in range(6)] for i in range(6)]
    return np.asarray(lower_triangles)[..., places]
