"""What follows each publication: its manifest, passes, GPS truth, the schedule, and checks."""

from django.db.models import Exists, OuterRef
from django.utils import timezone

from dovecote.models import Chore, Cycle
from ephemerides.delivery.queue import dispatch_deliveries
from ephemerides.lifetimes import fresh_lifetimes, take_census, update_lifetime
from ephemerides.manifests import manifest_of
from ephemerides.models import Publication
from odcore.calibration import update_truth
from odcore.identification import identify_fleet
from odcore.models import GpsFix, Station
from odcore.passes import update_passes, update_schedules
from odcore.realism import check_realism

# These replace what stations and staff work from, which a replay of the past must not do.
_CURRENT_ONLY = ("passes", "schedule", "identification", "lifetime", "census")


def plan_chores(cycle: Cycle) -> None:
    fixes = GpsFix.objects.filter(satellite=OuterRef("satellite"))
    with_gps = cycle.jobs.filter(Exists(fixes)).values_list("satellite", flat=True)
    seen = cycle.jobs.values_list("satellite", flat=True) if Station.objects.exists() else []
    aging = cycle.jobs.exclude(ephemeris=None).exclude(satellite__in=fresh_lifetimes(cycle.as_of))
    chores = [
        Chore(cycle=cycle, rank=0, name="manifest"),
        *(Chore(cycle=cycle, rank=0, name="passes", satellite_id=key) for key in seen),
        *(Chore(cycle=cycle, rank=0, name="GPS truth", satellite_id=key) for key in with_gps),
        *(Chore(cycle=cycle, rank=1, name="lifetime", satellite_id=j.satellite_id) for j in aging),
        *(
            Chore(cycle=cycle, rank=1, name=name)
            for name in ("schedule", "identification", "realism", "census")
        ),
    ]
    is_current = cycle.publication == Publication.current()
    Chore.objects.bulk_create(one for one in chores if is_current or one.name not in _CURRENT_ONLY)


def do_chore(chore: Chore) -> None:
    if chore.name in _CURRENT_ONLY and chore.cycle.publication != Publication.current():
        return
    as_of = chore.cycle.as_of
    match chore.name, chore.satellite:
        case "passes", satellite if satellite:
            ephemeris = chore.cycle.jobs.get(satellite=satellite).ephemeris
            update_passes(satellite, ephemeris.solution if ephemeris else None, as_of)
        case "GPS truth", satellite if satellite:
            update_truth(satellite, as_of)
        case "lifetime", satellite if satellite:
            if ephemeris := chore.cycle.jobs.get(satellite=satellite).ephemeris:
                update_lifetime(ephemeris)
        case "manifest", _ if chore.cycle.publication:
            manifest_of(chore.cycle.publication)
            dispatch_deliveries(timezone.now())
        case "census", _:
            take_census(as_of)
        case "schedule", _:
            update_schedules(as_of)
        case "identification", _:
            identify_fleet(as_of)
        case "realism", _:
            check_realism(timezone.now())
