"""An invented catalog, as CelesTrak would serve it, with epochs just before a given time."""

from dataclasses import replace
from datetime import timedelta

from odcore.astro.mean_elements import MeanElements
from odcore.formats.element_set import ElementSet
from odcore.formats.omm_writer import omm_record, write_omm_csv

OURS = (61001, 61002, 61003)


def catalog_csv(now, count=3):
    """The fleet shares a plane. One piece of debris flies well above it."""
    first = MeanElements(now - timedelta(hours=2), 14.9, 0.001, 97.7, 40.0, 90.0, 10.0, 1e-5)
    sets = [
        ElementSet(
            OURS[0] + place,
            replace(first, mean_anomaly_deg=(10 + 360 * place / count) % 360),
            f"WREN {place + 1}",
            cospar_id=f"2024-007{chr(65 + place // 26) * (place >= 26)}{chr(65 + place % 26)}",
        )
        for place in range(count)
    ]
    sets.append(ElementSet(30001, replace(first, mean_motion_rev_day=14.2), "OLD DEB"))
    return write_omm_csv(omm_record(one, {}) for one in sets)
