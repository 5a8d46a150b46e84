import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ncx2

from conjunctions.analysis import collision_rate
from conjunctions.analysis.estimated_covariance import covariance_rtn
from conjunctions.analysis.messages import encounter_of
from conjunctions.analysis.monte_carlo import monte_carlo
from conjunctions.analysis.risk import Encounter, assess
from odcore.formats.detect import read_any
from odcore.formats.text import read_document
from tests.support.site import run
from validation.flights import NOW_TT_S


def head_on(miss_m, sigma_m, radius_m):
    """The encounter has a round covariance, for which the probability has a closed form."""
    states = np.array([[7e6, 0, 0, 0, 7546, 0], [7e6 + miss_m, 0, 0, 0, -5336, 5336.0]])
    covariance = np.diag([*[sigma_m**2 / 2] * 3, *[1e-6] * 3])
    return Encounter(NOW_TT_S, states, np.array([covariance, covariance]), radius_m)


@pytest.fixture(scope="module")
def nasa(data):
    rows = list(csv.DictReader((data / "cdm/cara/expected.csv").read_text().splitlines()))
    for row in rows:
        row["ours"] = json.loads(
            run("assess", data / "cdm/cara" / row["file"], "--hbr", row["hbr_m"]).stdout
        )
    return rows


@pytest.mark.xdist_group("nasa")
def test_nasas_real_cases(nasa):
    real = [row for row in nasa if row["set"] == "cara_real"]
    assert len(real) == 35
    for row in real:
        assert row["ours"]["pc_2d"] == pytest.approx(float(row["pc_2d"]), rel=1e-4, abs=0)
        assert row["ours"]["pc"] == pytest.approx(float(row["nc_3d"]), rel=0.1, abs=0)
        assert row["ours"]["valid_2d"] == (row["violates_2d"] == "0")


@pytest.mark.xdist_group("nasa")
def test_alfanos_cases(nasa):
    cases = [row for row in nasa if "alfano" in row["set"].lower() and row["pc_2d"]]
    assert len(cases) >= 11
    for row in cases:
        assert row["ours"]["pc_2d"] == pytest.approx(float(row["pc_2d"]), rel=1e-3, abs=0)


@pytest.mark.parametrize(("miss_m", "sigma_m"), [(0, 50), (200, 50), (600, 50), (9, 1), (5, 900)])
def test_a_round_covariance_gives_the_noncentral_chi_square(miss_m, sigma_m):
    [risk] = assess([head_on(miss_m, sigma_m, 10)])
    expected = ncx2.cdf((10 / sigma_m) ** 2, 2, (miss_m / sigma_m) ** 2)
    assert risk.pc_2d == pytest.approx(expected, rel=1e-6, abs=0)


def test_the_maximum_is_alfriends_and_dilution_lies_beyond_it():
    sharp, vague = assess([head_on(1000, sigma_m, 5) for sigma_m in (600, 800)])
    assert sharp.pc_max == pytest.approx(5**2 / (np.e * 1000**2), rel=1e-3)
    assert (sharp.diluted, vague.diluted) == (False, True)


def test_a_repair_is_reported():
    encounter = head_on(100, 50, 10)
    broken = encounter.covariances_rtn.copy()
    broken[1, 0, 1] = broken[1, 1, 0] = 1.1 * broken[1, 0, 0]
    good, bad = assess([encounter, replace(encounter, covariances_rtn=broken)])
    assert good.notes == ()
    assert "second object's covariance was not positive definite" in bad.notes[0]


@pytest.mark.xdist_group("nasa")
def test_monte_carlo_agrees_with_nasas_where_the_2d_method_fails(nasa, data, reference):
    hard = [row for row in nasa if row["violates_2d"] == "1" and row["set"] == "cara_real"]
    row = max(
        (r for r in hard if float(r["pc_2d"]) < 0.5 * float(r["pc_mc"])),
        key=lambda r: float(r["pc_mc"]),
    )
    [message] = read_any(read_document(data / "cdm/cara" / row["file"])).messages
    tally = monte_carlo(
        encounter_of(message, float(row["hbr_m"]), reference.orientation)[0], 400_000
    )
    low, high = tally.interval
    assert float(row["pc_2d"]) < low < float(row["pc_mc"]) < high


def test_operators_messages_give_their_own_miss_and_the_issuers_pc_beside_ours(data):
    folder = data / "cdm/operators"
    names = "YAM2_spacetrack.json", "YAM2_spacetrack.kvn", "ION_SCV8_vs_STARLINK_1233.kvn"
    lines = run("assess", *(folder / name for name in names)).stdout.splitlines()
    as_json, as_kvn, ion = map(json.loads, lines)
    assert (as_json["miss_m"], as_kvn["miss_m"]) == pytest.approx((974, 912), abs=1)
    # FIELD.md gives both values. The issuer's value matches a square hard body.
    assert (ion["pc_2d"], ion["pc_issuer"]) == pytest.approx((3.50e-3, 4.45e-3), rel=2e-3)


@pytest.mark.parametrize("ending", ["txt", "xml"])
def test_a_version_2_message_gives_its_radius_and_its_rtn_covariance(data, ending):
    path = data / f"cdm/standard/CDMExample_issue_940.{ending}"
    [message] = read_any(read_document(path)).messages
    first = message.parties[0]
    # The expected values are printed in the file, where a covariance in other axes follows.
    assert (message.pc, first.radius_m, first.manoeuvrable) == (4.835e-5, 2.5, True)
    assert [one.covariance_rtn[0, 0] for one in message.parties] == [41.42, 1337]
    assert first.state[0] == pytest.approx(2570097.065)


def test_haste_does_not_understate_two_objects_far_apart_on_one_orbit():
    """The curve of the orbit gives them a relative speed of 160 m/s, as if they were crossing."""
    states = np.array(
        [
            [2346615.77, -109511.10, 6438232.09, -6762.07409, -2572.18453, 2410.52372],
            [2474413.62, -60471.00, 6391232.52, -6705.33900, -2574.17033, 2561.64980],
        ]
    )
    covariances = covariance_rtn(states, np.array([[45, 26.7e3, 30], [2140, 172e3, 307]]))
    encounter = Encounter(NOW_TT_S, states, covariances, 3.2)
    hasty, full = (assess([encounter], in_haste)[0].governing.pc for in_haste in (True, False))
    assert hasty == full > 1e-7

    # A smaller body is too unlikely to be worth the 3D method, unless that is asked for.
    hasty, full = assess([replace(encounter, radius_m=0.2)] * 2, in_haste=[True, False])
    assert (hasty.method, full.method) == ("2D, curved", "3D")


def test_the_3d_method_stops_refining_noise_and_says_that_it_is_approximate(monkeypatch):
    states = np.array([[7e6, 0, 0, 0, 7546, 0], [7e6 + 21, 0, 0, 0, 7546, 0.05]])
    slow = replace(head_on(0, 40, 3), states_eme2000=states)
    [clean] = assess([slow])
    scores, random, counts = collision_rate._scores, np.random.default_rng(0), []

    def noisy(found, radius_m):
        counts.append(len(found.means))
        assert sum(counts) < 10_000
        return scores(found, radius_m) + random.uniform(0, 60, counts[-1])

    monkeypatch.setattr(collision_rate, "_scores", noisy)
    [risk] = assess([replace(slow, radius_m=3.001)])
    assert (clean.method, clean.notes) == (risk.method, ())
    assert ["did not converge" in one for one in risk.notes] == [True]
