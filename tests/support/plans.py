"""A published flock of three, with a phasing plan that awaits approval."""

from datetime import timedelta

from dragcontrol.workflow.proposals import propose, run_plan
from odcore.models import Flock, Satellite
from tests.support.encounters import Intruder
from tests.support.fleet import cycle_at, load, states_text
from validation.flights import NOW, orbit

HOUR = timedelta(hours=1)
FAR = Intruder(above_m=300e3, number=30002, name="FAR DEB")


def planned(aim=None, user="pat", now=NOW, **options):
    plan = propose(aim or Flock.objects.get(), user, now, **options)
    run_plan(plan.pk)
    plan.refresh_from_db()
    return plan


def publish_flock_and_plan():
    load(
        "hardware_id,name,norad_id,flock\n"
        + "".join(f"0A0{n},DOVE {n},4300{n},F\n" for n in "123"),
        "".join(
            states_text(f"0A0{n + 1}", state=orbit(500, longitude_rad=2 + n / 9)) for n in range(3)
        ),
    )
    cycle_at()
    load(FAR.tle(), tles="catalog")
    planned()


def first_mover(plan):
    return Satellite.objects.get(pk=min(plan.windows, key=lambda one: one[1])[0])
