"""Each upload's delay, and bits per joule, against plain sums over the env's steps."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

import uav_bench
from baselines.rollout import Played
from uav_bench.stats.summary import delay_percentiles
from uav_env import UAVUplinkEnv

BRIEF = {"preset": "small", "traffic": {"duration_s": 1.0, "warm_up_s": 0.2}}


def uploads(delay_s, finished):
    none = np.empty(0)
    return [Played(none, np.array(finished), none, none, {}, delay_s=np.array(delay_s, float))]


@pytest.mark.parametrize("uavs_per_cell", [1, 2])
def test_an_uploads_delay_bits_and_energy_are_those_of_its_steps(uavs_per_cell):
    env = UAVUplinkEnv(scenario=BRIEF, traffic="bursty", trace=True, uavs_per_cell=uavs_per_cell)
    radio, rng = env.setup.scenario.radio, np.random.default_rng(0)
    env.reset(seed=1)
    energy_j, last_tti, tti, over = Counter(), {}, 0, False
    while not over:
        *_, over, info = env.step(rng.uniform(0, 1, env.action_space.shape))
        tti += 1
        for row in np.flatnonzero(info["active"]):
            energy_j[info["uav"][row]] += info["power_mw"][row].sum() / 1000 * radio.tti_s
            last_tti[info["uav"][row]] = tti
    outcome, arrival_s = env.outcome(), env.simulation.episode(0).uavs["arrival_s"]
    counted, done = np.flatnonzero(arrival_s >= 0.2), outcome.finished
    assert done.any()
    assert not done.all()
    np.testing.assert_allclose(outcome.energy_j, [energy_j[uav] for uav in counted], rtol=1e-5)
    np.testing.assert_allclose(outcome.bits[done], env.setup.scenario.traffic.upload_bits)
    np.testing.assert_allclose(outcome.delay_s[~done], 1.0 - arrival_s[counted[~done]])
    ended_s = np.array([last_tti[uav] for uav in counted[done]]) * radio.tti_s
    early_s = ended_s - (arrival_s[counted] + outcome.delay_s)[done]
    assert ((early_s >= -1e-12) & (early_s < radio.tti_s)).all()  # it ends within its last TTI


def test_bits_per_joule_at_full_power_is_the_mean_rate_over_that_power():
    found = uav_bench.evaluate("full_power", 2, jobs=1, scenario="small")["policies"]["full_power"]
    scenario = UAVUplinkEnv(scenario="small").setup.scenario
    rate = found["se"]["mean"] * scenario.radio.bandwidth_hz
    assert found["bits_per_joule"] == pytest.approx(rate / (scenario.p_max_mw / 1000), rel=1e-5)


def test_delay_percentiles_are_numpys_when_all_finish_and_scipys_when_some_do_not():
    rng = np.random.default_rng(0)
    delay_s, time_left_s = rng.exponential(1, 400), rng.uniform(0, 8, 400)
    found = delay_percentiles(uploads(delay_s, [True] * 400))
    assert list(found.values()) == list(np.percentile(delay_s, [50, 95], method="inverted_cdf"))
    seen_s, finished = np.minimum(delay_s, time_left_s), delay_s < time_left_s
    cdf = stats.ecdf(stats.CensoredData.right_censored(seen_s, ~finished)).cdf
    expected = [cdf.quantiles[np.argmax(cdf.probabilities >= share)] for share in (0.5, 0.95)]
    assert list(delay_percentiles(uploads(seen_s, finished)).values()) == expected


def test_starving_uploads_gives_no_delay_rather_than_a_short_one():
    found = delay_percentiles(uploads([1, 1, 1, 9, 9], [True, True, True, False, False]))
    assert found["p50"] == 1
    assert np.isnan(found["p95"])
