"""Mean elements with the identity that a TLE or an OMM gives them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from odcore.astro.mean_elements import MeanElements, Sgp4Error
from odcore.formats.text import Document, InputError


@dataclass(frozen=True)
class ElementSet:
    catalog_number: int
    elements: MeanElements
    name: str = ""
    hardware_id: str = ""
    cospar_id: str = ""
    line: int | None = None


@dataclass(frozen=True)
class ElementSets:
    sets: list[ElementSet]
    # Entries are skipped only in a catalog, where one bad entry must not keep out the rest.
    skipped: Sequence[InputError] = ()

    @classmethod
    def gather(cls, results: Iterable[ElementSet | InputError], is_catalog: bool) -> "ElementSets":
        sets, skipped = [], []
        for result in results:
            if isinstance(result, ElementSet):
                sets.append(result)
            elif is_catalog:
                skipped.append(result)
            else:
                raise result
        if not sets:
            raise skipped[0]
        return cls(sets, skipped)


def check_elements(document: Document, line: int | None, elements: MeanElements) -> None:
    limits = {
        "mean motion": (elements.mean_motion_rev_day, 0.01, 18.0),
        "eccentricity": (elements.eccentricity, 0.0, math.nextafter(1.0, 0.0)),
        "inclination": (elements.inclination_deg, 0.0, 180.0),
        "ascending node": (elements.node_deg, 0.0, 360.0),
        "argument of perigee": (elements.perigee_argument_deg, 0.0, 360.0),
        "mean anomaly": (elements.mean_anomaly_deg, 0.0, 360.0),
    }
    for name, (value, lowest, highest) in limits.items():
        if not lowest <= value <= highest:
            raise document.error(
                line, f"expected {lowest:g} to {highest:g} for {name}, found {value:g}"
            )


def check_propagates(document: Document, entry: ElementSet) -> None:
    try:
        entry.elements.states_teme(np.array([entry.elements.epoch_tt_s]))
    except Sgp4Error as error:
        raise document.error(entry.line, str(error)) from None
