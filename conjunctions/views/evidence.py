"""How far an event's Pc can be trusted: the air's density, and the tracking of each object."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from conjunctions.analysis.other_air import pcs_in_other_air
from conjunctions.analysis.quality import quality_problems
from conjunctions.assessment.cdm_origins import Origins
from conjunctions.assessment.cdms import message_of
from conjunctions.assessment.events import counted_among, current_assessments
from conjunctions.assessment.tracking import Tracked, objects_of
from conjunctions.models import Assessment, Event, Level

Flag = tuple[str, str]


@dataclass(frozen=True)
class AirRow:
    factor: float
    pc: float

    @property
    def level(self) -> Level:
        return Level.of(self.pc)

    @property
    def label(self) -> str:
        if self.factor == 1:
            return "As forecast"
        return (
            f"{abs(self.factor - 1) * 100:.0f}\u00a0% {'denser' if self.factor > 1 else 'thinner'}"
        )


@dataclass(frozen=True)
class Air:
    source: Assessment
    rows: list[AirRow]
    # These objects have no known sensitivity, and so are not moved.
    unmoved: list[str]


def evidence_context(event: Event, now: datetime) -> dict[str, Any]:
    """Each of `flags` is a short label and a sentence, for the top of the page."""
    current = current_assessments(Event.objects.filter(pk=event.pk))[event.pk]
    counted = [one for one in counted_among(event, current) if one.packed]
    sources = sorted(counted, key=lambda one: (one != event.governing, -one.pc))
    objects = [objects_of(event, one) for one in sources]
    air = next(filter(None, map(_air_of, sources, objects)), None)
    poor = [
        (one.cdm, problems)
        for one in sources
        if one.cdm and one.source == Assessment.Source.CDM
        if (problems := quality_problems(message_of(one.cdm)))
    ]
    storm = _storm_flag(event, air) if air and event.tca > now else None
    flags = [storm] if storm else []
    if poor:
        issuers = " and ".join(dict.fromkeys(cdm.originator for cdm, _ in poor))
        flags.append(("Poor CDM", f"A CDM of {issuers} is too poor to act on."))
    if sources and sources[0].is_correlated and _is_raised_a_level(sources[0]):
        text = "The event has this level only because the same air moves both objects."
        flags.append(("Shared density", text))
    origins = Origins()
    superseded = {one.cdm_id: origins.superseded(one.cdm) for one in current if one.cdm}
    if (governing := event.governing) and governing.cdm:
        # An assessment with our own orbit does not rest on the issuer's copy of it.
        if governing.source == Assessment.Source.CDM and superseded.get(governing.cdm_id):
            flags.append(("Superseded ephemeris", superseded[governing.cdm_id]))
        if governing.cdm.other_is_candidate:
            text = "The CDM is of a trajectory that the other operator may never fly."
            flags.append(("Their candidate", text))
    return {
        "flags": flags,
        "source_rows": [
            (one, superseded[one.cdm_id] if one.source == Assessment.Source.CDM else "")
            for one in current
        ],
        "sources": current,
        "evidence": {
            "sources": sources,
            "air": air,
            "storm": storm,
            "objects": _distinct([one for pair in zip(*objects, strict=True) for one in pair]),
            "poor": poor,
        },
    }


def _is_raised_a_level(assessment: Assessment) -> bool:
    return Level.of(assessment.pc_independent or 0) < Level.of(assessment.pc)


def _distinct(objects: Sequence[Tracked]) -> list[Tracked]:
    """Several sources may use one orbit. The first of them has the highest Pc."""
    found: dict[tuple[str, str], Tracked] = {}
    for one in objects:
        found.setdefault((one.name, one.origin), one)
    return list(found.values())


def _air_of(source: Assessment, objects: Sequence[Tracked]) -> Air | None:
    unmoved = [one.name for one in objects if np.isnan(one.sensitivity_rtn_m).any()]
    if len(unmoved) == len(objects):
        return None
    sensitivities_m = np.array([one.sensitivity_rtn_m for one in objects])
    pcs = pcs_in_other_air(source.encounter, sensitivities_m) | {1.0: source.pc}
    return Air(source, [AirRow(*pair) for pair in sorted(pcs.items())], unmoved)


def _storm_flag(event: Event, air: Air) -> Flag | None:
    denser = [one for one in air.rows if one.factor > 1]
    worst, strongest = max(denser, key=lambda one: one.pc), denser[-1]
    if worst.level > event.level:
        return (
            f"A storm could raise it to {worst.level.label}",
            f"In air that is {worst.label}, Pc would rise to {worst.level.label}.",
        )
    # Another source may hold the level up, so a fall is known only for the one that governs.
    if air.source == event.governing and strongest.level < event.level:
        return (
            "A storm would lower it",
            f"In air that is {strongest.label}, Pc would fall to {strongest.level.label}.",
        )
    return None
