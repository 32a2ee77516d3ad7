"""Saved episodes finish an interrupted run of the same code, weights and data, and nothing else."""

import numpy as np
import pytest

import uav_bench
from uav_bench.policies import loading
from uav_bench.run import workers
from uav_bench.storage.episodes import EpisodeStore
from uav_env import InputError

RUN = {"scenario": "small", "episodes": 4, "jobs": 1}
POLICY = """
import os
import numpy as np
import levels

def act(observation, episode_start):
    # The helper and the file matter only after the first episode, so a replay of it shows nothing.
    later = observation["active"].sum() != {first_uavs}
    level = levels.LEVEL + float(open("level.txt").read()) + np.loadtxt("more.txt") if later else 0
    return np.full(9, level + float(os.environ.get("LEVEL", 0)))

act.env_options = {{"action": "wideband", "step": "interval"}}
"""


@pytest.fixture
def policy(here):
    first = uav_bench.evaluate("olpc", **RUN | {"episodes": 1})["policies"]["olpc"]["uavs"]
    here("mine.py", POLICY.format(first_uavs=first))
    here("levels.py", "LEVEL = 0.1")
    here("level.txt", "0.2")
    here("more.txt", "0")
    return "mine:act"


@pytest.fixture
def saves(monkeypatch):
    """The episodes saved from now on. The sixth interrupts the run, unless None is among them."""
    save, saved = EpisodeStore.add, []

    def counted(*arguments):
        save(*arguments)
        if arguments[0]._folder is None:
            return
        saved.append(arguments[2])
        if len(saved) == 6 and not saved.count(None):
            saved.append(None)
            raise KeyboardInterrupt

    monkeypatch.setattr(EpisodeStore, "add", counted)
    return saved


def mean(spec, **options):
    return uav_bench.evaluate(spec, **RUN | options)["policies"][spec]["se"]["mean"]


def interrupted(spec, saves, **options):
    """Stop when OLPC and the policy have played three of their four episodes."""
    with pytest.raises(KeyboardInterrupt):
        mean(spec, out="out", **options)
    del saves[:6]


def test_an_interrupted_run_of_a_users_policy_plays_only_what_is_left(policy, saves):
    interrupted(policy, saves)
    assert mean(policy, out="out") == mean(policy) and saves == [None, 3, 3]


@pytest.mark.parametrize("change", ["helper", "data", "table", "unseen"])
def test_a_changed_policy_plays_all_again(policy, saves, here, monkeypatch, change):
    before = mean(policy)
    interrupted(policy, saves)
    {
        "helper": lambda: here("levels.py", "LEVEL = 0.5"),
        "data": lambda: here("level.txt", "0.6"),
        "table": lambda: here("more.txt", "0.1"),
        "unseen": lambda: monkeypatch.setenv("LEVEL", "0.3"),
    }[change]()
    assert mean(policy, out="out") == mean(policy) != before


def test_a_change_to_our_own_source_plays_all_again(here, saves, monkeypatch):
    interrupted("full_power", saves)
    monkeypatch.setattr(loading, "running_source", lambda: "edited")
    mean("full_power", out="out")
    assert len(saves) == 1 + 8


def test_a_finished_runs_episodes_are_not_used_again(here, saves):
    saves.append(None)
    for _ in range(2):
        mean("full_power", out="out")
    assert len(saves) == 1 + 2 * 8


def test_changed_gains_are_another_run(here, saves):
    np.save("gains.npy", 1e-10 * np.eye(3) + 1e-12)
    interrupted("full_power", saves, gains="gains.npy")
    np.save("gains.npy", 2e-10 * np.eye(3) + 1e-12)
    with pytest.raises(InputError, match="different run"):
        mean("full_power", out="out", gains="gains.npy")


def test_a_worker_with_other_source_refuses_to_play():
    with pytest.raises(InputError, match="other source"):
        workers._play_in_worker(None, workers._Parent(source="older"))


@pytest.mark.slow
def test_long_lived_workers_import_a_policy_again(policy, here, monkeypatch):
    before = mean(policy, jobs=2)
    monkeypatch.setenv("LEVEL", "0.1")
    here("levels.py", "LEVEL = 0.5")
    assert mean(policy, jobs=2) == mean(policy) != before
