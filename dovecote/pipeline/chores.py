"""What follows each publication: screening first, then passes, GPS truth, and checks."""

from datetime import datetime, timedelta

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.urls import reverse
from django.utils import timezone

from conjunctions.assessment.cdms import reassess_cdms
from conjunctions.screening.runs import finish_screening, plan_screening, run_part
from dovecote.models import Chore, Cycle, Job
from dragcontrol.options import upkeep
from dragcontrol.workflow.anomalies import check_flight
from ephemerides.delivery.queue import dispatch_deliveries
from ephemerides.lifetimes import fresh_lifetimes, take_census, update_lifetime
from ephemerides.models import Publication
from ephemerides.publication.archiving import request_archive
from ephemerides.publication.manifests import manifest_of
from ephemerides.publication.publishing import amend_contradicted_numbers
from odcore.density.tle_passes import APART_S
from odcore.models import GpsFix, OutsideElements, Solution, Station, Topic
from odcore.orbits.density import calibrate_fleet
from odcore.orbits.identification import identify_fleet
from odcore.orbits.passes import update_passes, update_schedules
from odcore.quality.calibration import update_truth
from odcore.quality.realism import check_realism
from odcore.runtime.alerts import raise_alert
from odcore.runtime.work import nudge

CALIBRATION, _FLIGHT = "density calibration", "flight review"
# These chores replace what stations and staff work from, which a replay must not do.
_CURRENT_ONLY = (
    "passes",
    "schedule",
    "identification",
    "lifetime",
    "census",
    "CDM assessment",
    _FLIGHT,
)
# If one of these chores fails, an orbit is worse or a conjunction may go unnoticed. The summary's
# own alert reports a screening part that failed.
_VITAL = ("identification", "CDM assessment", "screening summary", CALIBRATION, _FLIGHT)


def plan_chores(cycle: Cycle) -> None:
    assert cycle.publication is not None
    is_current, jobs = cycle.publication == Publication.current(), cycle.jobs.all()
    parts = plan_screening(cycle.publication, cycle.active_at) if is_current else []

    def whole(*names: str) -> list[Chore]:
        return [Chore(name=name) for name in names]

    def each(name: str, chosen: QuerySet[Job]) -> list[Chore]:
        return [
            Chore(name=name, satellite_id=key) for key in chosen.values_list("satellite", flat=True)
        ]

    # An amendment leaves the other satellites' orbits, and so their chores, as they were.
    if cycle.amends:
        jobs = jobs.exclude(ephemeris__entries__publication=cycle.amends)
    summary = whole("screening summary") if is_current else []
    # The identities stay as they were if only attitudes have changed.
    is_partial = bool(parts and parts[0].screening.amended)
    ranks = [
        # Screening has to know which TLEs are of our own satellites.
        whole(*([] if is_partial else ["identification"]), "CDM assessment"),
        [Chore(name="screening", part_id=part.pk) for part in parts],
        summary
        + whole("manifest")
        # An amendment has no new measurements, and may itself be the result of a review.
        + each(_FLIGHT, jobs.none() if cycle.amends else _with_news(jobs))
        + each("passes", jobs if Station.objects.exists() else jobs.none())
        + each(
            "GPS truth", jobs.filter(Exists(GpsFix.objects.filter(satellite=OuterRef("satellite"))))
        ),
        whole("schedule", "realism", "census")
        + each(
            "lifetime",
            jobs.exclude(ephemeris=None).exclude(satellite__in=fresh_lifetimes(cycle.as_of)),
        ),
    ]
    for rank, chores in enumerate(ranks):
        for chore in chores:
            chore.cycle, chore.rank = cycle, rank
    Chore.objects.bulk_create(
        one for chores in ranks for one in chores if is_current or one.name not in _CURRENT_ONLY
    )


def _with_news(jobs: QuerySet[Job]) -> QuerySet[Job]:
    """Returns the jobs whose satellites have new passes, or only public TLEs since their fits."""
    later_tles = OutsideElements.objects.filter(
        catalog_number=OuterRef("satellite__norad_id"),
        epoch__gte=OuterRef("ephemeris__solution__data_end") + timedelta(seconds=APART_S),
    )
    is_silent = Q(Exists(later_tles), ephemeris__solution__source=Solution.Source.FIT)
    return jobs.filter(~Q(fit=Job.Fit.NOT_NEEDED) | is_silent)


def do_chore(chore: Chore) -> None:
    if chore.name in _CURRENT_ONLY and _is_overtaken(chore):
        return
    as_of = chore.cycle.as_of
    match chore.name, chore.satellite:
        case "density calibration", _:
            calibration = calibrate_fleet(as_of, timezone.now())
            Cycle.objects.filter(pk=chore.cycle_id).update(calibration=calibration)
        case "flight review", satellite if satellite:
            check_flight(satellite, chore.cycle.calibration, as_of, timezone.now())
        case "passes", satellite if satellite:
            ephemeris = chore.cycle.jobs.get(satellite=satellite).ephemeris
            update_passes(satellite, ephemeris.solution if ephemeris else None, as_of)
        case "GPS truth", satellite if satellite:
            update_truth(satellite, as_of)
        case "lifetime", satellite if satellite:
            if ephemeris := chore.cycle.jobs.get(satellite=satellite).ephemeris:
                update_lifetime(ephemeris)
        case "manifest", _ if chore.cycle.publication:
            request_archive()
            manifest_of(chore.cycle.publication)
            dispatch_deliveries(timezone.now())
        case "screening", _ if chore.part_id:
            run_part(chore.part_id, timezone.now())
        case "screening summary", _ if chore.cycle.publication:
            finish_screening(chore.cycle.publication, timezone.now())
            nudge(upkeep.TASK)
        case "CDM assessment", _ if chore.cycle.publication:
            reassess_cdms(chore.cycle.publication, timezone.now())
        case "census", _:
            take_census(as_of)
        case "schedule", _:
            update_schedules(as_of)
        case "identification", _:
            identify_fleet(as_of)
            amend_contradicted_numbers()
        case "realism", _:
            check_realism(timezone.now())


def alert_if_vital(chore: Chore, now: datetime) -> None:
    """Alerts staff that a vital chore has failed, at most once a day for each kind of chore."""
    if chore.name in _VITAL:
        key, subject = f"{chore.name} {now:%Y-%m-%d}", f"The {chore.name} failed"
        raise_alert(Topic.SITE, key, subject, chore.problem, reverse("staff"), now)


def _is_overtaken(chore: Chore) -> bool:
    """An amendment overtakes only the chores of the satellites that it changed."""
    current = Publication.current()
    if current is None or current.as_of != chore.cycle.as_of:
        return True
    # An amendment makes no flight review of its own, so the one that is waiting is still needed.
    if chore.satellite is None or chore.name == _FLIGHT:
        return False
    ephemeris = chore.cycle.jobs.get(satellite=chore.satellite).ephemeris
    return not current.entries.filter(satellite=chore.satellite, ephemeris=ephemeris).exists()
