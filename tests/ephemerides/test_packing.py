import numpy as np
import pytest

from ephemerides.packing import pack, unpack
from odcore.astro.force_model import Spacecraft
from odcore.estimation.guess import STATE_VECTOR, assume
from odcore.estimation.prediction import predict
from validation.flights import NOW_TT_S, orbit


def test_a_week_packs_small_and_comes_back_to_a_millimetre(environment):
    estimate = assume(NOW_TT_S, orbit(380), Spacecraft(0.025), STATE_VECTOR)
    week = predict(estimate, environment, NOW_TT_S + 60.0 * np.arange(10081))
    packed = pack(week.states_eme2000, week.covariances_rtn)
    states, covariances = unpack(packed)
    assert len(packed) < 500_000
    assert (abs(states - week.states_eme2000).max(axis=0) <= np.repeat([5.1e-4, 5.1e-7], 3)).all()
    assert np.allclose(
        np.einsum("nii->ni", covariances), np.einsum("nii->ni", week.covariances_rtn), rtol=1e-3
    )
    assert np.isfinite(np.linalg.cholesky(covariances)).all()


def test_version_1_bytes_stay_readable():
    states, covariances = unpack(
        bytes.fromhex(
            "01785e6338bfa081a1fe02c30206860206068606063868e061e7efbd368d9d819f81411cc86f0109"
            "7282a57acb1918a20567c095ca81085b3033da0948d4c16550003314d303000065820ba8"
        )
    )
    assert states[0] == pytest.approx([7e6, -1, 2, 3, 7500, -5])
    assert covariances[0] == pytest.approx(np.diag([1, 4, 9, 1, 4, 9]))


def test_nan_is_never_stored():
    with pytest.raises(ValueError, match="not finite"):
        pack(np.full((1, 6), np.nan), np.eye(6)[None])
