"""Satellites' names and times, as the plots of drag control show them."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from odcore.models import Satellite


def labels_of(hardware_ids: Sequence[str]) -> list[str]:
    """Returns each satellite's name. A name that two of them share gets the hardware id too."""
    found = Satellite.objects.filter(hardware_id__in=hardware_ids)
    known = {one.hardware_id: one.display_name for one in found}
    names = [known.get(one, one) for one in hardware_ids]
    counts = Counter(names)
    # Plotly reads some HTML tags in its text.
    return [
        escape(name if counts[name] == 1 else f"{name} ({hardware_id})", quote=False)
        for name, hardware_id in zip(names, hardware_ids, strict=True)
    ]


def dates_of(origin: datetime, days: ArrayLike) -> list[str | None]:
    """Returns UTC as text, because Plotly would show a number in the reader's time zone."""
    days, first = np.asarray(days, float), np.datetime64(origin.replace(tzinfo=None), "s")
    moments = first + (86400 * np.nan_to_num(days)).round().astype("timedelta64[s]")
    texts = np.datetime_as_string(moments, "m").tolist()
    return [None if is_gap else text for text, is_gap in zip(texts, np.isnan(days), strict=True)]
