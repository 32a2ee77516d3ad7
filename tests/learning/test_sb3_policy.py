import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.vec_env import VecNormalize

import agents
from baselines.rollout import play_episode
from uav_env import InputError, UAVUplinkEnv

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("algorithm", "action"), [(PPO, "segments"), (A2C, "wideband")])
def test_our_policy_trains_in_plain_stable_baselines_and_its_zip_is_scored(
    evaluate, tmp_path, algorithm, action
):
    envs = agents.make_sb3_env(8, task="small", action=action)
    model = algorithm(agents.UAVPolicy, envs, n_steps=8, seed=0, policy_kwargs={"rounds": 2})
    model.learn(128).save(tmp_path / "model.zip")
    assert model.policy.actor.network.rounds[1].follow != 0 and len(model.ep_info_buffer) == 32
    entry = evaluate("--scenario", "small", "--episodes", 1, "--policy", "model.zip")["policies"]
    env = UAVUplinkEnv(task="small", action=action)
    assert entry["model.zip"]["se"]["mean"] == pytest.approx(play_episode(env, model, 0).se.mean())


def test_the_weights_of_our_policy_serve_a_network_of_another_size():
    small = PPO(agents.UAVPolicy, agents.make_sb3_env(1, task="small"), n_steps=64)
    large = PPO(agents.UAVPolicy, agents.make_sb3_env(1, task="qos"), n_steps=64)
    large.policy.load_state_dict(small.policy.state_dict())
    action = large.predict(UAVUplinkEnv().reset(seed=0)[0])[0]
    assert action.shape == (48, 20) and np.isfinite(action).all()


def test_our_policy_refuses_observations_that_it_would_misread():
    with pytest.raises(InputError, match="leave out flat"):
        PPO(agents.UAVPolicy, agents.make_sb3_env(1, task="small", flat=True))
    scaled = VecNormalize(agents.make_sb3_env(8, task="small"))
    with pytest.raises(InputError, match="norm_obs=False"):
        PPO(agents.UAVPolicy, scaled, n_steps=8, seed=0).learn(64)


@pytest.mark.parametrize(
    "bad",
    [
        {"spread": 0},
        {"spread": "1"},
        {"qos": -1},
        {"rounds": 0},
        {"width": True},
        {"action": "wideband"},
    ],
)
def test_our_policy_names_a_bad_setting(bad):
    ((name, value),) = bad.items()
    with pytest.raises(InputError, match=f"{name}(=|: ){value!r}"):
        PPO(agents.UAVPolicy, agents.make_sb3_env(1, task="small"), policy_kwargs=bad)


def test_stock_ppo_stays_finite_at_full_size_and_its_zip_is_evaluated(evaluate, command, tmp_path):
    model = PPO("MultiInputPolicy", gym.make("UAVUplink-v0"), n_steps=64, n_epochs=2, seed=0).learn(
        128
    )
    assert all(parameter.isfinite().all() for parameter in model.policy.parameters())
    model.save(tmp_path / "model.zip")
    entry = evaluate("--episodes", 1, "--policy", "model.zip")["policies"]["model.zip"]
    assert entry["se"]["mean"] == pytest.approx(play_episode(UAVUplinkEnv(), model, 0).se.mean())
    assert "(48, 48)" in command("evaluate", "--sites", 2, "--policy", "model.zip")[1]
