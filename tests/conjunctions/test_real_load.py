"""The queue under the load of a real flock."""

import re
from datetime import timedelta

import pytest

from conjunctions.assessment.events import update_events
from conjunctions.models import Choice, Comparison, Event, Level
from dragcontrol.options.upkeep import compare_due
from odcore.models import Satellite
from tests.support.flock_4h import NOON, load_flock_4h, plant, publish_and_screen


def first_view(client):
    """Returns the number of rows, and the keys of the events that they stand for."""
    rows = re.findall(
        r'<tr class="pair">.*?value="(.*?)"', client.get("/staff/conjunctions/").text, re.S
    )
    return len(rows), {int(key) for key in re.findall(r"(\d+):", ",".join(rows))}


def keys_reaching(pc):
    return set(Event.objects.filter(assessments__pc__gte=pc).values_list("pk", flat=True))


def keys_with_an_option_due(target_pc):
    """Reads the stored options, and none of the rules by which the queue lists an event."""
    return {
        comparison.event_id
        for comparison in Comparison.objects.all()
        for option in comparison.options.values()
        if comparison.options[Choice.NOTHING].pc >= target_pc
        and option.reaches_target
        and NOON <= option.decide_by <= NOON + timedelta(hours=24)
    }


@pytest.mark.slow
def test_flock_4h_has_a_short_first_view_that_leaves_nothing_out(
    data, admin_client, clock, settings
):
    clock(NOON)
    load_flock_4h(data)
    publish_and_screen()
    satellites = list(Satellite.objects.order_by("norad_id"))
    assert len(satellites) == 34
    assert Event.objects.filter(level__gte=Level.WATCH).count() > 100
    # That week has no real event at Act or above the target, so three are simulated.
    plant(satellites[0], 40, number=99001, crossing_deg=90, radius_m=3)
    plant(satellites[1], 28, number=99002, crossing_deg=90, above_m=38)
    plant(satellites[2], 120, number=99003, crossing_deg=90, above_m=38)
    compare_due(NOON)
    assert not Event.objects.filter(level__gte=Level.WATCH, tca__gt=NOON, comparison=None)
    assert not Comparison.objects.exclude(problem="")

    row_count, shown = first_view(admin_client)
    at_act = keys_reaching(settings.DOVECOTE_ACT_PC)
    due = keys_with_an_option_due(settings.DOVECOTE_TARGET_PC)
    assert at_act
    assert due - at_act
    assert at_act | due <= shown
    assert row_count <= 20

    # A lower threshold puts real events at Act, and their stored options do not yet know of it.
    settings.DOVECOTE_ACT_PC = 5e-7
    update_events(Event.objects.filter(level__gte=Level.WATCH), NOON)
    assert at_act < keys_reaching(5e-7) <= first_view(admin_client)[1]
