"""Other satellites show whether a station's clock was right, where one satellite cannot."""

from dataclasses import replace

import numpy as np
import pytest

from odcore.astro.timescales import datetime_from_tt, iso_z
from odcore.models import Satellite
from odcore.orbits.fitting import FitInputs, FitSettings, refit
from odcore.orbits.solutions import predict_solution
from tests.odcore.estimation.test_disturbances import ONSET_TT_S, before, disturbed
from tests.support.fleet import load, load_one_satellite
from validation.flights import NOW, STATIONS, STATIONS_CSV, Flight, flight

# This delay moves a pass as far along track as the burn of 0.1 m/s does, which is 15 km.
LATE_S = 2.0


def fitted_after_one_more_pass(burn_m_s, own_late_s, witness_late_s):
    """Returns the error at the last pass in metres, the sigma along track, and the warnings."""
    path, earlier, _ = before()
    load(STATIONS_CSV)
    flights = {"0A01": (burn_m_s, own_late_s, 43001), "0A02": (0.0, witness_late_s, 43002)}
    for name, (burn, late_s, number) in flights.items():
        load(path.tle(name, name, number), Flight(path.truth, earlier).ranges_csv(name))
        refit(Satellite.objects.get(hardware_id=name), datetime_from_tt(ONSET_TT_S))
        if late_s is not None:
            truth, tracking = disturbed(burn, 1)
            last = tracking.of_passes(tracking.passes[-1:])
            load(Flight(truth, replace(last, tt_s=last.tt_s + late_s)).ranges_csv(name))
    solution = refit(Satellite.objects.get(hardware_id="0A01"), NOW)
    truth, tracking = disturbed(burn_m_s, 1)
    flown = predict_solution(solution, tt_s := tracking.tt_s.max(keepdims=True))
    error_m = np.linalg.norm((flown.states_eme2000 - truth.states(tt_s))[0, :3])
    return error_m, np.sqrt(flown.covariances_rtn[0, 1, 1]), " ".join(solution.warnings)


def test_a_burn_is_followed_from_one_pass_and_the_covariance_still_covers_the_old_orbit(db):
    error_m, sigma_m, warnings = fitted_after_one_more_pass(0.1, 0.0, 0.0)
    assert (error_m < 2e3, sigma_m > 10e3) == (True, True)
    assert ("was used" in warnings, "unsettled" in warnings) == (True, True)


@pytest.mark.parametrize(
    ("burn_m_s", "own_late_s", "witness_late_s"),
    [(0.1, 0.0, None), (0.0, LATE_S, LATE_S), (0.0, 10 * LATE_S, 0.0)],
    ids=["no witness", "a wrong clock", "a pass of a neighbour"],
)
def test_the_pass_stays_rejected(db, burn_m_s, own_late_s, witness_late_s):
    error_m, sigma_m, warnings = fitted_after_one_more_pass(burn_m_s, own_late_s, witness_late_s)
    assert "was rejected" in warnings
    assert error_m < (3 * sigma_m if burn_m_s else 2e3)


@pytest.mark.parametrize(("witness_count", "is_left_out"), [(1, False), (2, True)])
def test_a_pass_is_left_out_if_two_other_satellites_found_its_station_mistimed_then(
    db, witness_count, is_left_out
):
    load_one_satellite()
    satellite, one = Satellite.objects.get(), flight().tracking.passes[-3]
    name, solution = STATIONS[one.sensor].name, refit(satellite, NOW)
    start, end = iso_z(one.first_tt_s - 600), iso_z(one.last_tt_s + 600)
    for number in range(witness_count):
        solution.pk = None
        solution.warnings = [f"{name} disagrees with the orbit from {start} to {end}: it is late."]
        solution.satellite = Satellite.objects.create(hardware_id=f"050{number}")
        solution.save()

    fit = FitInputs.gather(satellite, NOW, FitSettings()).fit()
    gaps_s = [abs(used.middle_tt_s - one.middle_tt_s) for used in fit.passes_used]
    assert (min(gaps_s) > 600) == is_left_out
    assert any(f"{name} were left out" in text for text in fit.warnings) == is_left_out
