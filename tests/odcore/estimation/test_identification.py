from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from odcore.estimation.identification import Path, identify
from odcore.estimation.realism import realism_of, verdict
from odcore.formats.text import read_document
from odcore.formats.tle import read_tles
from tests.support.deployment import deployment, outside_tle
from validation.flights import NOW_TT_S

TT_S = NOW_TT_S + np.linspace(-12 * 3600, 0, 37)


def test_tles_that_all_lag_are_still_matched_one_to_one():
    # Nearest-neighbour matching would shift the whole string along by one.
    truths = deployment()[8:14]
    paths = {str(i): Path(TT_S, truth.states(TT_S)) for i, truth in enumerate(truths)}
    gap_m = np.linalg.norm(
        np.diff([path.states_eme2000[18, :3] for path in paths.values()], axis=0), axis=1
    ).mean()
    catalog = {i: outside_tle(truth, -0.6 * gap_m) for i, truth in enumerate(truths)}
    matches = identify(paths, catalog)
    assert [match.number for match in matches.values()] == list(range(6))
    assert any(
        match.candidates[0][0] != match.number and match.ambiguous for match in matches.values()
    )


def test_a_satellite_with_no_tle_near_it_is_left_unmatched():
    truth = deployment()[0]
    far, broken = outside_tle(truth, 400e3), replace(outside_tle(truth, 0), eccentricity=0.9)
    [match] = identify({"a": Path(TT_S, truth.states(TT_S))}, {1: far, 2: broken}).values()
    assert (match.number, match.candidates) == (None, [(1, pytest.approx(400e3, rel=0.02))])


def test_real_satellites_are_found_in_the_whole_catalog(data):
    sets = read_tles(read_document(data / "catalog/celestrak_2026-08-22/active.tle")).sets
    history = read_tles(read_document(data / "catalog/flock_4h_2026.3le")).sets
    catalog = {one.catalog_number: one.elements for one in sets}
    # An earlier TLE than the catalog's takes the place of each of our own solutions.
    earlier = {
        one.catalog_number: one.elements
        for one in sorted(history, key=lambda one: one.elements.epoch)
        if 0.3 * 86400
        < catalog.get(one.catalog_number, one.elements).epoch_tt_s - one.elements.epoch_tt_s
        < 3 * 86400
    }
    paths = {
        str(n): Path(tt_s := one.epoch_tt_s + TT_S - NOW_TT_S, one.states_eme2000(tt_s))
        for n, one in earlier.items()
    }
    assert len(paths) >= 10
    assert {name: str(match.number) for name, match in identify(paths, catalog).items()} == {
        name: name for name in paths
    }


@pytest.mark.parametrize(("factor", "passes"), [(1.0, True), (1.5, False), (0.6, False)])
def test_realism_tells_an_honest_covariance_from_a_wrong_one(factor, passes):
    result = realism_of(factor**2 * stats.chi2(3).rvs(200, random_state=1), 3)
    assert (result.passes, verdict([result])) == (passes, passes)
    assert result.scale == pytest.approx(factor, rel=0.1)


def test_too_few_samples_give_no_verdict():
    assert verdict([realism_of(np.array([2.0, 3.0]), 3)]) is None
