"""Link adaptation, against the reference table and a plain statement of its rules."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import norm

from uav_env import UAVUplinkEnv, UAVUplinkVectorEnv
from uav_env.radio import mcs


def steady(snr_db, intervals=100, **link):
    """Return the options of lone links at these SNRs; with a second axis, by segment."""
    snr = 10 ** (np.asarray(snr_db, float) / 10)
    gains = np.einsum("ij,i...->ij...", np.eye(len(snr)), snr)
    scenario = {
        "radio": {"rate_model": "mcs", "noise_dbm": 23},
        "link": link,
        "traffic": {"full_buffer_intervals": intervals},
    }
    return {"gains": gains[None], "scenario": scenario}


def rates(options, action=None, seed=0):
    """Return an episode's SE [TTI, UAV]; at full power unless an action is given."""
    env = UAVUplinkEnv(**options)
    env.reset(seed=seed)
    action = np.ones(env.action_space.shape) if action is None else action
    return np.array([env.step(action)[4]["se"] for _ in range(20 * env.setup.intervals)])


def eesm(sinr, beta):
    return -beta * logsumexp(-sinr / beta, b=1 / len(sinr))


def test_the_table_is_the_references(reference):
    rows = reference("link_abstraction")["mcs"]
    keys = ("spectral_efficiency", "eesm_beta", "sinr_db_bler10", "db_50_to_10")
    ours = [mcs.EFFICIENCY, mcs.BETA, mcs.SINR_DB_AT_10, mcs.DB_FROM_50_TO_10]
    np.testing.assert_array_equal(ours, [[row[key] for row in rows] for key in keys])


@given(st.lists(st.floats(-20, 50), min_size=1, max_size=20))
def test_the_search_finds_the_scheme_that_trying_all_would(sinr_db):
    sinr, thresholds = 10 ** (np.array(sinr_db) / 10), 10 ** (mcs.SINR_DB_AT_10 / 10)
    effective = np.array([eesm(sinr, beta) for beta in mcs.BETA])
    expected = max(np.flatnonzero(effective >= thresholds), default=0)
    assert mcs.best_scheme(thresholds, sinr) == (expected, pytest.approx(effective[expected]))


@pytest.mark.parametrize("shift_db", [0, 2.5])
def test_blocks_fail_as_often_as_the_curve_says(shift_db):
    above_db = np.array([0.001, 0.1, 0.5])
    se = rates(steady(5.14 + shift_db + above_db, 200, curve_shift_db=shift_db))
    assert set(se.ravel()) == {0, 1.6953}  # scheme 12, whose 10% point is at 5.14 dB
    expected = norm.sf(1.2816 * (1 + above_db / 0.25))
    np.testing.assert_allclose((se == 0).mean(axis=0), expected, rtol=0.15, atol=0.002)


def test_a_block_covers_the_used_segments_and_suffers_from_the_weakest():
    snr_db = np.repeat([[25.0, 5.0]], 10, axis=1)
    options, action = steady(snr_db, 1), np.ones((1, 20))
    sinr = 10 ** (snr_db[0] / 10)
    allowed = [eesm(sinr, beta) for beta in mcs.BETA] >= 10 ** (mcs.SINR_DB_AT_10 / 10)
    assert rates(options).max() == mcs.EFFICIENCY[allowed].max() < np.log2(1 + sinr).mean() - 2
    for off in (-1, 0):  # silent, and 24 dB below the others
        action[:, 10:] = off
        assert rates(options, action).max() == pytest.approx(5.5547 / 2)


@pytest.mark.parametrize("target", [0.1, 0.03])
def test_the_outer_loop_settles_at_its_target_on_a_steady_link(target):
    snr_db = np.linspace(-4, 18, 12)
    se = rates(steady(snr_db, adaptation="outer_loop", block_error_rate=target))[200:]
    np.testing.assert_allclose((se == 0).mean(axis=0), target, atol=0.005)
    assert (se <= np.log2(1 + 10 ** (snr_db / 10))).all()
    assert (se.mean(axis=0) > 0.75 * rates(steady(snr_db, 10)).mean(axis=0)).all()


def test_the_outer_loop_is_one_tti_late():
    env = UAVUplinkEnv(action="wideband", **steady([30], adaptation="outer_loop"))
    env.reset(seed=0)
    levels = [1, 1, -0.3, -0.3, 1, 1]  # 30 dB, then 11.8 dB, then 30 dB
    se = [env.step(np.array([level]))[4]["se"][0] for level in levels]
    assert se[:3] == [0.2344, 5.5547, 0] and 0 < se[3] <= se[4] < 3.4 and se[5] == 5.5547


@pytest.mark.parametrize("adaptation", ["ideal", "outer_loop"])
def test_goodput_never_passes_shannons_rate(adaptation):
    scenario = {"radio": {"rate_model": "mcs"}, "link": {"adaptation": adaptation}}
    blocks, shannon = (UAVUplinkVectorEnv(8, sites=2, scenario=s) for s in (scenario, "paper"))
    blocks.reset(seed=0), shannon.reset(seed=0)
    action = np.random.default_rng(0).uniform(0, 1, (8, 6, 20))
    se, bound = np.array(
        [[env.step(action)[4]["se"] for _ in range(20)] for env in (blocks, shannon)]
    )
    assert (se <= bound).all() and se.sum() > 0.3 * bound.sum()


def test_errors_are_independent_between_uavs_and_deaf_to_actions():
    options = steady([5.141] * 2, 50)
    both, alone = rates(options), rates(options, np.array([[-1.0] * 20, [1.0] * 20]))
    np.testing.assert_array_equal(both[:, 1], alone[:, 1])
    assert abs(np.corrcoef(both.T)[0, 1]) < 0.1
    assert abs(np.corrcoef(both[:, 0], rates(options, seed=1)[:, 0])[0, 1]) < 0.1


def test_a_failed_blocks_bits_stay_queued():
    options = steady([5.141], adaptation="outer_loop")
    traffic = {"arrivals_per_cell_s": 20, "upload_bits": 2e5, "duration_s": 1, "warm_up_s": 0}
    options["scenario"]["traffic"] = traffic
    env = UAVUplinkEnv(traffic="bursty", trace=True, **options)
    env.reset(seed=0)
    infos = [env.step(np.ones((1, 20)))[4] for _ in range(1000)]
    uav, se = (np.concatenate([info[key] for info in infos]) for key in ("uav", "se"))
    finished = np.flatnonzero(env.outcome().finished)
    assert len(finished) > 5 and (se[uav >= 0] == 0).any()
    np.testing.assert_allclose([se[uav == each].sum() * 9e3 for each in finished], 2e5)
