import re
from functools import cache

import numpy as np
import pytest
import torch

from agents.layered import network as module
from agents.layered.actions import as_levels
from agents.layered.network import LayeredNetwork, links_of, set_powers, view_of
from agents.learners.imitation import matched
from agents.settings import Architecture
from agents.tensors import Links, as_tensors, bounded
from uav_env import UAVUplinkEnv, observations

modes = pytest.mark.parametrize("mode", ["wideband", "segments", "schedule"])


def perturbed(mode, width=16):
    torch.manual_seed(0)
    network = LayeredNetwork(Architecture(action=mode, rounds=3, width=width)).requires_grad_(False)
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
    view = view_of(as_tensors({key: value[None] for key, value in seen.items()}, "cpu"))
    level = torch.sigmoid(network(view, slots, 0.8)) * view.active
    return set_powers(level, network.architecture.action)[0].T.numpy()


@modes
def test_the_torch_rate_model_equals_the_envs(mode):
    # Wideband and schedule actions are judged on the mean gain, so their channel is made flat.
    scenario = {} if mode == "segments" else {"fading": {"k_factor_db": 200}}
    env = UAVUplinkEnv(action=mode, step="interval", observe="segments", scenario=scenario)
    seen, _ = env.reset(seed=0)
    action = env.action_space.sample()
    power = set_powers(as_levels(torch.tensor(action)[None], 48), mode) * torch.tensor(
        seen["active"]
    )
    snr = torch.tensor(observations.snr(seen), dtype=torch.float32)[None]
    links = Links.from_snr(snr.permute(0, 3, 1, 2)) if mode == "segments" else links_of(snr, {})
    np.testing.assert_allclose(
        links.rates(power)[0], env.step(action)[4]["se"], rtol=1e-4, atol=1e-6
    )


@modes
@pytest.mark.parametrize(("width", "ground"), [(16, False), (7, True)])
def test_the_compiled_network_equals_the_torch_one(mode, width, ground):
    network, seen, slots = perturbed(mode, width), midway(ground), 1 if mode == "wideband" else 20
    expected = powers(network, seen, slots)
    assert 0 < seen["active"].sum() < 18 and expected.std() > 0.01
    np.testing.assert_allclose(
        network.compiled().powers(seen, slots, 0.8), expected, rtol=2e-3, atol=1e-6
    )


def test_ground_users_count_as_the_noise_that_the_cells_hear():
    env = UAVUplinkEnv(sites=3, scenario={"preset": "3gpp_uma", "layout": {"wrap_around": False}})
    seen, _ = env.reset(seed=0)
    heard = observations.interference_over_noise(env.step(-np.ones((9, 20)))[0])
    view, uavs = (
        view_of(as_tensors({k: v[None] for k, v in seen.items()}, "cpu")),
        seen["active"] > 0,
    )
    expected = observations.snr(seen).diagonal() / heard
    assert heard[uavs].max() > 1.05
    np.testing.assert_allclose(view.links.serving[0, 0][uavs], expected[uavs], rtol=1e-3)


def test_a_value_past_its_bound_can_be_drawn_back_but_not_pushed_on():
    values = torch.tensor([-9.0, -9.0, 0.0, 9.0, 9.0], requires_grad=True)
    clamped = bounded(values, -5, 8)
    clamped.backward(torch.tensor([-1.0, 1.0, 1.0, 1.0, -1.0]))
    assert clamped.tolist() == [-5, -5, 0, 8, 8] and values.grad.tolist() == [-1, 0, 1, 1, 0]


@pytest.mark.parametrize("kind", ["layered", "recurrent"])
def test_a_networks_two_forms_have_the_same_stages_in_the_same_order(kind, root):
    def stages(form):
        text = (root / "agents" / kind / f"{form}.py").read_text("utf-8")
        return re.findall(r"^def ([a-z]\w*)", text, re.MULTILINE)

    assert stages("network") == stages("compiled") and len(stages("network")) >= 6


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
