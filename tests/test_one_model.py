"""The physics is written three times: in the env, for the baselines, and in torch. They agree."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from agents import torch_model
from agents.objectives import SMOOTH_OBJECTIVES, quiet_ground_se
from baselines.experts.objectives import OBJECTIVES as EXPERTS_OBJECTIVES
from baselines.model import rates
from baselines.model.links import ActiveLinks
from uav_env import OBJECTIVES, UAVUplinkEnv, observations

# The env keeps gains in float32, and observes their logarithms in float32: an observed gain is good
# to about 3e-6 of itself. Penalties multiply a rate's error by up to 20 for each of a few UAVs.
RATE_TOLERANCE, VALUE_TOLERANCE = {"rtol": 1e-4, "atol": 1e-6}, {"rel": 1e-4, "abs": 2e-3}
SEGMENTS, TTIS = 3, 2
GROUND = {"preset": "3gpp_uma", "layout": {"wrap_around": False}}


def test_every_objective_of_the_env_has_a_form_for_the_experts_and_for_the_learners():
    assert set(OBJECTIVES) == set(EXPERTS_OBJECTIVES) == set(SMOOTH_OBJECTIVES)


# `delay` has no value within an interval, so the experts and the learners use a stand-in for it.
@pytest.mark.parametrize("objective", [name for name in OBJECTIVES if name != "delay"])
@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**20),
    mode=st.sampled_from(["segments", "wideband", "schedule"]),
    uavs_per_cell=st.integers(1, 2),
    qos=st.floats(0.1, 3),
    lowest_action=st.floats(-1.5, 0.9),
)
def test_the_env_the_baselines_and_torch_give_the_same_rates_and_objective(
    objective, seed, mode, uavs_per_cell, qos, lowest_action
):
    scenario = {"radio": {"segments": SEGMENTS, "ttis_per_interval": TTIS}, "traffic": {"qos": qos}}
    scenario |= GROUND if objective == "protect_ground" else {}
    options = {"objective": objective, "uavs_per_cell": uavs_per_cell, "scenario": scenario}
    env = UAVUplinkEnv(sites=2, action=mode, step="interval", observe="segments", **options)
    (seen, _), setup = env.reset(seed=seed), env.setup
    # Actions past the bounds are clipped, and high ones meet the limit on a row's total power.
    action = np.random.default_rng(seed).uniform(lowest_action, 1.2, env.action_space.shape)
    _, reward, _, _, info = env.step(action)
    links = ActiveLinks.of(seen, setup)
    ground = np.zeros(setup.rows)
    ground[links.rows[links.uavs :]] = links.ground_power()
    counted = np.ones(setup.rows)
    counted[links.rows] = links.sharers
    # One slot for each TTI and segment.
    snr = np.tile(observations.snr(seen).transpose(2, 0, 1), (TTIS, 1, 1))

    power_mw = np.vstack([setup.actions.to_power_mw(action, tti).T for tti in range(TTIS)])
    power = power_mw * SEGMENTS / setup.actions.p_max_mw * seen["active"] + ground
    se = rates.shannon_se(rates.sinr(*rates.split(snr), power))
    np.testing.assert_allclose(counted * se, info["se"], **RATE_TOLERANCE)
    value = EXPERTS_OBJECTIVES[objective].utility(links).value(se[links.rows])
    assert value == pytest.approx(reward, **VALUE_TOLERANCE)

    level = torch_model.action_to_level(torch.tensor(action)[None], setup.rows)
    power = torch_model.level_to_power(level, mode) * torch.tensor(seen["active"])
    if mode == "segments":
        power = power.repeat(1, TTIS, 1)
    else:
        power = power.expand(-1, TTIS, -1).repeat_interleave(SEGMENTS, dim=1)
    gains = torch_model.Gains.from_snr(torch.tensor(snr)[None])
    se = torch_model.spectral_efficiency(gains.receive(power + torch.tensor(ground)).sinr)[0]
    rate = torch.tensor(counted) * se
    np.testing.assert_allclose(rate, info["se"], **RATE_TOLERANCE)
    value = torch_model.objective_value(rate, seen, setup, quiet_se=quiet_ground_se(seen, info))
    assert value.item() == pytest.approx(reward, **VALUE_TOLERANCE)


@given(
    seed=st.integers(0, 2**20),
    curve=st.builds(rates.RateCurve, st.floats(0.3, 1), st.floats(1, 3), st.floats(1, 100)),
)
def test_the_baselines_and_torch_give_the_same_rate_curves(seed, curve):
    sinr = np.random.default_rng(seed).lognormal(1, 3, (4, 5))
    in_torch = torch_model.spectral_efficiency(torch.tensor(sinr)[None], curve)[0]
    np.testing.assert_allclose(in_torch, curve.se(sinr), rtol=1e-12)


@given(seed=st.integers(0, 2**20))
def test_benefit_less_cost_is_the_gradient_of_the_weighted_sum_rate(seed):
    rng = np.random.default_rng(seed)
    gains = torch_model.Gains.from_snr(torch.tensor(rng.lognormal(1, 2, (2, 3, 4, 4))))
    power = torch.tensor(rng.random((2, 3, 4)), requires_grad=True)
    weight, reception = torch.tensor(rng.random((2, 1, 4))), gains.receive(power)
    (weight * torch.log(1 + reception.sinr)).sum().backward()
    benefit, cost = gains.benefit_and_cost(weight, reception)
    np.testing.assert_allclose((benefit - cost).detach(), power.grad, rtol=1e-9, atol=1e-12)
