import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import agents
import baselines
from agents.sb3_env import RelativeRewardEnv
from uav_env import InputError, UAVUplinkEnv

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


def ours_and_sb3s(**options):
    def make():
        return Monitor(gym.make("UAVUplink-v0", **SMALL | options))

    both = agents.make_sb3_env(3, **SMALL | options), DummyVecEnv([make] * 3)
    for envs in both:
        envs.seed(1)
        envs.reset()
    return both


@pytest.mark.parametrize("limit", [3, 4, 5])  # an episode terminates at step 4
def test_only_an_episode_that_was_cut_off_is_marked_as_truncated(limit):
    flags = [
        [envs.step(np.ones((3, 9), "f4"))[3][0]["TimeLimit.truncated"] for _ in range(5)]
        for envs in ours_and_sb3s(max_episode_steps=limit)
    ]
    assert flags[0] == flags[1] and any(flags[0]) == (limit == 3)


def test_indices_choose_the_envs_as_in_sb3s_own_vector_env():
    answers = []
    for envs in ours_and_sb3s():
        envs.step(np.ones((3, 9), "f4"))
        envs.set_attr("label", "all"), envs.set_attr("label", "last", indices=-1)
        (restarted,) = envs.env_method("reset", indices=[1], seed=9)
        *_, (seen, _, done, infos) = (envs.step(np.ones((3, 9), "f4")) for _ in range(4))
        episode = np.array([infos[1]["episode"][key] for key in "rl"])
        gains = envs.env_method("true_gains", indices=[2, 0])
        answers.append([restarted, dict(seen), done, episode, gains, envs.reset_infos])
        assert envs.get_attr("label") == ["all", "all", "last"]
        assert envs.get_attr("np_random_seed", [2, 1]) == [3, 9]
        assert envs.get_attr("action_space", 0) == [envs.action_space]
        assert not envs.has_attr("action_masks")
    assert data_equivalence(*answers)


def test_one_env_cannot_step_alone_and_swapped_axes_are_refused():
    envs = agents.make_sb3_env(2, scenario="small")
    envs.reset()
    envs.step(np.zeros((2, 36)))
    with pytest.raises(InputError, match="shape"):
        envs.step(np.zeros((2, 4, 9)))
    with pytest.raises(InputError, match="step together"):
        envs.env_method("step", np.zeros((9, 4)), indices=0)


def test_it_renders_the_picture_that_sb3s_own_vector_env_does():
    np.testing.assert_array_equal(*(e.render() for e in ours_and_sb3s(render_mode="rgb_array")))


def test_the_twin_follows_resets_with_no_seed_and_of_one_env():
    env, plain = RelativeRewardEnv(2, "full_power", **SMALL), agents.make_sb3_env(2, **SMALL)
    env.reset()
    assert np.abs(env.step(np.ones((2, 9)))[1]).max() < 1e-4
    for each in env, plain:
        each.seed(0), each.reset(), each.reset(), each.env_method("reset", indices=1)
    seen, margin, *_ = env.step(np.ones((2, 9)))
    assert np.abs(margin).max() < 1e-4 and data_equivalence(seen, plain.step(np.ones((2, 9)))[0])
