"""Whatever a user's code does, its score is true, or the user is told."""

import builtins
import io
import os
import sys
import threading
import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

import uav_bench
from uav_bench import Entry
from uav_env import OBJECTIVES, InputError, UAVUplinkEnv

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("error::UserWarning")]

NETWORK = {"scenario": "small", "action": "wideband"}
EPISODES = 3


def return_of(policy, **options):
    results = uav_bench.evaluate({"mine": policy}, EPISODES, **NETWORK | {"jobs": 1} | options)
    return results["policies"]["mine"]["return"]


def true_return(levels):
    """The mean return of one power level for each of the four TTIs, from a plain loop."""
    env, total = UAVUplinkEnv(**NETWORK), 0.0
    for seed in range(EPISODES):
        env.reset(seed=seed)
        total += sum(env.step(np.full(9, level))[1] for level in levels)
    return pytest.approx(total / EPISODES)


def steady(observation):
    return np.full(9, 0.5)


def meddler(meddle, at_tti):
    """Return a function of env that makes a policy which calls `meddle` once in each episode."""

    def make(env):
        def act(observation):
            if round(4 * float(observation["tti"][0])) == at_tti:
                meddle(env.unwrapped)
            return steady(observation)

        return act

    return make


MEDDLING = {
    "reset": lambda env: env.reset(),
    "reset to the same network": lambda env: env.reset(seed=env.np_random_seed),
    "step": lambda env: env.step(np.ones(9)),
    "write to the state": lambda env: env.simulation.networks["paid"].fill(-50),
    "replace a method": lambda env: setattr(env, "outcome", partial(type(env).outcome, env)),
}


@pytest.mark.parametrize("at_tti", [0, 3])
@pytest.mark.parametrize("how", MEDDLING)
def test_a_policy_that_moves_its_env_is_refused(how, at_tti):
    with pytest.raises(InputError, match=r"mine: it (reset, stepped or changed|replaced)"):
        return_of(meddler(MEDDLING[how], at_tti))


@pytest.mark.parametrize(
    "harmless",
    [
        lambda env: setattr(env, "np_random", np.random.default_rng(7)),
        lambda env: env.np_random.random(),
        lambda env: env.outcome(),
    ],
)
def test_reading_or_reseeding_the_env_does_not_change_the_network(harmless):
    assert return_of(meddler(harmless, 0)) == true_return([0.5] * 4)


def test_a_policy_cannot_edit_the_gains_that_all_policies_share():
    gains = np.tile(1e-10 * np.eye(9) + 1e-12, (3, 1, 1))
    with pytest.raises(ValueError, match="read-only"):
        return_of(meddler(lambda env: env.setup.gains.fill(1), 0), gains=gains)
    assert gains.flags.writeable and gains.max() < 1


def test_a_policy_may_reset_its_env_while_it_is_made():
    assert return_of(lambda env: env.reset(seed=42) and steady) == true_return([0.5] * 4)


class ResetsBeneath(gym.Wrapper):
    def reset(self, **_):
        return self.unwrapped.reset(seed=42)


class ResetsTwice(gym.Wrapper):
    def reset(self, **_):
        self.env.reset()
        return self.unwrapped.reset(seed=42)


class ResetsAtTheEnd(gym.Wrapper):
    def step(self, action):
        step = self.env.step(action)
        if step[2]:
            self.unwrapped.reset()
        return step


@pytest.mark.parametrize("wrapper", [ResetsBeneath, ResetsTwice, ResetsAtTheEnd])
def test_a_wrapper_that_resets_the_bare_env_is_refused(wrapper):
    with pytest.raises(InputError, match="it reset"):
        return_of(Entry(steady, wrapper))


class Ramp:
    def __init__(self):
        self.steps = 0

    def act(self, observation):
        self.steps += 1
        return np.full(9, self.steps / 10)

    def __call__(self, observation):
        return self.act(observation)


class RampWithReset(Ramp):
    def reset(self):
        self.steps = 0


RAMP = [0.1, 0.2, 0.3, 0.4]


@pytest.mark.parametrize("given", [lambda x: x, lambda x: x.act, lambda x: partial(Ramp.act, x)])
def test_each_episode_is_played_by_a_copy_of_an_object(given):
    ramp = Ramp()
    assert return_of(given(ramp)) == true_return(RAMP) and ramp.steps == 0


@pytest.mark.parametrize("lock", [None, threading.Lock()], ids=["copied", "cannot be copied"])
def test_an_objects_reset_is_called_before_each_episode(lock):
    ramp = RampWithReset()
    ramp.steps, ramp.lock = 500, lock
    assert return_of(ramp) == true_return(RAMP)


def test_an_object_that_can_be_neither_copied_nor_reset_draws_a_warning():
    ramp = Ramp()
    ramp.lock = threading.Lock()
    with pytest.raises(UserWarning, match="cannot be copied"):
        return_of(ramp)


def test_a_function_with_hidden_state_draws_a_warning_unless_it_resets_it():
    ramp = RampWithReset()

    def careful(observation, episode_start):
        if episode_start[0]:
            ramp.reset()
        return ramp(observation)

    assert return_of(careful) == true_return(RAMP)
    with pytest.raises(UserWarning, match="carries state"):
        return_of(lambda observation: ramp(observation))


EXITING = {
    "on import": "import sys\nsys.exit()",
    "when it is made": "def act(env): raise SystemExit(0)",
    "when it acts": "import sys\ndef act(observation): sys.exit(0)",
    "at once": "import os\ndef act(observation): os._exit(0)",
    "by its own flags": "import argparse\nargparse.ArgumentParser().parse_args()",
}


@pytest.mark.parametrize("when", EXITING)
def test_a_policy_that_exits_is_an_error(command, here, when):
    here("mine.py", EXITING[when])
    code, printed = command("evaluate", "--scenario", "small", "--policy", "mine:act", "--jobs", 1)
    assert code == 2 and "mine:act: your code called exit" in printed


def test_an_objective_that_exits_is_an_error(monkeypatch):
    exiting = type("Mine", (OBJECTIVES["max_sum"],), {"value": lambda *_: sys.exit()})
    monkeypatch.setitem(OBJECTIVES, "mine", exiting)
    with pytest.raises(InputError, match="called exit"):
        return_of("olpc", objective="mine")


@pytest.mark.slow
def test_a_policy_that_exits_in_a_worker_is_an_error(here):
    exits = f"os.getpid() == {os.getpid()} or sys.exit()"
    here("mine.py", f"import os, sys\ndef act(seen):\n    {exits}\n    return seen['active']")
    with pytest.raises(InputError, match="mine: your code called exit"):
        return_of("mine:act", jobs=2)


@pytest.mark.parametrize("name", ["paper", "Paper", "expert", "tuned_olpc", "OLPC", "olpc "])
@pytest.mark.parametrize("policy", [steady, "random", [steady, steady]])
def test_a_policy_cannot_take_the_name_of_a_tasks_reference(name, policy):
    for options in ({"task": "small"}, {"suite": True}):
        with pytest.raises(InputError, match="name is taken"):
            uav_bench.evaluate({name: policy, "other": "full_power"}, **options)


@pytest.mark.parametrize("switch", ["suite", "trace", "verbose"])
def test_a_switch_that_is_given_as_text_is_refused(switch):
    with pytest.raises(InputError, match=f"{switch}='false' must be True or False"):
        return_of("olpc", **{switch: "false"})


def test_shifted_as_text_means_what_it_says(two_tasks):
    def played(shifted):
        suite = uav_bench.evaluate([], 1, suite=True, shifted=shifted, jobs=1)
        return suite["config"]["shifted"], suite["tasks"]["small"]["olpc"]["return"]

    with warnings.catch_warnings(action="ignore"):
        assert played("false") == played(False) != played("true")


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are lazy from Python 3.14")
def test_a_policys_annotations_are_not_evaluated(here):
    here("mine.py", "def act(seen: Unknown) -> Unknown: return 0 * seen['active'] + 0.5")
    assert return_of("mine:act") == true_return([0.5] * 4)


def test_scoring_leaves_no_hook_in_the_process(here, monkeypatch):
    hooks, before = [], (builtins.open, io.open, os._exit, sys.dont_write_bytecode)
    monkeypatch.setattr(sys, "addaudithook", hooks.append)
    here("mine.py", "def act(seen): return open('mine.py').close() or seen['active']")
    return_of("mine:act")
    with pytest.raises(ZeroDivisionError):
        return_of(lambda observation: 1 / 0)
    assert not hooks and (builtins.open, io.open, os._exit, sys.dont_write_bytecode) == before
