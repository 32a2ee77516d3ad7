import numpy as np
import pytest
import torch

from agents import network as module
from agents.learners.imitation import matched
from agents.network import PowerNetwork, View
from agents.radio import Links, as_levels, as_tensors, power_of
from agents.settings import Architecture
from uav_env import UAVUplinkEnv

modes = pytest.mark.parametrize("mode", ["wideband", "segments", "schedule"])


def perturbed(mode, width=16):
    torch.manual_seed(0)
    network = PowerNetwork(Architecture(action=mode, rounds=3, width=width)).requires_grad_(False)
    for parameter in network.parameters():
        parameter += 0.1 * torch.randn_like(parameter)
    return network


def midway():
    traffic = {"arrivals_per_cell_s": 20}
    env = UAVUplinkEnv(sites=6, traffic="bursty", scenario={"traffic": traffic})
    env.reset(seed=0)
    env.action_space.seed(0)
    return [env.step(env.action_space.sample())[0] for _ in range(67)][-1]


def powers(network, seen, slots):
    view = View.of(as_tensors({key: value[None] for key, value in seen.items()}, "cpu"))
    level = torch.sigmoid(network(view, slots, 0.8)) * view.active
    return power_of(level, network.architecture.action)[0].T.numpy()


@modes
def test_the_torch_rate_model_equals_the_envs(mode):
    # Wideband and schedule actions are judged on the mean gain, so their channel is made flat.
    scenario = {} if mode == "segments" else {"fading": {"k_factor_db": 200}}
    env = UAVUplinkEnv(action=mode, step="interval", observe="segments", scenario=scenario)
    seen, _ = env.reset(seed=0)
    action = env.action_space.sample()
    power = power_of(as_levels(torch.tensor(action)[None], 48), mode) * torch.tensor(seen["active"])
    gain = torch.tensor(seen["gain"])
    if mode == "segments":
        rates = (
            Links.observed(gain.permute(2, 0, 1).contiguous()).rates(power.transpose(0, 1)).mean(0)
        )
    else:
        rates = Links.observed(gain[None]).rates(power)[0]
    np.testing.assert_allclose(rates, env.step(action)[4]["se"], rtol=1e-4, atol=1e-6)


@modes
@pytest.mark.parametrize("width", [16, 7])
def test_the_compiled_network_equals_the_torch_one(mode, width):
    network, seen, slots = perturbed(mode, width), midway(), 1 if mode == "wideband" else 20
    expected = powers(network, seen, slots)
    assert 0 < seen["active"].sum() < 18 and expected.std() > 0.01
    np.testing.assert_allclose(
        network.compiled().powers(seen, slots, 0.8), expected, rtol=2e-3, atol=1e-6
    )


def test_renumbering_uavs_and_slots_renumbers_the_plan(monkeypatch):
    network, seen, rng = perturbed("schedule"), midway(), np.random.default_rng(0)
    rows, slots, first = rng.permutation(18), rng.permutation(5), module.first_logits(5, 18)
    expected = powers(network, seen, 5)[rows][:, slots]
    shuffled = {key: value[rows] for key, value in seen.items() if key != "tti"}
    shuffled |= {"gain": shuffled["gain"][:, rows], "tti": seen["tti"]}
    monkeypatch.setattr(module, "first_logits", lambda *_: first[slots][:, rows])
    np.testing.assert_allclose(powers(network, shuffled, 5), expected, rtol=2e-3, atol=1e-6)


def test_the_imitation_target_ignores_the_order_of_the_experts_slots():
    plan = torch.rand(1, 6, 4, generator=torch.Generator().manual_seed(0))
    used = torch.zeros(1, 6, dtype=torch.bool)
    assert torch.equal(matched(plan, plan.flip(1), used)[0], plan)
    used[0, 2] = True
    assert matched(plan[:, 2:3], plan, used)[1].item() != 2
