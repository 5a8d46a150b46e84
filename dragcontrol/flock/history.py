"""How a flock has drifted, from its TLEs and from the catalog's past publications."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import scipy
from django.db.models import Max
from django.db.models.functions import TruncDay

from dragcontrol.planning.ring import wrapped_deg
from ephemerides.models import Ephemeris, Publication
from odcore.astro.constants import Floats
from odcore.astro.decay import MeanOrbit
from odcore.models import Flock, StoredElements

_REACH = timedelta(days=270)
_SAMPLES = 46
# An angle is extrapolated no further than this from the nearest elements.
_CARRIED_DAYS = 5.0
_COLUMNS = ("epoch", "mean_motion_rev_day", "mean_anomaly_deg", "perigee_argument_deg")


@dataclass(frozen=True)
class Drift:
    end: datetime
    # The days count from `end`, so the last one is 0.
    days: Floats
    hardware_ids: list[str]
    # The angles are (satellites, days), ahead of the first satellite and not wrapped. An unknown
    # angle is NaN.
    angles_deg: Floats
    orbit: MeanOrbit

    @property
    def latest(self) -> tuple[list[str], Floats]:
        known = ~np.isnan(self.angles_deg[:, -1])
        return np.array(self.hardware_ids)[known].tolist(), self.angles_deg[known, -1]


def drift_of(flock: Flock, now: datetime) -> Drift | None:
    members = dict(flock.satellites.filter(active=True).values_list("pk", "hardware_id"))
    stored = StoredElements.objects.filter(satellite__in=members, epoch__lte=now)
    published = Ephemeris.objects.filter(solution__satellite__in=members)
    newest = (
        stored.order_by("epoch").last(),
        published.filter(entries__publication=Publication.current()).first(),
    )
    if (last := max(filter(None, newest), key=lambda one: one.epoch, default=None)) is None:
        return None
    end, orbit = last.epoch, MeanOrbit.from_elements(last.elements)
    daily = (
        Publication.dated()
        .filter(as_of__gt=end - _REACH)
        .values_list(TruncDay("as_of"))
        .annotate(key=Max("pk"))
    )
    keys = sorted(key for _, key in daily)
    keys = [*keys[:: len(keys) // _SAMPLES + 1], getattr(Publication.current(), "pk", 0)]
    stored = stored.filter(epoch__gt=end - _REACH)
    last_each_day = stored.values("satellite", day=TruncDay("epoch"))
    rows = [
        *stored.filter(pk__in=last_each_day.annotate(key=Max("pk")).values("key")).values_list(
            "satellite", *_COLUMNS
        ),
        *published.filter(entries__publication__in=keys).values_list(
            "solution__satellite", *_COLUMNS
        ),
    ]
    owners, epochs, motions, anomalies, perigees = map(np.array, zip(*rows, strict=True))
    ages_days = ((epochs - end) / timedelta(days=1)).astype(float)
    rates_deg_day = 360 * motions + np.degrees(orbit.turning_rad_day[1])
    days = np.linspace(min(ages_days.min(), -1), 0, 2 * _SAMPLES)
    found = {
        name: _angles_deg(days, ages_days[own], (anomalies + perigees)[own], rates_deg_day[own])
        for key, name in members.items()
        if (own := owners == key).any()
    }
    # The reference is the satellite whose angle is known for the longest time.
    names = sorted(
        found, key=lambda name: (np.isnan(found[name][-1]), np.isnan(found[name]).sum(), name)
    )
    angles_deg = np.array([found[name] for name in names])
    return Drift(end, days, names, angles_deg - angles_deg[0], orbit)


def _angles_deg(
    days: Floats, known_days: Floats, angles_deg: Floats, rates_deg_day: Floats
) -> Floats:
    known_days, rows = np.unique(known_days, return_index=True)
    # The mean of the rates at two epochs gives the number of whole revolutions between them.
    rates_deg_day, angles_deg = rates_deg_day[rows], angles_deg[rows]
    moves_deg = np.diff(known_days) * (rates_deg_day[1:] + rates_deg_day[:-1]) / 2
    moves_deg += wrapped_deg(np.diff(angles_deg) - moves_deg)
    angles_deg = angles_deg[0] + np.append(0, np.cumsum(moves_deg))
    beyond_days = np.array([-_CARRIED_DAYS, _CARRIED_DAYS])
    first, last = angles_deg[[0, -1]] + beyond_days * rates_deg_day[[0, -1]]
    return scipy.interpolate.CubicHermiteSpline(
        np.hstack([known_days[0] - _CARRIED_DAYS, known_days, known_days[-1] + _CARRIED_DAYS]),
        np.hstack([first, angles_deg, last]),
        np.pad(rates_deg_day, 1, "edge"),
        extrapolate=False,
    )(days)
