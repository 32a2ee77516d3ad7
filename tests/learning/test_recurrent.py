import numpy as np
import pytest
import torch

from agents.recurrent.agent import RecurrentAgent
from agents.recurrent.batch import PlanBatch
from agents.recurrent.network import RecurrentNetwork
from agents.recurrent.plan_state import PlanState
from agents.settings import Architecture, Training
from agents.training import recurrent
from baselines.rollout import play_episode
from uav_env import UAVUplinkEnv, UAVUplinkVectorEnv, observations

SHORT = {"radio": {"segments": 4, "ttis_per_interval": 4}}
GROUND = {"preset": "3gpp_uma", "layout": {"wrap_around": False}, **SHORT}
BUSY = {"arrivals_per_cell_s": 200, "upload_bits": 3e4, "duration_s": 0.1, "warm_up_s": 0}
NETWORKS = {
    "plain": {"sites": 6, "scenario": SHORT},
    "wideband": {"scenario": "small", "action": "wideband", "observe": "segments"},
    "ground": {"sites": 3, "scenario": GROUND, "observe": "segments"},
    "rows": {
        "sites": 2,
        "scenario": SHORT | {"traffic": BUSY},
        "traffic": "bursty",
        "uavs_per_cell": 3,
    },
    "estimated": {"sites": 3, "scenario": SHORT | {"knowledge": {"error_db": 6}}},
}


def perturbed(action="segments", width=8):
    torch.manual_seed(0)
    sizes = {"rounds": 4, "later_rounds": 2, "width": width}
    network = RecurrentNetwork(Architecture(network="recurrent", action=action, **sizes))
    with torch.no_grad():
        for parameter in network.parameters():
            parameter += 0.05 * torch.randn_like(parameter)
    return network


@pytest.mark.parametrize(("name", "width"), list(zip(NETWORKS, [8, 8, 8, 5, 16], strict=True)))
def test_a_batch_in_torch_plays_as_the_compiled_agent_does(name, width):
    envs = UAVUplinkVectorEnv(3, **NETWORKS[name])
    network, (seen, _) = perturbed(envs.setup.actions.mode, width), envs.reset(seed=0)
    for _ in range(12 * envs.setup.bursty):
        seen = envs.step(np.zeros(envs.action_space.shape))[0]
    agent, plans = RecurrentAgent(envs.setup, network.compiled()), PlanBatch(network, envs.setup)
    plans.begin(seen, same_uavs=False)
    for rounds in [4] if envs.setup.bursty else [4, 2, 2]:
        expected = plans.action(plans.decide(rounds, rounds).detach().numpy())
        action = agent.predict(seen)[0]
        assert action[seen["active"] > 0].std() > 0.02
        np.testing.assert_allclose(action, expected, atol=2e-3)
        np.testing.assert_array_equal(agent.predict(seen)[0], action)
        seen, *_, info = envs.step(action)
        plans.advance(seen, info["power_mw"])


def test_an_agent_starts_afresh_on_each_episode_and_silences_finished_uploads():
    env = UAVUplinkEnv(**NETWORKS["rows"])
    agent, episodes = RecurrentAgent(env.setup, perturbed().compiled()), []
    for steps in (31, 31):
        seen, actions, ends = env.reset(seed=0)[0], [], 0
        for _ in range(steps):
            actions.append(agent.predict(seen)[0])
            assert ((actions[-1] > -1).any(axis=1) == seen["active"]).all()
            before, seen = seen, env.step(actions[-1])[0]
            ends += seen["tti"][0] > 0 and seen["active"].sum() < before["active"].sum()
        episodes.append(actions)
    assert ends
    np.testing.assert_array_equal(*episodes)


def test_what_the_cells_hear_corrects_what_the_network_sees():
    env, rng = UAVUplinkEnv(**NETWORKS["estimated"], active_fraction=1.0), np.random.default_rng(0)
    errors = []
    for seed in range(5):
        state = PlanState(env.reset(seed=seed)[0], env.setup, 4)
        radio, others = env.setup.scenario.radio, 1 - np.eye(9)
        snr = env.true_gains().mean(axis=2) * env.setup.scenario.p_max_mw / radio.noise_mw
        for _ in range(4):
            believed = state.inputs().cross[0, :9, :9].sum(axis=0)
            errors.append(np.abs(np.log(believed / (snr * others).sum(axis=0))).mean())
            seen, *_, info = env.step(rng.uniform(0.4, 0.65, (9, 4)))
            state.advance(seen, info["power_mw"].T * 4 / env.setup.scenario.p_max_mw)
    first, *_, last = np.reshape(errors, (5, 4)).mean(axis=0)
    assert last < first / 4


def test_the_network_predicts_the_ground_users_cost():
    env = UAVUplinkEnv(**NETWORKS["ground"])
    seen, _ = env.reset(seed=0)
    state = PlanState(seen, env.setup, 4)
    info = env.step(np.full((9, 4), 0.2))[4]
    rows, share = state.links.rows, state.inputs().ground_share[0]
    assert 1 - share[: len(rows)] @ info["se"][rows] == pytest.approx(info["cost"], abs=1e-4)
    assert info["cost"] > 0.05 and observations.snr(seen).ndim == 3


@pytest.mark.parametrize("name", ["plain", "ground"])
def test_rewards_by_segment_estimate_the_gradient_of_the_rate_formula(name):
    options = NETWORKS[name] | {"objective": "proportional_fair"}
    options["scenario"] = options["scenario"] | {"radio": {"segments": 4, "ttis_per_interval": 128}}
    gradients = []
    for kind in (recurrent.ReinforceLearner, recurrent.RecurrentUnrolledLearner):
        learner = kind(perturbed(), Training(), options, env_seed=0)
        learner._plans.begin(learner._observation, same_uavs=False)
        log_power = (learner._plans.decide(1, 1).detach() - 2).requires_grad_()
        learner._try(log_power, 128)[2].sum().backward()
        gradients.append(log_power.grad.numpy().ravel())
    estimate, exact = gradients
    assert estimate @ exact / (exact @ exact) == pytest.approx(1, abs=0.05)
    assert np.corrcoef(estimate, exact)[0, 1] > 0.85


HARD = {
    "no UAV": {"active_fraction": 0.0, "sites": 1},
    "zero gains": {"gains": [[0, 1e-10], [0, 0]]},
    "one UAV": {"gains": [[1e-10]]},
    "150 dB": {"gains": [[1e-5, 1e-20, 1e-12], [1e-13, 1e-20, 1e-20], [1e-20, 1e-18, 1e-11]]},
    "one segment": {"sites": 2, "scenario": {"radio": {"segments": 1, "ttis_per_interval": 1}}},
    "half blind, flying, in queues": {
        **NETWORKS["rows"],
        "observe": "segments",
        "scenario": NETWORKS["rows"]["scenario"]
        | {
            "flight": {"path": "straight"},
            "knowledge": {"reported_cells": 2, "delay_intervals": 1},
        },
    },
    "ground users alone at first": {
        "sites": 2,
        "traffic": "bursty",
        "scenario": GROUND | {"traffic": BUSY, "knowledge": {"error_db": 3}},
    },
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", HARD)
def test_an_agent_copes_with_a_hard_network(name):
    env = UAVUplinkEnv(**HARD[name])
    se = play_episode(env, RecurrentAgent(env.setup, perturbed().compiled()), 0).se
    assert np.isfinite(se).all() and se.any() == (name not in ("no UAV", "zero gains"))
