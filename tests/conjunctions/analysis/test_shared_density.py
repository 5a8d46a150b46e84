"""One air density moves both objects of an encounter."""

import csv
import json
import re
from dataclasses import replace

import numpy as np
import pytest
import scipy

from conjunctions.analysis.displacement import swapped
from conjunctions.analysis.estimated_covariance import covariance_rtn
from conjunctions.analysis.monte_carlo import monte_carlo
from conjunctions.analysis.other_air import tle_sensitivity_rtn_m
from conjunctions.analysis.risk import Encounter, assess
from conjunctions.analysis.tracks import TleTrack
from dovecote import api
from odcore.astro.constants import DAY_S
from odcore.astro.force_model import ForceModel, Spacecraft, Steps
from odcore.astro.frames import rtn_from_inertial
from odcore.astro.mean_elements import MeanElements
from odcore.astro.propagator import Propagator
from odcore.astro.tabulated import TabulatedOrbit
from odcore.estimation.density_response import density_response
from odcore.estimation.estimate import OrbitEstimate
from odcore.estimation.prediction import predict
from odcore.formats.bundled import bundled_environment
from tests.support.site import run
from validation.flights import NOW, NOW_TT_S, orbit

# Sharing the density raises this case's Pc from 2.3e-3 to 5.8e-3.
RAISED = "cdm/cara/000028485_conj_000044777_20220407_231108_20220406_140506.cdm"


def read_by_hand(path):
    """Returns each object's position, velocity, covariance and density shift, in EME2000."""
    found = []
    for text in re.split(r"(?m)^OBJECT +=", path.read_text())[1:]:

        def values(key, text=text):
            line = re.search(rf"(?m)^{key} *=([^[\n]*)", text)[1]
            return np.array(line.split(), float)

        position, velocity = (
            1e3 * np.hstack([values(axis + end) for axis in "XYZ"]) for end in ("", "_DOT")
        )
        up, normal = (one / np.linalg.norm(one) for one in (position, np.cross(position, velocity)))
        axes = np.column_stack([up, np.cross(normal, up), normal])
        keys = ["CR_R", "CT_R", "CN_R", "CT_R", "CT_T", "CN_T", "CN_R", "CN_T", "CN_N"]
        covariance = np.hstack([values(key) for key in keys]).reshape(3, 3)
        sigma = values("COMMENT DCP Density Forecast Uncertainty")
        shift = sigma * values("COMMENT DCP Sensitivity Vector RTN Pos")
        found.append((position, velocity, axes @ covariance @ axes.T, axes @ shift))
    return found


def test_the_correlated_pc_agrees_with_an_independent_integral_on_nasas_cases(data):
    rows = list(csv.DictReader((data / "cdm/cara/expected.csv").open()))
    rows = [row for row in rows if row["violates_2d"] == "0"]
    rows = [row for row in rows if "DCP" in (data / "cdm/cara" / row["file"]).read_text()]
    ratios = []
    for row in rows:
        path, radius_m = data / "cdm/cara" / row["file"], float(row["hbr_m"])
        (r1, v1, c1, g1), (r2, v2, c2, g2) = read_by_hand(path)
        plane = scipy.linalg.null_space([v2 - v1]).T
        # Each object keeps its own errors, and the one density moves them apart by g2 - g1.
        spread = c1 - np.outer(g1, g1) + c2 - np.outer(g2, g2) + np.outer(g2 - g1, g2 - g1)
        centre, weights = plane @ (r2 - r1), np.linalg.inv(plane @ spread @ plane.T)

        def density(r, angle, centre=centre, weights=weights):
            gap = r * np.array([np.cos(angle), np.sin(angle)]) - centre
            return r * np.exp(-gap @ weights @ gap / 2)

        total = scipy.integrate.dblquad(density, 0, 2 * np.pi, 0, radius_m, epsrel=1e-5)[0]
        expected = total * np.sqrt(np.linalg.det(weights)) / (2 * np.pi)
        found = api.assess(path, hard_body_radius_m=radius_m)
        assert found.pc_2d_correlated == pytest.approx(expected, rel=1e-4), row["file"]
        assert (found.pc_2d, found.pc) == pytest.approx([float(row["pc_2d"])] * 2, rel=0.01)
        ratios.append(expected / found.pc_2d)
    assert (len(ratios), sum(not 0.5 < one < 2 for one in ratios)) == (14, 4)


def test_the_correlated_pc_agrees_with_a_monte_carlo_that_draws_one_density(data):
    random, count, radius_m = np.random.default_rng(1), 500_000, 8.7
    density, objects = random.normal(size=(count, 1)), read_by_hand(data / RAISED)
    first, second = (
        random.multivariate_normal(r, c - np.outer(g, g), count) + density * g
        for r, _, c, g in objects
    )
    across = scipy.linalg.null_space([objects[1][1] - objects[0][1]])
    hits = (np.linalg.norm((second - first) @ across, axis=1) < radius_m).sum()
    found = api.assess(data / RAISED, hard_body_radius_m=radius_m)
    assert found.pc_2d_correlated * count == pytest.approx(hits, abs=3 * np.sqrt(hits))
    assert hits > 2 * found.pc_2d * count


def neighbours():
    """Two satellites pass at 0.3 m/s, and the density causes most of their along-track errors."""
    ours = orbit(500)
    theirs = ours.copy()
    theirs += np.append(
        [20, 100, 0] @ rtn_from_inertial(ours), [0, 0, 0.3] @ rtn_from_inertial(ours)
    )
    covariances = [covariance_rtn(one, np.array([20.0, 1000, 20])) for one in (ours, theirs)]
    shifts_m = np.array([0.97 * one[:3, 1] / 1000 for one in covariances])
    states = np.array([ours, theirs])
    return Encounter(NOW_TT_S, states, np.array(covariances), 15.0, np.full(2, 0.2), shifts_m)


def test_a_slow_encounter_with_one_density_agrees_with_a_monte_carlo():
    [risk] = assess([neighbours()])
    tally = monte_carlo(neighbours(), 600_000, shared_density=True)
    assert (risk.correlated.method, risk.governing.pc) == ("3D", risk.correlated.pc)
    assert tally.interval[0] < risk.correlated.pc < tally.interval[1]
    assert tally.interval[0] > 2 * risk.pc


def test_the_density_terms_follow_their_objects():
    one = replace(
        neighbours(), density_shifts_rtn_m=neighbours().density_shifts_rtn_m * [[1], [0.9]]
    )
    pcs = [risk.correlated.pc for risk in assess([one, swapped(one), one.at_closest()])]
    assert pcs == pytest.approx([pcs[0]] * 3, rel=0.01)


def test_the_command_gives_the_correlated_pc_only_where_both_objects_have_terms(data, tmp_path):
    text = (data / RAISED).read_text()
    (tmp_path / "one").write_text(text.replace("COMMENT DCP Density", "COMMENT", 1))
    (tmp_path / "bad").write_text(re.sub(r"(RTN Pos =) \S+", r"\1", text, count=1))
    (tmp_path / "large").write_text(re.sub(r"(Uncertainty =) \S+", r"\1 2.0", text))
    done = run("assess", data / RAISED, *(tmp_path / name for name in ("one", "bad", "large")))
    both, one, bad, large = map(json.loads, done.stdout.splitlines())
    assert ["pc_2d_correlated" in line for line in (both, one, bad)] == [True, False, False]
    assert both["pc"] == one["pc"] == bad["pc"] == large["pc"] < both["pc_2d_correlated"]
    assert re.search(r"POSITION on line \d+ is not used: expected 3 numbers in m", done.stderr)
    assert (both["notes"], "not positive definite" in large["notes"][-1]) == ([], True)


@pytest.mark.parametrize(
    ("name", "sigma", "radial_m"),
    [
        ("standard/CDMExample_issue_940.txt", 2.5, 1.0),
        ("standard/CDMExample_issue_940.xml", 2.5, 1.0),
        ("operators/YAM2_spacetrack.kvn", 0.229122226, -184.40493),
        ("operators/YAM2_spacetrack.json", 0.229089003, -163.61513),
    ],
)
def test_the_density_terms_are_read_in_every_notation(data, name, sigma, radial_m):
    terms = api.read_cdms(data / "cdm" / name)[0]._message.parties[0].density
    assert (terms.sigma, terms.position_rtn_m[0]) == pytest.approx((sigma, radial_m))


def test_our_density_terms_are_those_of_flights_through_other_air(monkeypatch):
    model, environment = ForceModel(4, sun_moon=False), bundled_environment()
    values = np.append(orbit(450), [0.02, 0, 0, 0])
    covariance = np.diag(np.array([10, 10, 10, 0.01, 0.01, 0.01, 1e-3, 0, 0.05, 0.05]) ** 2)
    estimate = OrbitEstimate(NOW_TT_S, values, covariance, model)
    tt_s, attitude = (
        NOW_TT_S + np.arange(0, 2 * DAY_S, 600),
        Steps(np.array([NOW_TT_S + DAY_S / 2]), np.array([1.0, 3.0])),
    )
    flown = predict(estimate, environment, tt_s, attitude)
    response = density_response(estimate, environment, flown)
    table = TabulatedOrbit.of(tt_s, flown.states_eme2000, flown.covariances_rtn, response)
    [sigma], [shift_m] = table.density_terms(tt_s[-1:])

    # The shift's variance is what the covariance loses if the density forecast has no error.
    # The satellite's own errors, and that of its window's gain, stay in the covariance.
    monkeypatch.setattr("odcore.estimation.process_noise.height_factor", lambda height_m: 0.0)
    calm = predict(estimate, environment, tt_s, attitude)
    lost_m2 = (flown.covariances_rtn - calm.covariances_rtn)[-1, 1, 1]
    assert shift_m[1] ** 2 == pytest.approx(lost_m2, rel=1e-3)
    # The sensitivity is the change in air that is 1 % denser. Drag is linear to about that share.
    denser = Propagator(model, environment).propagate(
        NOW_TT_S, values[:6], Spacecraft(0.0202, 0, attitude), *tt_s[[0, -1]]
    )
    gap_m = (denser.states(tt_s[-1:]) - flown.states_eme2000[-1])[0, :3]
    ahead_m = rtn_from_inertial(flown.states_eme2000[-1])[1] @ gap_m
    assert 0.01 * shift_m[1] / sigma == pytest.approx(ahead_m, rel=0.02)


def test_a_tles_sensitivity_is_the_effect_of_doubling_its_drag():
    elements = MeanElements(NOW, 15.2, 0.001, 97.4, 40.0, 0.0, 0.0, 5e-4)
    tt_s = np.array([elements.epoch_tt_s + 3 * DAY_S])
    [usual], [doubled] = (
        TleTrack(replace(elements, bstar_per_earth_radius=bstar)).states_teme(tt_s)
        for bstar in (5e-4, 1e-3)
    )
    higher_m = np.linalg.norm(doubled[:3]) - np.linalg.norm(usual[:3])
    ahead_m = rtn_from_inertial(usual)[1] @ (doubled - usual)[:3]
    found_m = tle_sensitivity_rtn_m(TleTrack(elements), tt_s[0])
    assert found_m[1] == pytest.approx(ahead_m, rel=0.02)
    # The height leaves out what drag does to the eccentricity, which is within a TLE's errors.
    assert found_m[0] == pytest.approx(higher_m, abs=100)
