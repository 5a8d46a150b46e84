"""CCSDS orbit ephemeris messages (502.0-B-2), written in keyword-value notation."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.timescales import iso_utc
from odcore.formats.kvn import ascii_line

RTN_NOTE = "Covariances are EME2000's turned into RTN axes, with no term for the axes' rotation."

_STATE = "%s %.6f %.6f %.6f %.9f %.9f %.9f\n"
# After a week the largest variance is 1e10 times the smallest conditional one. With fewer digits
# the matrix as printed would not be positive definite.
_COVARIANCE = "EPOCH = %s\nCOV_REF_FRAME = RTN\n" + "".join(
    " ".join(["%.14e"] * count) + "\n" for count in range(1, 7)
)
_HIGHEST_DEGREE = 7


@dataclass(frozen=True)
class OemHeader:
    object_name: str
    object_id: str
    originator: str
    created: datetime
    comments: Sequence[str] = ()


def write_oem(
    header: OemHeader,
    tt_s: Floats,
    states_eme2000: Floats,
    covariances_rtn: Floats | None = None,
    continued: bool = False,
) -> str:
    """States (n, 6) and covariances (n, 6, 6) are in metres and seconds.

    With `continued`, only a further segment is written.
    """
    epochs = iso_utc(tt_s)
    comments = [*header.comments, *([] if covariances_rtn is None else [RTN_NOTE])]
    lines = [
        "CCSDS_OEM_VERS = 2.0",
        *(f"COMMENT {line}" for text in comments for line in textwrap.wrap(ascii_line(text), 200)),
        f"CREATION_DATE = {header.created:%Y-%m-%dT%H:%M:%S}",
        f"ORIGINATOR = {ascii_line(header.originator)}",
    ]
    lines = [
        *([] if continued else lines),
        "",
        "META_START",
        f"OBJECT_NAME = {ascii_line(header.object_name)}",
        f"OBJECT_ID = {ascii_line(header.object_id)}",
        "CENTER_NAME = EARTH",
        "REF_FRAME = EME2000",
        "TIME_SYSTEM = UTC",
        f"START_TIME = {epochs[0]}",
        f"STOP_TIME = {epochs[-1]}",
    ]
    if len(epochs) > _HIGHEST_DEGREE:
        lines += ["INTERPOLATION = LAGRANGE", f"INTERPOLATION_DEGREE = {_HIGHEST_DEGREE}"]
    parts = ["\n".join([*lines, "META_STOP", "", ""]), _rows(_STATE, epochs, states_eme2000 / 1e3)]
    if covariances_rtn is not None:
        rows, columns = np.tril_indices(6)
        lower_km = covariances_rtn[:, rows, columns] / 1e6
        parts += ["\nCOVARIANCE_START\n", _rows(_COVARIANCE, epochs, lower_km), "COVARIANCE_STOP\n"]
    return "".join(parts)


def _rows(layout: str, epochs: list[str], values: Floats) -> str:
    return "".join(
        layout % (epoch, *row) for epoch, row in zip(epochs, values.tolist(), strict=True)
    )
