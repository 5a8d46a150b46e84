"""Plans use the drag that the fits measured, whatever the space weather says later."""

from dataclasses import replace

import pytest

from dragcontrol.flock.flock_state import flock_state_of
from odcore.astro.space_weather import F107_MEAN
from odcore.environment.store import current_environment
from odcore.models import Satellite
from tests.support.fleet import restore_or_build
from tests.support.measured_fleet import load_neighbours
from validation.flights import NOW

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def test_a_revised_mean_flux_does_not_change_the_authority_that_fits_measured(monkeypatch):
    restore_or_build(load_neighbours)
    before = flock_state_of(Satellite.objects.all(), NOW, 0.4).ring
    environment = current_environment()
    values = environment.weather.values.copy()
    values[:, F107_MEAN] += 30
    revised = replace(environment, weather=replace(environment.weather, values=values))
    monkeypatch.setattr("dragcontrol.flock.flock_state.current_environment", lambda: revised)

    after = flock_state_of(Satellite.objects.all(), NOW, 0.4).ring

    assert after.air.impulse(5) > 1.2 * before.air.impulse(5)
    measured_deg_day = before.extra_drag * before.air.impulse(5)
    assert after.extra_drag * after.air.impulse(5) == pytest.approx(measured_deg_day, rel=0.04)
