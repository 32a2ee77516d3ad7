import numpy as np
import pytest
import torch

import agents
from agents.objectives import SMOOTH_OBJECTIVES, quiet_ground_se
from agents.torch_model import objective_value
from uav_env import InputError, UAVUplinkEnv

SHORT = {"radio": {"segments": 4, "ttis_per_interval": 4}}
BUSY = {"arrivals_per_cell_s": 200, "upload_bits": 1e5, "duration_s": 0.1, "warm_up_s": 0}
SPECIAL = {
    "protect_ground": {
        "scenario": {"preset": "3gpp_uma", "layout": {"wrap_around": False}, **SHORT}
    },
    "delay": {"scenario": SHORT | {"traffic": BUSY}, "traffic": "bursty", "uavs_per_cell": 3},
}
FULL_BUFFER = [objective for objective in SMOOTH_OBJECTIVES if objective != "delay"]


def options(objective, **more):
    return (
        {"sites": 3, "scenario": SHORT, "objective": objective} | SPECIAL.get(objective, {}) | more
    )


def steps(env, count):
    """Yield the observation before each random step, and what the step returned."""
    seen, _ = env.reset(seed=0)
    for action in np.random.default_rng(0).uniform(0, 1, (count, *env.action_space.shape)):
        step = env.step(action)
        yield seen, step
        seen = step[0]


@pytest.mark.parametrize("objective", FULL_BUFFER)
@pytest.mark.parametrize("more", [{}, {"step": "interval", "flat": True}, {"uavs_per_cell": 2}])
def test_with_sharp_corners_the_rows_rewards_add_up_to_the_envs(objective, more):
    env = agents.DenseReward(UAVUplinkEnv(**options(objective, **more)), softness=1e-7)
    for _, (_, reward, _, _, info) in steps(env, 1 if "step" in more else 4):
        assert reward == pytest.approx(info["true_reward"], abs=2e-3)
        assert reward == pytest.approx(info["row_reward"].sum()) and "segment_reward" not in info


@pytest.mark.parametrize("objective", SMOOTH_OBJECTIVES)
@pytest.mark.parametrize("silent", [False, True])
def test_torchs_gradient_of_an_objective_is_the_slope_of_its_numpy_form(objective, silent):
    env = UAVUplinkEnv(**options(objective))
    *_, (seen, (*_, info)) = steps(env, 14 if objective == "delay" else 1)
    shared = (seen, env.setup, 0.5, quiet_ground_se(seen, info))
    by_row, rate = SMOOTH_OBJECTIVES[objective](*shared).by_row, info["se"] * (not silent)
    slope = (by_row(rate + 1e-8 * np.eye(len(rate))) - by_row(rate)).sum(axis=1) / 1e-8
    rate = torch.tensor(rate, requires_grad=True)
    objective_value(rate, *shared).backward()
    np.testing.assert_allclose(rate.grad, slope, rtol=1e-4, atol=1e-5)
    assert slope.max() > 0


@pytest.mark.parametrize("objective", ["proportional_fair", "max_min", "max_sum_qos"])
def test_a_segments_reward_is_what_the_env_pays_less_when_it_is_silent(objective):
    env = agents.DenseReward(UAVUplinkEnv(**options(objective, trace=True)), softness=1e-7)
    action = np.random.default_rng(0).uniform(0, 0.6, (9, 4))  # under the limit on a row's sum
    played = []
    for silent in ([], [2]):
        env.reset(seed=0)
        env.step(action)
        played.append(env.step(np.where(np.isin(range(4), silent), -1, action))[4])
    lost = played[0]["true_reward"] - played[1]["true_reward"]
    assert played[0]["segment_reward"][:, 2].sum() == pytest.approx(lost, abs=1e-4) and lost > 0


def test_the_dense_reward_for_delay_pays_each_uav_that_sends_in_every_tti():
    envs = agents.make_sb3_env(2, reward="dense", **options("delay", uavs_per_cell=1, trace=True))
    envs.seed(0)
    envs.reset()
    returns, paid = np.zeros(2), 0
    for _ in range(100):
        _, reward, _, infos = envs.step(np.ones((2, 9, 4)))
        returns += [info["true_reward"] for info in infos]
        for info, total in zip(infos, reward, strict=True):
            assert total == pytest.approx(info["row_reward"].sum(), rel=1e-5)
            assert ((info["row_reward"] > 0) == info["active"]).all()
            assert info["segment_reward"].shape == (9, 4)
            paid += info["active"].sum()
    assert paid > 500 and [info["episode"]["r"] for info in infos] == pytest.approx(returns)


def test_bad_options_are_named():
    for softness in (0, "0.1", float("nan"), None):
        with pytest.raises(InputError, match=f"softness={softness!r}"):
            agents.Credit(UAVUplinkEnv(scenario="small"), softness=softness)
    with pytest.raises(InputError, match="'plain', 'dense' or 'relative:SPEC'"):
        agents.make_sb3_env(1, reward="sparse")
