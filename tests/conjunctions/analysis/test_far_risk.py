import numpy as np

from conjunctions.analysis.estimated_covariance import covariance_rtn
from conjunctions.analysis.far_risk import may_reach
from conjunctions.analysis.risk import Encounter, assess
from odcore.astro.frames import for_states, rtn_from_inertial
from validation.flights import NOW_TT_S, orbit


def test_the_quick_test_keeps_every_slow_pair_that_the_3d_method_puts_at_watch():
    random, ours, encounters = np.random.default_rng(3), orbit(500), []
    for _ in range(30):
        angle = random.uniform(10e3, 60e3) / np.linalg.norm(ours[:3])
        axes, (cosine, sine) = rtn_from_inertial(ours), (np.cos(angle), np.sin(angle))
        turn = axes.T @ [[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]] @ axes
        ahead = for_states(turn) @ ours
        change = random.normal(size=6) * [300, 0, 300, 0.3, 0.2, random.choice([0.3, 30])]
        states = np.array([ours, ahead + change @ for_states(rtn_from_inertial(ahead))])
        covariances = covariance_rtn(states, np.array([[50.0, 15e3, 50], [200, 15e3, 250]]))
        encounters.append(Encounter(NOW_TT_S, states, covariances, 5.0).at_closest())
    at_watch = np.array([risk.pc >= 1e-7 for risk in assess(encounters)])
    kept = may_reach(
        np.array([one.states_eme2000 for one in encounters]),
        np.array([one.covariances_rtn for one in encounters]),
        np.full((30, 2, 3), np.nan),
        np.full(30, 5.0),
        1e-7,
    )
    assert at_watch.sum() >= 5
    assert kept[at_watch].all()
    assert not kept.all()
