"""Rule 4: the next cycle starts and ends well, and health tells the truth about the clock."""

from conjunctions.models import Screening
from dovecote.models import Cycle
from dovecote.pipeline.health import health_problems
from ephemerides.models import Publication
from odcore.astro.timescales import datetime_from_tt


def check_cycle(last_key, tt_s, tally):
    """Checks the cycle that was due now. `last_key` is the key of the cycle before it."""
    cycle = Cycle.objects.filter(pk__gt=last_key, amends=None).order_by("pk").last()
    problem = _problem(cycle, datetime_from_tt(tt_s))
    tally.count("Rule 4, cycles", "broken" if problem else "published and screened")
    if problem:
        said = " ".join(health_problems(datetime_from_tt(tt_s))) or "nothing."
        tally.violation(tt_s, "4", "the fleet", f"{problem} Health said {said}")


def check_errors(errors, tt_s, tally):
    """`errors` are from the site's log, which has one for each job or chore that crashes."""
    while errors:
        tally.violation(tt_s, "4 (internal error)", "the site", errors.pop(0))


def check_health(tt_s, tally):
    now, current = datetime_from_tt(tt_s), Publication.current()
    if current and current.as_of > now:
        tally.count("Rule 4, health", "checked while the catalog was dated in the future")
        if not health_problems(now):
            text = f"Health is green while the catalog is dated {current.as_of:%m-%d %H:%M}."
            tally.violation(tt_s, "4 (health)", "the site", text)


def last_cycle_key():
    return Cycle.objects.order_by("pk").values_list("pk", flat=True).last() or 0


def _problem(cycle, now):
    if cycle is None:
        return "No cycle started."
    if cycle.publication is None:
        return f"{cycle} published nothing."
    current = Publication.current()
    # An amendment of this cycle's publication may have followed it at once.
    if current is None or current.as_of != now or current.pk < cycle.publication_id:
        return f"The publication of {cycle} is not the current one."
    if not Screening.objects.filter(publication=current).exclude(finished_at=None).exists():
        return f"The publication of {cycle} was not screened."
    if failed := cycle.chores.exclude(problem="").first():
        return f"The chore '{failed}' failed. {failed.problem}"
    return "" if cycle.finished_at else f"{cycle} did not finish."
