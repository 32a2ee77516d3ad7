"""The vector env split among processes, against the same env in one."""

import gc
import multiprocessing
import os
import subprocess
import sys
from multiprocessing.connection import Connection

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import baselines
from uav_env import InputError

pytestmark = pytest.mark.slow
BURSTY = {
    "layout": {"sites": 2},
    "traffic": {"duration_s": 0.06, "warm_up_s": 0, "arrivals_per_cell_s": 80, "upload_bits": 1e5},
}
CASES = {
    "full buffer": {"sites": 2, "objective": "max_min"},
    "bursty, flat": {"traffic": "bursty", "scenario": BURSTY, "flat": True},
    "ground users, traced": {"task": "coexistence", "trace": True, "max_episode_steps": 9},
}


def make(count=5, **options):
    return gym.make_vec("uav_env:UAVUplink-v0", count, **options)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_workers_change_nothing_that_the_env_returns(case, mode):
    one, three = (make(workers=n, autoreset_mode=mode, **CASES[case]) for n in (1, 3))
    assert (one.observation_space, one.action_space) == (
        three.observation_space,
        three.action_space,
    )
    answers, ends = [(one.reset(seed=7), three.reset(seed=7))], 0
    one.action_space.seed(0)
    for step in range(70):
        action = one.action_space.sample().astype([np.float32, np.float64][step % 2]) / 1.1
        answers.append((one.step(action), three.step(action)))
        over = answers[-1][0][2] | answers[-1][0][3]
        ends += over.sum()
        for index in np.flatnonzero(over).tolist():
            np.testing.assert_equal(vars(three.outcome(index)), vars(one.outcome(index)))
        # Early resets put the processes' envs out of step with each other.
        mask = over * (mode is AutoresetMode.DISABLED) | (np.arange(5) * 2 == step)
        if mask.any():
            answers.append([env.reset(options={"reset_mask": mask}) for env in (one, three)])
    assert ends >= 5
    # Only now, so that an answer that a later step overwrote would show.
    assert all(data_equivalence(*pair, exact=True) for pair in answers)


def test_a_refused_step_moves_no_env():
    one, two = (make(workers=n, sites=1, autoreset_mode="Disabled") for n in (1, 2))
    action = np.zeros(two.action_space.shape)
    with pytest.raises(gym.error.ResetNeeded):
        two.step(action)
    one.reset(seed=0), two.reset(seed=0)
    with pytest.raises(InputError, match=r"NaN at \(4, 0, 0\)"):
        two.step(np.where(np.arange(5)[:, None, None] == 4, np.nan, action))
    assert data_equivalence(one.step(action), two.step(action), exact=True)


@pytest.mark.parametrize("seeds", [[-1, 1, 2, 3, 4], [0, 1, 2, 3, -1]])
def test_an_error_in_any_process_is_raised_and_leaves_no_stale_answer(seeds):
    one, two = (make(workers=n, sites=1) for n in (1, 2))
    with pytest.raises(gym.error.Error, match="Seed"):
        two.reset(seed=seeds)
    assert data_equivalence(one.reset(seed=9), two.reset(seed=9), exact=True)


def test_a_baseline_plays_a_split_env():
    envs = make(workers=2, sites=1)
    action, _ = baselines.make_policy("olpc", envs).predict(envs.reset(seed=0)[0])
    assert (envs.step(action)[4]["se"].sum(axis=1) > 0).all()


def test_workers_end_with_their_env_and_their_death_is_named():
    before = set(multiprocessing.active_children())
    closed, dropped, killed = (make(workers=2, sites=1) for _ in range(3))
    assert len(set(multiprocessing.active_children()) - before) == 3
    closed.close()
    del dropped
    gc.collect()
    (last,) = set(multiprocessing.active_children()) - before
    last.kill()
    with pytest.raises(InputError, match="died"):
        killed.reset(seed=0)
    assert killed.reset(seed=0)[0] in killed.observation_space
    with pytest.raises(InputError, match="closed"):
        closed.reset(seed=0)


OWN_CLASSES = """
import multiprocessing, sys, gymnasium as gym, numpy as np, uav_env

class Doubled(uav_env.Objective):
    def value(self, rows, networks):
        return 2 * rows["interval_se"].sum(axis=1)

class Pair(uav_env.FullBuffer):
    def draw(self, rng):
        return np.array([0, 2]), np.zeros(2)

class Flat:
    def loss_db(self, paths):
        return 90 + 0 * paths.distance_m, 1.0

multiprocessing.set_start_method(sys.argv[1])
uav_env.OBJECTIVES["doubled"], uav_env.TRAFFIC_MODELS["pair"] = Doubled, Pair
uav_env.PRESETS["tiny"] = {"layout": {"sites": 1}}
options = {"objective": "doubled", "traffic": "pair", "scenario": "tiny", "path_loss": Flat()}
for workers in (1, 2):
    envs = gym.make_vec("UAVUplink-v0", 2, workers=workers, **options)
    envs.reset(seed=0)
    print(envs.step(np.ones(envs.action_space.shape, np.float32))[1].tolist())
"""


@pytest.mark.parametrize("method", sorted({*multiprocessing.get_all_start_methods()} - {"fork"}))
def test_a_scripts_own_classes_reach_workers_that_are_not_forked(root, method):
    printed = subprocess.check_output([sys.executable, "-c", OWN_CLASSES, method], cwd=root)
    alone, split = printed.splitlines()
    assert alone == split


@pytest.mark.parametrize("moment", ["send", "recv"])
def test_ctrl_c_in_the_middle_of_a_message_demands_a_reset_and_no_more(moment, monkeypatch):
    one, two = (make(workers=n, sites=1) for n in (1, 2))
    action = np.zeros(two.action_space.shape, np.float32)
    two.reset(seed=0)

    def interrupted(pipe, *_):
        os.write(pipe.fileno(), b"\0\0") if moment == "send" else os.read(pipe.fileno(), 2)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Connection, moment, interrupted)
        two.step(action)
    with pytest.raises(gym.error.ResetNeeded):
        two.step(action)
    assert data_equivalence(one.reset(seed=1), two.reset(seed=1), exact=True)
    assert data_equivalence(one.step(action), two.step(action), exact=True)


@pytest.mark.parametrize("workers", [0, 1.5, "two", 257])
def test_an_absurd_count_of_workers_is_refused(workers):
    with pytest.raises(InputError, match="workers="):
        make(workers=workers)
