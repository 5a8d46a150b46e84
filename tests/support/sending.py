"""Subscriptions to the services' stand-ins, and publications that cost almost nothing to make."""

from copy import copy
from datetime import timedelta

import numpy as np
import pytest

from ephemerides.delivery.queue import deliver, dispatch_deliveries
from ephemerides.models import Delivery, Entry, Ephemeris, Publication, Subscription
from ephemerides.publication.publishing import Submission, publish
from odcore.models import Satellite
from odcore.orbits.timeline import flown_windows_of
from validation.flights import NOW

MINUTE, HOUR = timedelta(minutes=1), timedelta(hours=1)
START = NOW + 5 * MINUTE
METHODS = {"TraCSS": "tracss", "Starlink": "starlink", "SpaceTrack": "space-track"}


@pytest.fixture(params=["tracss", "starlink", "spacetrack"])
def service(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def thin(first, monkeypatch):
    """Every ephemeris gives the same 13 states at its own times, which is quick to send."""
    _, states, covariances = first.ephemerides[0].table()
    monkeypatch.setattr(
        Ephemeris, "table", lambda self: (self.tt_s[::840], states[::840], covariances[::840])
    )
    return first


def form_data(stand_in, **changes):
    method = METHODS[type(stand_in).__name__]
    data = {"name": "Service", "method": method, "destination": stand_in.url}
    data |= dict.fromkeys(["active", "sends_orbits", "fetches_cdms"], "on")
    if method == "tracss":
        data |= {"account": stand_in.client_id, "login": stand_in.client_secret}
        data["token_url"] = stand_in.token_url
    elif method == "starlink":
        certificate, key = stand_in.client_certificate()
        data |= {"account": stand_in.operator_id, "certificate": certificate, "login": key}
    else:
        data |= {"account": stand_in.identity, "login": stand_in.password}
        data["folder_id"] = stand_in.folder_id
    return data | changes


def subscribe(stand_in, **changes):
    stand_in.fleet = {*range(43000, 44000), 100001}
    data = form_data(stand_in, **changes)
    data["secret"] = data.pop("login")
    return Subscription.objects.create(**{k: v == "on" or v for k, v in data.items()})


def run(subscription, now=START, *stand_ins):
    """Does what beat and a worker do in one minute. Returns the newest delivery."""
    for stand_in in stand_ins:
        stand_in.now = now
    dispatch_deliveries(now)
    for _ in range(200):
        deliver(subscription.pk, now)
        if not Delivery.objects.filter(subscription=subscription, due_at=now).exists():
            break
    return subscription.deliveries.order_by("publication").last()


def republish(as_of, now=None, solutions=None, held=()):
    """Publishes copies of the current ephemerides, which start later and follow the timeline."""
    submissions = []
    for entry in Entry.public_now().select_related("ephemeris", "satellite"):
        new = copy(entry.ephemeris)
        new.pk, new.start = None, as_of
        new.solution = (solutions or {}).get(entry.hardware_id, new.solution)
        new.attitude_windows = list(map(str, flown_windows_of(entry.satellite, as_of, new.stop)))
        new.save()
        reason = "It jumps." if entry.hardware_id in held else ""
        submissions.append(Submission(entry.satellite, new, held=reason))
    return publish(submissions, as_of, now or as_of)


def approve(hardware_id, start, hours=2):
    return Satellite.objects.get(hardware_id=hardware_id).attitude_windows.create(
        start=start, end=start + hours * HOUR, mode="high_drag", approved_by="Ada"
    )


def grow_fleet(count):
    """Adds satellites to the current publication until it has this many orbits."""
    model = Publication.current().published.get(hardware_id="0A01")
    satellites = Satellite.objects.bulk_create(
        Satellite(
            hardware_id=f"1{n:03X}",
            name=f"FLOCK 4Q-{n}",
            norad_id=43100 + n,
            placeholder_number=91000 + n,
        )
        for n in range(count - 2)
    )
    entries = [copy(model) for _ in satellites]
    for entry, satellite in zip(entries, satellites, strict=True):
        entry.pk, entry.satellite, entry.norad_id = None, satellite, satellite.norad_id
        entry.hardware_id, entry.name = satellite.hardware_id, satellite.name
    Entry.objects.bulk_create(entries)


def numbers(uploads):
    return [upload.catalog_number for upload in uploads]


def tables_of(publication, shift_m=0.0):
    found = {}
    for entry in publication.published:
        tt_s, states, covariances = entry.ephemeris.table()
        found[entry.satellite] = tt_s, states + np.array([shift_m, 0, 0, 0, 0, 0]), covariances
    return found
