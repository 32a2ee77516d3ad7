"""The experts' utilities and the baselines' rates, against the env and against plain formulas."""

import numpy as np
import pytest

from baselines import make_policy
from baselines.experts.objectives import OBJECTIVES, ExpertObjective, final_rates
from baselines.model import rates
from baselines.model.links import ActiveLinks
from baselines.rollout import play_episode
from uav_env import OBJECTIVES as ENV_OBJECTIVES
from uav_env import InputError, Objective, UAVUplinkEnv

TOWN = {"preset": "3gpp_uma", "layout": {"sites": 2, "wrap_around": False}}


@pytest.mark.parametrize("objective", sorted(set(OBJECTIVES) - {"delay"}))
def test_a_utility_of_the_models_rates_is_the_envs_return(objective):
    modes = {"step": "interval", "observe": "segments", "active_fraction": 0.5}
    env = UAVUplinkEnv(scenario=TOWN, objective=objective, **modes)
    links, actions = ActiveLinks.of(env.reset(seed=0)[0], env.setup), env.setup.actions
    action = np.random.default_rng(0).uniform(0, 0.6, actions.shape)
    power = actions.to_power_mw(action)[links.rows].T * actions.segments / actions.p_max_mw
    power[:, links.uavs :] = links.ground_power()
    se = rates.shannon_se(rates.sinr(*rates.split(links.snr), power))
    assert 0 < links.uavs < len(links.rows)
    # The observation holds the gains' logarithms in single precision.
    value = OBJECTIVES[objective].utility(links).value(se)
    assert value == pytest.approx(env.step(action)[1], rel=1e-4, abs=1e-4)


def test_the_slopes_are_the_derivatives_of_the_rate():
    signal, interference, nudge = 7.0, 3.0, 1e-20j  # a complex step gives exact derivatives
    by_signal = np.log(1 + (signal + nudge) / interference).imag / nudge.imag
    by_interference = np.log(1 + signal / (interference + nudge)).imag / nudge.imag
    found = rates.slopes(signal / interference, interference, 2.0)
    assert found == pytest.approx((2 * by_signal, -2 * by_interference))


def test_one_entry_teaches_tracking_a_new_objective(monkeypatch):
    class MinusSumOfInverses(Objective):
        def value(self, rows, networks):
            return -(1 / (rows["interval_se"] + 0.01)).sum(axis=1)

    monkeypatch.setitem(ENV_OBJECTIVES, "harmonic", MinusSumOfInverses)
    env = UAVUplinkEnv(sites=2, active_fraction=1.0, objective="harmonic")
    with pytest.raises(InputError, match="OBJECTIVES"):
        make_policy("tracking", env)
    entry = ExpertObjective(lambda links: final_rates(links)._replace(alpha=2.0))
    monkeypatch.setitem(OBJECTIVES, "harmonic", entry)
    ours, other = (
        sum(play_episode(env, make_policy(spec, env), seed).episode_return for seed in range(3))
        for spec in ("tracking", "fd_fair:alpha=0.3")
    )
    assert ours > other
