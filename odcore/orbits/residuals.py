"""A fit's residuals, stored compactly for the staff pages."""

import io
from dataclasses import asdict, dataclass

import numpy as np

from odcore.astro.constants import Flags, Floats, Ints
from odcore.estimation.doppler import Doppler, one_way_sensors
from odcore.estimation.fit_result import Fit
from odcore.estimation.ranging import Ranging
from odcore.models import Residuals, Solution

_KEPT_FITS = 5


@dataclass(frozen=True)
class ResidualTable:
    tt_s: Floats
    # The residuals include each pass's own bias, so that an offset of a whole pass is visible. A
    # one-way pass's bias is its transmit frequency, and is left out. Each is in its pass's unit.
    residuals_m: Floats
    accepted: Flags
    pass_index: Ints
    # Each pass has its station's name here, or "" for GPS.
    stations: np.ndarray
    # Each pass has its unit here. Tables that were stored without units are in metres.
    units: np.ndarray | None = None

    @property
    def pass_units(self) -> np.ndarray:
        return np.full(len(self.stations), "m") if self.units is None else self.units


def store_residuals(solution: Solution, fit: Fit) -> None:
    batch, tracking = fit.batch, fit.batch.tracking
    pass_index = np.empty(len(tracking), dtype=np.int64)
    for index, one in enumerate(tracking.passes):
        pass_index[one.rows] = index
    sensors = [tracking.sensors[one.sensor] for one in tracking.passes]
    is_one_way = one_way_sensors(tracking)[tracking.sensor]
    residuals_m = batch.residuals_m + np.where(is_one_way, 0.0, batch.pass_bias_m[pass_index])
    table = ResidualTable(
        tracking.tt_s,
        tracking.in_own_units(residuals_m.round(2))[0],
        batch.accepted,
        pass_index,
        np.array(
            [sensor.name if isinstance(sensor, Ranging | Doppler) else "" for sensor in sensors]
        ),
        np.array([sensor.unit.name for sensor in sensors]),
    )
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **asdict(table))
    Residuals.objects.create(solution=solution, packed=buffer.getvalue())
    alike = Residuals.objects.filter(
        solution__satellite=solution.satellite, solution__source=solution.source
    )
    older = alike.order_by("-solution__data_end", "-pk").values_list("pk", flat=True)[_KEPT_FITS:]
    Residuals.objects.filter(pk__in=list(older)).only("pk").delete()


def residuals_of(solution: Solution) -> ResidualTable | None:
    if (row := Residuals.objects.filter(solution=solution).first()) is None:
        return None
    with np.load(io.BytesIO(row.packed)) as arrays:
        return ResidualTable(**arrays)
