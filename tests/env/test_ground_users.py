"""Ground users in the engine, against plain NumPy on the true gains."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from pettingzoo.test import parallel_api_test
from stable_baselines3.common.env_checker import check_env as check_for_sb3

import uav_env
from uav_env import InputError, UAVUplinkEnv, observations

TOWN = {
    "preset": "3gpp_uma",
    "layout": {"sites": 3, "wrap_around": False},
    "radio": {"segments": 4, "ttis_per_interval": 4},
    "traffic": {
        "duration_s": 0.08,
        "warm_up_s": 0.02,
        "arrivals_per_cell_s": 30,
        "upload_bits": 1e5,
    },
}
CASES = [{}, {"uavs_per_cell": 2}, {"traffic": "bursty"}, {"traffic": "bursty", "uavs_per_cell": 2}]


def play(env, level=None):
    """Yield what was seen before each step, the true gains, the reward and the info."""
    seen, over, rng = env.reset(seed=2)[0], False, np.random.default_rng(0)
    while not over:
        before, gain, shape = seen, env.true_gains().astype(float), env.action_space.shape
        action = rng.uniform(-0.3, 0.6, shape) if level is None else np.full(shape, level)
        seen, reward, terminated, truncated, info = env.step(action)
        over = terminated or truncated
        yield before, gain, reward, info


@pytest.mark.parametrize("options", CASES)
def test_the_cost_is_the_share_of_the_grounds_rate_that_uavs_take(plain_rates, options):
    env = UAVUplinkEnv(scenario=TOWN, **options)
    scenario, per_cell = env.setup.scenario, env.setup.options.uavs_per_cell
    noise_mw, loop, costs, rates = scenario.radio.noise_mw / 4, scenario.open_loop, [], []
    for seen, gain, _, info in play(env):
        ground = seen["ground"] > 0
        empty = ~(seen["queue"].reshape(-1, per_cell) > 0).any(axis=1)
        assert (ground[::per_cell] == empty).all() and ground.sum() == empty.sum()
        assert not info["active"][ground].any()
        loss_db = -10 * np.log10(gain.mean(axis=2).diagonal()[ground])
        power_dbm = np.minimum(loop.p0_dbm + 10 * np.log10(50) + loop.alpha * loss_db, 23)
        alone = np.zeros_like(info["power_mw"])
        alone[ground] = 10 ** (power_dbm[:, None] / 10) / 4
        both = np.where(ground[:, None], alone, info["power_mw"])
        np.testing.assert_allclose(info["power_mw"], both, rtol=1e-5)
        np.testing.assert_allclose(observations.path_loss_db(seen)[ground], loss_db, atol=1e-3)
        share = observations.last_power_share(seen)[ground]
        np.testing.assert_allclose(share * 10**2.3, alone[ground].sum(axis=1), rtol=1e-4)
        quiet, loud = (plain_rates(gain, power, noise_mw)[ground] for power in (alone, both))
        np.testing.assert_allclose(info["se"][ground], loud, rtol=1e-4)
        assert info["cost"] == pytest.approx(1 - loud.sum() / quiet.sum(), abs=1e-6)
        costs.append(info["cost"])
        rates.append(np.where(ground, info["se"], np.nan))
    first = 20 * env.setup.bursty
    outcome, rates = env.outcome(), np.array(rates[first:])
    assert outcome.cost == pytest.approx(np.mean(costs[first:])) and outcome.cost > 0.01
    served = rates[:, ~np.isnan(rates).all(axis=0)]
    np.testing.assert_allclose(outcome.ground_se, np.nanmean(served, axis=0))
    assert (outcome.ground_quiet_se >= outcome.ground_se).all()


def test_uavs_hear_the_ground_users(plain_rates):
    env = UAVUplinkEnv(scenario=TOWN)
    _, gain, _, info = next(play(env))
    expected = plain_rates(gain, info["power_mw"], env.setup.scenario.radio.noise_mw / 4)
    np.testing.assert_allclose(info["se"], expected, rtol=1e-4)


@pytest.mark.parametrize("rate_model", ["shannon", "attenuated"])
@pytest.mark.parametrize("options", CASES[::3])
def test_silent_uavs_cost_exactly_nothing(options, rate_model):
    scenario = TOWN | {"radio": TOWN["radio"] | {"rate_model": rate_model}}
    env = UAVUplinkEnv(scenario=scenario, **options)
    assert {info["cost"] for *_, info in play(env, level=-1)} == {0}
    np.testing.assert_array_equal(env.outcome().ground_se, env.outcome().ground_quiet_se)


@pytest.mark.parametrize(("level", "over"), [(-0.7, False), (1, True)])
@pytest.mark.parametrize("step", ["tti", "interval"])
def test_protect_ground_is_fairness_less_the_cost_above_the_budget(level, over, step):
    steps = list(play(UAVUplinkEnv(scenario=TOWN, objective="protect_ground", step=step), level))
    infos = [info for *_, info in steps]
    se = np.mean([info["se"] for info in infos], axis=0)[infos[0]["active"]]
    excess = np.mean([info["cost"] for info in infos]) - 0.1
    assert (excess > 0) == over
    expected = np.log(se + 0.01).sum() - 20 * len(se) * max(excess, 0)
    assert sum(reward for *_, reward, _ in steps) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("traffic", ["full_buffer", "bursty"])
def test_every_face_has_ground_users(traffic):
    options = {"scenario": TOWN, "traffic": traffic, "objective": "protect_ground", "trace": True}
    env = gym.make("UAVUplink-v0", **options)
    check_env(env.unwrapped, skip_render_check=True)
    check_for_sb3(env)
    many = uav_env.parallel_env(**options)
    parallel_api_test(many, num_cycles=10)
    seen, infos = many.reset(seed=0)
    assert seen["cell_0"]["ground"].shape == (1,) and infos["cell_0"]["cost"] == 0
    native, plain = (gym.make_vec("UAVUplink-v0", 2, mode, **options) for mode in (None, "sync"))
    assert data_equivalence(native.reset(seed=0), plain.reset(seed=0), exact=True)
    for _ in range(12):
        action = native.action_space.sample()
        assert data_equivalence(native.step(action), plain.step(action), exact=True)


def test_without_ground_users_nothing_tells_of_them():
    env = UAVUplinkEnv(scenario=TOWN | {"ground": {"enabled": False}})
    seen, info = env.reset(seed=0)
    assert "ground" not in seen and "cost" not in info
    assert np.isnan(env.outcome().cost) and not env.outcome().ground_se.size


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scenario": "3gpp_uma", "gains": [[1e-10]]}, "ground.enabled"),
        ({"objective": "protect_ground"}, "protect_ground.*ground users"),
    ],
)
def test_ground_users_are_refused_where_they_mean_nothing(options, words):
    with pytest.raises(InputError, match=words):
        UAVUplinkEnv(**options)
