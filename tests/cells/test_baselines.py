"""The per-cell baselines: what they may know, and what they achieve."""

import numpy as np
import pytest
from scipy.optimize import minimize

import baselines
import uav_env
from baselines.cells.water_filling import Tuning, as_records
from baselines.rollout import play_episode
from uav_env import InputError
from uav_env.cells.env import CellsEnv
from uav_env.seeds import episode_seed

BUSY = {"upload_bits": 1e6, "arrivals_per_cell_s": 20, "duration_s": 0.2, "warm_up_s": 0}
BURSTY = {"sites": 2, "traffic": "bursty", "objective": "delay", "scenario": {"traffic": BUSY}}


def mean_return(spec, episodes=8, **options):
    setup = uav_env.Setup.from_options(**options)
    sub_bands = baselines.CELL_POLICIES[spec].sub_bands(setup)
    env = CellsEnv(track="neighbours", sub_bands=sub_bands, **options)
    policy = baselines.make_policy(spec, env)
    seeds = [episode_seed("validation", 0, index) for index in range(episodes)]
    return np.mean([play_episode(env, policy, seed).episode_return for seed in seeds])


@pytest.mark.parametrize("options", [{"task": "small"}, BURSTY, {"sites": 2, "uavs_per_cell": 3}])
def test_cell_olpc_earns_what_the_central_tuned_olpc_earns(options):
    env = uav_env.UAVUplinkEnv(**options)
    central = baselines.make_policy("olpc:tune=true", env)
    seeds = [episode_seed("validation", 0, index) for index in range(3)]
    expected = np.mean([play_episode(env, central, seed).episode_return for seed in seeds])
    assert mean_return("cell_olpc", 3, **options) == pytest.approx(expected, rel=1e-3)


def test_knowing_more_earns_more():
    returns = [
        mean_return(spec, task="qos") for spec in ("cell_clpc", "cell_local", "cell_pricing")
    ]
    assert returns[0] + 5 < returns[1] < returns[2] - 2


@pytest.mark.parametrize("spec", baselines.CELL_POLICIES)
@pytest.mark.parametrize("options", [{"task": "small"}, BURSTY | {"uavs_per_cell": 3}])
def test_a_cell_acts_alone_as_it_acts_in_a_batch(spec, options):
    envs = uav_env.per_cell_env(1, "neighbours", reward="shared", **options)
    together, alone = (baselines.make_policy(spec, envs) for _ in range(2))
    seen, state, own_state, sent = envs.reset(seed=4)[0], None, None, 0
    for _ in range(150):
        action, state = together.predict(seen, state)
        own, own_state = alone.predict(seen[1], own_state)
        np.testing.assert_allclose(own, action[1], atol=1e-3)  # the map is steep near no power
        sent += (own > -1).any()
        seen = envs.step(action)[0]
    assert sent > 10


def test_a_caller_that_drops_the_state_gets_the_same_actions():
    envs = uav_env.per_cell_env(2, "neighbours", task="small", reward="shared")
    careful, careless = (baselines.make_policy("cell_pricing", envs) for _ in range(2))
    seen, state = envs.reset(seed=0)[0], None
    for _ in range(12):
        action, state = careful.predict(seen, state)
        np.testing.assert_array_equal(careless.predict(seen)[0], action)
        seen, _, over, *_ = envs.step(action)
        if over.any():
            seen, state = envs.reset()[0], None


def test_the_response_is_the_optimum_of_utility_less_price():
    """One UAV under uneven interference, with log utility and a fixed price for its power."""
    envs = uav_env.per_cell_env(1, gains=np.eye(2) * 1e-11, objective="proportional_fair")
    policy = baselines.make_policy("cell_local", envs)
    price = 3.0
    plain = {"contrast": 0, "far_cells": 0, "first_tilt": 0, "typical_interference": 1e9}
    policy.tunings = as_records([Tuning(price=price * 1e9, offset=0.05, **plain)])
    seen, heard = envs.reset(seed=0)[0][0], np.array([2, 3, 5, 300])
    seen[envs.fields["cross_gain"].start] = np.log10(1 + 1) / 2
    seen[envs.fields["interference"]] = np.log10(heard) / 2
    gain = float(envs.track.decode(seen)["gain"][0])

    def loss(power):  # the price is in nats of rate, and the utility's slope by the bit
        se = np.log2(1 + gain * power / heard).mean()
        return price * power.mean() / np.log(2) - np.log(se + 0.05)

    best = minimize(loss, np.full(4, 0.1), bounds=[(0, 1)] * 4, tol=1e-12).x
    assert best[-1] == 0 < best[-2]
    np.testing.assert_allclose(
        4 * envs.track.power_share(policy.predict(seen)[0])[0], best, atol=1e-3
    )


@pytest.mark.parametrize(
    ("spec", "make", "message"),
    [
        ("cell_local", lambda: uav_env.UAVUplinkEnv(task="small"), "--track local"),
        ("cell_pricing", lambda: uav_env.per_cell_env(task="small"), "--track neighbours"),
        ("td_fair", lambda: uav_env.per_cell_env(task="small"), "cell_local"),
    ],
)
def test_a_policy_on_the_wrong_track_is_refused(spec, make, message):
    with pytest.raises(InputError, match=message):
        baselines.make_policy(spec, make())


@pytest.mark.parametrize("objective", ["max_sum", "max_min", "proportional_fair"])
def test_the_baselines_play_a_users_gains(objective):
    gains = (
        10 ** np.random.default_rng(0).uniform(-14, -12, (4, 5, 5, 3))
        + 1e-11 * np.eye(5)[..., None]
    )
    options = {"gains": gains, "objective": objective}
    assert mean_return("cell_pricing", 3, **options) > 0
