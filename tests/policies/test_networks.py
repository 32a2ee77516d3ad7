"""Baselines on flat spaces, among ground users, and without Numba."""

import os
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

from baselines import make_policy, solve
from baselines.model.open_loop import snr_over_ground
from baselines.rollout import play_episode
from uav_env import UAVUplinkEnv, observations

GROUND = {"preset": "3gpp_uma", "layout": {"sites": 2, "wrap_around": False}}


@pytest.mark.parametrize("spec", ["olpc", "clpc", "fd_sc_maxmin"])
def test_flat_spaces_give_the_same_rates(spec):
    plain, flat = (UAVUplinkEnv(sites=2, flat=flat) for flat in (False, True))
    rates = [play_episode(env, make_policy(spec, env), 0).se for env in (plain, flat)]
    np.testing.assert_array_equal(*rates)


def test_flat_observations_work_in_a_batch_and_from_gymnasiums_wrapper():
    plain = UAVUplinkEnv(sites=2)
    wanted = make_policy("olpc", plain).predict(plain.reset(seed=0)[0])[0]
    envs = gym.make_vec("UAVUplink-v0", 2, sites=2, flat=True)
    actions = make_policy("olpc", envs).predict(envs.reset(seed=0)[0])[0]
    assert actions in envs.action_space and (actions[0] == wanted.ravel()).all()
    env = gym.wrappers.FlattenObservation(plain)
    assert (make_policy("olpc", env).predict(env.reset(seed=0)[0])[0] == wanted).all()


def test_optimizers_count_the_ground_users_as_noise():
    """So the rates that a plan promises are the ones that the env then gives."""
    env = UAVUplinkEnv(scenario=GROUND, active_fraction=0.5, observe="segments", step="interval")
    seen, info = env.reset(seed=0)
    uavs, snr = np.ix_(info["active"], info["active"]), observations.snr(seen)
    promised, blind = (
        solve(gains[uavs], domain="frequency").rates
        for gains in (snr_over_ground(snr, seen, env.setup), snr)
    )
    se = play_episode(env, make_policy("fd_maxmin", env), 0).se
    assert se == pytest.approx(promised, rel=1e-4) and se != pytest.approx(blind, rel=1e-3)


@pytest.mark.slow
def test_the_solvers_give_the_same_rates_without_numba():
    call = "solve([[90, 8], [7, 30]], slots=2, solver=name, domain='frequency').rates.min()"
    code = f"from baselines import solve\nfor name in ('gp', 'fast'): print({call})"
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        check=True,
    )
    options = {"gain": [[90, 8], [7, 30]], "slots": 2, "domain": "frequency"}
    compiled = [solve(**options, solver=name).rates.min() for name in ("gp", "fast")]
    assert list(map(float, done.stdout.split())) == pytest.approx(compiled, rel=1e-2)
