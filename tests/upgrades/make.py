"""Makes a dump of a small simulated site: python -m tests.upgrades.make NAME

Run it once for each release whose migrations differ from the last dump's. Never make one again.
"""

import json
import os
import sys
from datetime import timedelta
from pathlib import Path

import django

FILES = ["catalog.tle", "catalog.states", "catalog.omm.json", "0A01_oem.txt", "0A01_ocm.txt"]
FILES += ["0A01_oem.xml", "0A01_meme.txt", "0A01_opm.txt", "SHA256SUMS"]
# The dumps' made-up secrets are encrypted with this key, which protects nothing else.
KEY = "A" * 43 + "="
# This is run by `dovecote shell`, in the release that made the dump and in each later one.
SUMS = f"""{{name: __import__("hashlib").sha256(
    __import__("django.test").test.Client(SERVER_NAME="localhost").get("/" + name).content
).hexdigest() for name in {FILES}}}"""


def fill():
    from django.contrib.auth.models import User

    from conjunctions.models import Event
    from conjunctions.response.attitudes import accept
    from dovecote.models import SecondFactor
    from dragcontrol.models import Plan
    from dragcontrol.workflow.approval import approve
    from dragcontrol.workflow.proposals import propose, run_plan
    from ephemerides.models import Subscription
    from odcore.models import AlertChannel, ApiToken, Flock
    from odcore.web.roles import set_roles
    from tests.support.encounters import Intruder
    from tests.support.fleet import cycle_at, load, states_text
    from validation.flights import NOW, STATIONS_CSV, flight

    path = flight()
    load(
        STATIONS_CSV,
        "hardware_id,name,norad_id,flock\n0A01,DOVE 1,43001,F\n0A02,DOVE 2,43002,F\n",
        path.tle(),
        path.ranges_csv(chosen=slice(None, None, 10)),
        states_text("0A02", state=path.truth.states(path.truth.end_tt_s - 86_000)[0]),
        simulated=True,
    )
    cycle_at()
    AlertChannel.objects.create(destination="duty@example.org", topics=["act", "plans"])
    Subscription.objects.create(name="Agency", method="folder", destination="agency")
    load(Intruder().cdm(), Intruder(number=30002).tle(), tles="catalog", simulated=True)
    accept(
        Event.objects.get(other_number=30001).pk,
        Event.objects.get(other_number=30001).governing_id,
        "responder",
        NOW,
    )
    run_plan(propose(Flock.objects.get(), "planner", NOW).pk)
    approve(Plan.objects.get().pk, "approver", NOW + timedelta(hours=1), acknowledged=True)
    set_roles(user := User.objects.create_user("approver"), ["approver"])
    SecondFactor.objects.create(user=user, secret="A" * 32, last_step=0)
    ApiToken.issue("unused")
    fill_later_tables()


def fill_later_tables():
    """Adds what the first release could not store."""
    from dovecote.models import SkippedStep
    from dragcontrol.models import Anomaly
    from dragcontrol.options.upkeep import compare_due
    from ephemerides.models import Publication
    from ephemerides.publication.manifests import manifest_of
    from odcore.models import Satellite
    from tests.support import bulletins
    from tests.support.fleet import load
    from validation.flights import NOW

    manifest_of(Publication.current())
    compare_due(NOW + timedelta(hours=1))
    doppler = f"time,station,satellite,frequency_hz\n{NOW:%FT%TZ},NORTH,0A02,437500000\n"
    load(doppler, simulated=True)
    load(bulletins.noaa_kp(), now=bulletins.at(4), simulated=True)
    satellite = Satellite.objects.get(hardware_id="0A02")
    Anomaly.objects.create(satellite=satellite, kind="burn", start=NOW, size=0.05, found_at=NOW)
    SkippedStep.objects.create(name="feeds")


def main(name):
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    django.setup()
    from django.conf import settings

    settings.DOVECOTE_ENCRYPTION_KEYS = [KEY]
    from dovecote.launcher.backups import back_up
    from dovecote.launcher.lease import lease_services
    from dovecote.launcher.schema import prepare_database

    with lease_services(settings.DOVECOTE_HOME):
        prepare_database(print)
        fill()
        path = Path(__file__).with_name(f"{name}.dump")
        back_up(path)
        path.with_suffix(".json").write_text(json.dumps(eval(SUMS), indent=1) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
