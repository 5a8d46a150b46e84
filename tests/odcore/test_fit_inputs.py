"""A satellite is refitted only when something that bears on its measurements has changed."""

from datetime import timedelta

import pytest

from odcore.astro.attitude import Mode
from odcore.fitting import FitInputs, FitSettings
from odcore.models import AttitudeWindow, Satellite


@pytest.mark.parametrize(("new_end_hours", "is_same"), [(18, True), (-1, False)])
def test_cutting_a_running_window_changes_a_fit_only_if_it_was_measured_since(
    first, new_end_hours, is_same
):
    satellite, now = Satellite.objects.get(hardware_id="0A01"), first.as_of
    window = AttitudeWindow.objects.create(
        satellite=satellite,
        start=now - timedelta(days=1),
        end=now + timedelta(days=5),
        mode=Mode.HIGH_DRAG,
    )
    before = FitInputs(satellite, now, now, FitSettings()).sha256
    window.end = now + timedelta(hours=new_end_hours)
    window.save()
    assert (FitInputs(satellite, now, now, FitSettings()).sha256 == before) == is_same
