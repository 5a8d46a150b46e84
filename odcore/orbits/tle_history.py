"""A satellite's stored TLEs, as the history that its orbit is fitted to."""

from dataclasses import asdict, fields
from datetime import datetime, timedelta

from odcore.astro.force_model import ForceModel
from odcore.astro.mean_elements import MeanElements
from odcore.astro.space_weather import slots_over
from odcore.astro.timescales import tt_from_datetime
from odcore.environment.store import current_environment
from odcore.histories.history_fit import TLE_MODEL, HistoryFit, fit_history, is_history
from odcore.histories.series import HISTORY_S
from odcore.models import OutsideElements, Satellite, Solution
from odcore.orbits.timeline import attitude_of
from odcore.runtime.digests import digest_of

_COLUMNS = [one.name for one in fields(MeanElements)]
_SECOND = timedelta(seconds=1)


class StoredHistory:
    """Our own TLEs and the outside catalog's, up to the newest one's epoch."""

    def __init__(self, satellite: Satellite, end: datetime) -> None:
        self._span = end - timedelta(seconds=HISTORY_S), end
        outside = OutsideElements.objects.filter(catalog_number=satellite.norad_id or 0)
        by_epoch = {
            values[0]: MeanElements(*values)
            for rows in (outside, satellite.element_sets)
            for values in rows.filter(epoch__range=self._span).order_by("id").values_list(*_COLUMNS)
        }
        # A TLE whose orbit was withdrawn must not return in the orbits of later ones.
        withdrawn = satellite.solutions.filter(
            source=Solution.Source.TLE, withdrawn__gt="", data_end__gte=self._span[0]
        ).values_list("data_end", flat=True)
        self.sets = [
            one
            for epoch, one in sorted(by_epoch.items())
            if not any(abs(epoch - other) < _SECOND for other in withdrawn)
        ]
        self.is_newest_withdrawn = not self.sets or self.sets[-1].epoch < end
        self.is_usable = is_history(self.sets)
        self._attitude = attitude_of(satellite, *self._span)

    @property
    def sha256(self) -> str:
        """The hash covers only the past, because the forecast is applied in each prediction."""
        start_tt_s, end_tt_s = map(tt_from_datetime, self._span)
        indices = asdict(current_environment().weather.indices(slots_over(start_tt_s, end_tt_s)))
        passed = int((self._attitude.edges_tt_s <= end_tt_s).sum())
        flown = self._attitude.edges_tt_s[:passed], self._attitude.values[: passed + 1]
        return digest_of(TLE_MODEL, self.sets, *indices.values(), *flown)

    def fit(self, model: ForceModel | None = None) -> HistoryFit:
        return fit_history(self.sets, current_environment(), self._attitude, model)
