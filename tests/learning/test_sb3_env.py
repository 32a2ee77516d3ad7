import numpy as np
import pytest
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

import agents
import baselines
from agents.sb3_env import RelativeRewardEnv
from uav_env import UAVUplinkEnv

SMALL = {"scenario": "small", "action": "wideband"}


def at_full_power(seed, **options):
    """Return the steps and the outcome of an episode on the single env."""
    env = UAVUplinkEnv(**SMALL | options)
    env.reset(seed=seed)
    return [env.step(np.ones(9)) for _ in range(4)], env.outcome()


@pytest.mark.parametrize("options", [{}, {"flat": True, "trace": True}])
def test_an_episodes_last_step_has_its_return_info_and_outcome(options):
    envs = agents.make_sb3_env(2, **SMALL | options)
    envs.seed(5)
    envs.reset()
    envs.step(np.ones((2, 9)))
    envs.seed(5)
    assert envs.observation_space.contains(
        envs.reset()[0] if options else {key: value[0] for key, value in envs.reset().items()}
    )
    *earlier, last = (envs.step(np.ones((2, 9)))[3] for _ in range(4))
    assert not any("episode" in info for infos in earlier for info in infos)
    for index, info in enumerate(last):
        steps, outcome = at_full_power(5 + index, **options)
        assert info["episode"]["r"] == pytest.approx(sum(step[1] for step in steps))
        assert info["episode"]["l"] == 4
        np.testing.assert_equal({key: info[key] for key in steps[-1][4]}, steps[-1][4])
        np.testing.assert_equal(info["terminal_observation"], steps[-1][0])
        for found in (
            envs.outcome(index),
            envs.outcome()[index],
            envs.env_method("outcome")[index],
        ):
            np.testing.assert_array_equal(found.se, outcome.se)


def test_evaluate_policy_gets_true_returns_under_scaled_rewards():
    envs = agents.make_sb3_env(1, **SMALL)
    envs.seed(3)
    policy = baselines.make_policy("full_power", envs)
    mean, _ = evaluate_policy(policy, VecNormalize(envs, norm_obs=False), n_eval_episodes=1)
    assert mean == pytest.approx(sum(step[1] for step in at_full_power(3)[0]))


@pytest.mark.parametrize("drops", [[3, 3, 3], [4, 0, 2]])
def test_reset_options_reach_each_env_once(drops):
    gains = np.random.default_rng(0).random((50, 3, 3)) * 1e-11
    single, envs = UAVUplinkEnv(gains=gains), agents.make_sb3_env(3, gains=gains)
    expected = [single.reset(options={"drop": drop})[0]["gain"] for drop in drops]
    envs.seed(0)
    envs.set_options([{"drop": drop} for drop in drops])
    np.testing.assert_array_equal(envs.reset()["gain"], expected)
    assert not np.array_equal(envs.reset()["gain"], expected)


@pytest.mark.parametrize("traffic", ["full_buffer", "bursty"])
def test_a_baseline_has_no_margin_over_itself(traffic):
    scenario = {"traffic": {"duration_s": 0.06, "warm_up_s": 0, "arrivals_per_cell_s": 50}}
    totals = []
    for spec in ("td_fair", "full_power"):
        env = RelativeRewardEnv(2, "td_fair", sites=2, traffic=traffic, scenario=scenario)
        env.seed(0)
        seen, policy, total = env.reset(), baselines.make_policy(spec, env), 0
        for _ in range(100):
            seen, reward, *_ = env.step(policy.predict(seen)[0])
            total += np.abs(reward).sum()
        totals.append(total)
    assert totals[0] == 0 and totals[1] > 1
