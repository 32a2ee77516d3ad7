from functools import cache

import numpy as np
import pytest
import torch

from agents.layered import network as module
from agents.layered.network import LayeredNetwork, decode
from agents.settings import Architecture
from agents.torch_layers import recoverable_clamp
from agents.torch_model import as_tensors, level_to_power
from agents.training.imitation import matched
from uav_env import UAVUplinkEnv, observations

modes = pytest.mark.parametrize("mode", ["wideband", "segments", "schedule"])


def perturbed(mode, width=16, rounds=3):
    torch.manual_seed(0)
    network = LayeredNetwork(Architecture(action=mode, rounds=rounds, width=width))
    network.requires_grad_(False)
    for parameter in network.parameters():
        parameter += 0.1 * torch.randn_like(parameter)
    return network


@cache
def midway(ground=False):
    scenario = {"traffic": {"arrivals_per_cell_s": 20, "duration_s": 0.1, "warm_up_s": 0}}
    scenario |= {"preset": "3gpp_uma", "layout": {"wrap_around": False}} if ground else {}
    env = UAVUplinkEnv(sites=6, traffic="bursty", scenario=scenario)
    env.reset(seed=0)
    env.action_space.seed(0)
    return [env.step(env.action_space.sample())[0] for _ in range(67)][-1]


def powers(network, seen, slots):
    inputs = decode(as_tensors({key: value[None] for key, value in seen.items()}, "cpu"))
    level = torch.sigmoid(network(inputs, slots, 0.8)) * inputs.active
    return level_to_power(level, network.architecture.action)[0].T.numpy()


@modes
@pytest.mark.parametrize(
    ("width", "ground", "rounds"), [(16, False, 3), (7, True, 3), (1, False, 1)]
)
def test_the_compiled_network_equals_the_torch_one(mode, width, ground, rounds):
    network, seen = perturbed(mode, width, rounds), midway(ground)
    slots = 1 if mode == "wideband" else 20
    expected = powers(network, seen, slots)
    assert 0 < seen["active"].sum() < 18 and expected.std() > 0.01
    np.testing.assert_allclose(
        network.compiled().powers(seen, slots, 0.8), expected, rtol=2e-3, atol=1e-6
    )


def test_ground_users_count_as_the_noise_that_the_cells_hear():
    env = UAVUplinkEnv(sites=3, scenario={"preset": "3gpp_uma", "layout": {"wrap_around": False}})
    seen, _ = env.reset(seed=0)
    heard = observations.interference_over_noise(env.step(-np.ones((9, 20)))[0])
    inputs, uavs = (
        decode(as_tensors({k: v[None] for k, v in seen.items()}, "cpu")),
        seen["active"] > 0,
    )
    expected = observations.snr(seen).diagonal() / heard
    assert heard[uavs].max() > 1.05
    np.testing.assert_allclose(inputs.gains.serving[0, 0][uavs], expected[uavs], rtol=1e-3)


def test_a_value_past_its_bound_can_be_drawn_back_but_not_pushed_on():
    values = torch.tensor([-9.0, -9.0, 0.0, 9.0, 9.0], requires_grad=True)
    clamped = recoverable_clamp(values, -5, 8)
    clamped.backward(torch.tensor([-1.0, 1.0, 1.0, 1.0, -1.0]))
    assert clamped.tolist() == [-5, -5, 0, 8, 8] and values.grad.tolist() == [-1, 0, 1, 1, 0]


@pytest.mark.parametrize("changed", ["per_uav", "remember", "context", "per_slot", "move"])
def test_the_compiled_network_refuses_a_layer_of_another_size(changed):
    network = perturbed("wideband")
    weights = {name: value.numpy() for name, value in network.state_dict().items()}
    weights[f"rounds.1.{changed}.weight"] = weights[f"rounds.1.{changed}.weight"][:, 1:]
    with pytest.raises(ValueError, match="reshape"):
        network.twin(network.architecture, weights)


def test_renumbering_uavs_and_slots_renumbers_the_plan(monkeypatch):
    network, seen, rng = perturbed("schedule"), midway(), np.random.default_rng(0)
    rows, slots, first = rng.permutation(18), rng.permutation(5), module.starting_noise(5, 18)
    expected = powers(network, seen, 5)[rows][:, slots]
    shuffled = {key: value[rows] for key, value in seen.items() if key != "tti"}
    shuffled |= {"gain": shuffled["gain"][:, rows], "tti": seen["tti"]}
    monkeypatch.setattr(module, "starting_noise", lambda *_: first[slots][:, rows])
    np.testing.assert_allclose(powers(network, shuffled, 5), expected, rtol=2e-3, atol=1e-6)


def test_the_imitation_target_ignores_the_order_of_the_experts_slots():
    plan = torch.rand(1, 6, 4, generator=torch.Generator().manual_seed(0))
    used = torch.zeros(1, 6, dtype=torch.bool)
    assert torch.equal(matched(plan, plan.flip(1), used)[0], plan)
    used[0, 2] = True
    assert matched(plan[:, 2:3], plan, used)[1].item() != 2
