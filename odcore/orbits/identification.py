"""Matching the fleet against the outside catalog, and changing catalog numbers."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet

from odcore.astro.constants import HOUR_S
from odcore.astro.mean_elements import PLACEHOLDER_NUMBERS
from odcore.astro.propagator import PropagationError
from odcore.astro.trajectory import OutsideSpanError
from odcore.estimation.identification import Path, identify
from odcore.models import Identification, OutsideElements, Satellite
from odcore.orbits.solutions import last_solution, states_of
from odcore.runtime.locks import lock_until_commit

# A TLE or a solution that is older than this has drifted too far to tell neighbours apart.
OLDEST = timedelta(days=7)
_KEEP_HISTORY = timedelta(days=30)
_PATH_OFFSETS_S = np.linspace(-12 * HOUR_S, 0, 37)


class ConfirmationError(Exception):
    pass


def identify_fleet(as_of: datetime) -> None:
    recent = OutsideElements.objects.filter(epoch__range=(as_of - OLDEST, as_of))
    recent = recent.exclude(catalog_number__range=(PLACEHOLDER_NUMBERS[0], PLACEHOLDER_NUMBERS[-1]))
    catalog = {
        row.catalog_number: row
        for row in recent.order_by("catalog_number", "-epoch").distinct("catalog_number")
    }
    satellites = {str(one): one for one in Satellite.objects.filter(active=True)} if catalog else {}
    paths = {}
    for name, satellite in satellites.items():
        solution = last_solution(satellite, as_of)
        if solution and solution.epoch >= as_of - OLDEST:
            with suppress(OutsideSpanError, PropagationError):
                tt_s = solution.epoch_tt_s + _PATH_OFFSETS_S
                paths[name] = Path(tt_s, states_of(solution, tt_s))

    matches = identify(paths, {number: row.elements for number, row in catalog.items()})
    with transaction.atomic():
        lock_until_commit("fleet")
        Identification.objects.all().delete()
        Identification.objects.bulk_create(
            Identification(
                satellite=satellites[name],
                as_of=as_of,
                number=match.number,
                rms_m=match.rms_m,
                ambiguous=match.ambiguous,
                candidates=[
                    {
                        "number": n,
                        "name": catalog[n].name,
                        "cospar_id": catalog[n].cospar_id,
                        "rms_m": rms_m,
                    }
                    for n, rms_m in match.candidates
                ],
            )
            for name, match in matches.items()
        )
    _forget_old_elements(as_of)


def telling_identifications() -> QuerySet[Identification]:
    """Returns the identifications with a match, or with none although our number has a TLE."""
    own_tle = OutsideElements.objects.filter(
        catalog_number=OuterRef("satellite__norad_id"), epoch__gte=OuterRef("as_of") - OLDEST
    )
    return Identification.objects.filter(Q(number__isnull=False) | Exists(own_tle))


@transaction.atomic
def confirm_numbers(numbers: Mapping[int, int], user: str) -> list[Satellite]:
    """Give these satellites, by key, the numbers that staff were shown.

    Returns any other satellites that lose their number as a result.
    """
    lock_until_commit("fleet")
    matches = Identification.objects.select_related("satellite").in_bulk(list(numbers))
    if {key: match.number for key, match in matches.items()} != dict(numbers):
        raise ConfirmationError(
            "The matches have changed since the page was loaded. Review them again."
        )
    losers = list(Satellite.objects.filter(norad_id__in=numbers.values()).exclude(pk__in=numbers))
    for satellite in losers:
        set_catalog_number(satellite, None, user, confirmed=True)
    for key, number in numbers.items():
        latest = OutsideElements.objects.filter(catalog_number=number).order_by("epoch").last()
        cospar_id = latest.cospar_id if latest else ""
        set_catalog_number(matches[key].satellite, number, user, cospar_id, confirmed=True)
    return losers


def set_catalog_number(
    satellite: Satellite,
    number: int | None,
    user: str,
    cospar_id: str = "",
    confirmed: bool = False,
) -> None:
    """A COSPAR id goes with its catalog number, so a change of one replaces the other."""
    if number != satellite.norad_id:
        satellite.number_changes.create(
            old=satellite.norad_id, new=number, changed_by=user, confirmed=confirmed
        )
        if satellite.norad_id is not None or cospar_id:
            satellite.cospar_id = cospar_id
        satellite.norad_id = number
        satellite.save(update_fields=["norad_id", "cospar_id"])


def _forget_old_elements(as_of: datetime) -> None:
    """Every object keeps its latest set, and our own satellites keep them all."""
    newer = OutsideElements.objects.filter(
        catalog_number=OuterRef("catalog_number"), epoch__gt=OuterRef("epoch")
    )
    ours = Satellite.objects.exclude(norad_id=None).values("norad_id")
    OutsideElements.objects.filter(Exists(newer), epoch__lt=as_of - _KEEP_HISTORY).exclude(
        catalog_number__in=ours
    ).delete()
