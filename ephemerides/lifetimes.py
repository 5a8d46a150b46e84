"""How long each satellite will stay up, and how crowded each altitude is."""

from datetime import datetime, timedelta
from functools import partial

import numpy as np

from ephemerides.models import AltitudeCensus, Ephemeris, Lifetime
from odcore.astro.decay import MeanOrbit, lifetime_years
from odcore.astro.mean_elements import mean_altitude_km
from odcore.astro.solar_cycle import ACTIVE_SUN, MEAN_SUN, QUIET_SUN
from odcore.environment.store import current_environment
from odcore.models import OutsideElements

GOOD_FOR = timedelta(hours=23)
_EDGES_KM = np.arange(200.0, 1601.0, 20.0)
_TRACKED_WITHIN = timedelta(days=30)


def update_lifetime(ephemeris: Ephemeris) -> None:
    orbit, solution = MeanOrbit.from_elements(ephemeris.elements), ephemeris.solution
    weather = current_environment().weather
    suns = {"active": ACTIVE_SUN, "mean": MEAN_SUN, "quiet": QUIET_SUN}
    values: dict[str, object] = {
        f"{name}_sun_years": lifetime_years(
            orbit, solution.best_estimate.drag_m2_kg, partial(sun.indices, weather)
        )
        for name, sun in suns.items()
    }
    values |= {
        "solution": solution,
        "as_of": ephemeris.start,
        "altitude_km": float(mean_altitude_km(np.array(ephemeris.mean_motion_rev_day))),
    }
    Lifetime.objects.update_or_create(satellite=solution.satellite, defaults=values)


def fresh_lifetimes(as_of: datetime) -> set[int]:
    """Returns the keys of the satellites that need no new lifetime."""
    span = as_of - GOOD_FOR, as_of + GOOD_FOR
    fresh = Lifetime.objects.filter(as_of__range=span, solution__withdrawn="")
    return set(fresh.values_list("pk", flat=True))


def take_census(as_of: datetime) -> None:
    recent = OutsideElements.objects.filter(epoch__range=(as_of - _TRACKED_WITHIN, as_of))
    latest = recent.order_by("catalog_number", "-epoch").distinct("catalog_number")
    motions = np.array(latest.values_list("mean_motion_rev_day", flat=True))
    counts = np.histogram(mean_altitude_km(motions), _EDGES_KM)[0]
    values = {"as_of": as_of, "edges_km": _EDGES_KM.tolist(), "counts": counts.tolist()}
    AltitudeCensus.objects.update_or_create(id=1, defaults=values)
