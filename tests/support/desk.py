"""Events and options that are written straight into the database, for tests of the queue."""

from datetime import timedelta
from itertools import count

from django.contrib.auth.models import User
from django.test import Client

from conjunctions.models import (
    Assessment,
    Cdm,
    Choice,
    Comparison,
    Event,
    Level,
    Option,
    SourceResult,
)
from dragcontrol.models import Plan
from odcore.models import Satellite
from odcore.web.roles import set_roles
from validation.flights import NOW

ACT_PC, WATCH_PC, LOW_PC = 1e-3, 1e-5, 1e-9
HOUR = timedelta(hours=1)
_serial = count(1)


def logged_in(name, *roles):
    user, client = User.objects.create_user(name), Client()
    set_roles(user, roles)
    client.force_login(user)
    return client


def dove(number=1):
    names = {"name": f"DOVE {number}", "norad_id": 43000 + number}
    return Satellite.objects.get_or_create(hardware_id=f"0A0{number}", defaults=names)[0]


def event_with(pc, name="OLD DEB", hours=20, is_estimate=False, miss_m=200.0, **fields):
    """Each event has a new outside object, unless `other_number` is given."""
    usual = {"satellite": dove(), "other_number": 50000 + next(_serial)}
    event = Event.objects.create(other_name=name, tca=NOW + hours * HOUR, **usual | fields)
    return reported(event, pc, is_estimate=is_estimate, miss_m=miss_m)


def reported(event, pc, as_of=NOW, is_estimate=False, miss_m=200.0):
    """Adds a CDM's assessment, which then governs the event."""
    key = str(next(_serial))
    cdm = Cdm.objects.create(originator="AGENCY", message_id=key, sha256=key, created=as_of)
    event.governing = event.assessments.create(
        **{"source": Assessment.Source.CDM, "cdm": cdm, "as_of": as_of, "tca": event.tca},
        **{"pc": pc, "pc_2d": pc, "pc_max": pc, "method": "2D", "diluted": False},
        **{"miss_m": miss_m, "miss_rtn_m": [miss_m, 0, 0], "plane_miss_m": [miss_m, 0]},
        **{"plane_sigmas_m": [50, 2000], "tca_sigma_s": 0.1, "speed_m_s": 1e4},
        **{"radius_m": 2, "other_radius_m": 1.8, "valid_2d": True, "is_brief": True},
        their_estimates=["The covariance is an estimate."] * is_estimate,
    )
    event.level = Level.of(pc)
    event.peak_level = max(event.peak_level, event.level)
    event.save()
    return event


def with_drag_option(event, hours, untouched_pc=None):
    """High drag would remove the risk if it is chosen within `hours`. Nothing else would."""
    before = [SourceResult("CDM", untouched_pc or event.governing.pc, 200.0)]
    options = {one: Option(one, "It is not possible.") for one in Choice} | {
        Choice.NOTHING: Option(Choice.NOTHING, results=before),
        Choice.DRAG: Option(
            Choice.DRAG,
            results=[SourceResult("CDM", 1e-8, 4000.0)],
            decide_by=NOW + hours * HOUR,
            altitude_lost_m=35.0,
        ),
    }
    stored = [one.stored for one in options.values()]
    Comparison.objects.create(
        event=event, assessment=event.governing, made_at=NOW, stored_options=stored
    )
    return event


def proposed(event, hours=6, by="sam"):
    times = {"created_at": NOW, "as_of": NOW, "upload_by": NOW + hours * HOUR}
    return Plan.objects.create(event=event, state="proposed", proposed_by=by, **times)
