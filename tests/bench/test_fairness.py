"""Every policy meets the same networks, and nothing but its own choices decides its result."""

import json
import random
import shutil
import time
import warnings
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

import baselines
import uav_bench
from agents.runs import PRETRAINED
from uav_bench import Entry
from uav_bench.core import user_code
from uav_bench.core.evaluation import Request
from uav_bench.policies.loading import load_policies
from uav_bench.run import forecast
from uav_env import OBJECTIVES, InputError, UAVUplinkEnv

pytestmark = pytest.mark.usefixtures("here")

SMALL = {"scenario": "small", "episodes": 3, "jobs": 1}
DRAWING = """
import random
import numpy as np

shared = np.random.default_rng()

def by_globals(observation):
    return np.random.uniform(-1, 1, 9) * random.random() * shared.random()

class Remembering:
    def __init__(self, env):
        self.rng, self.space, self.calls = np.random.default_rng(0), env.action_space, 0

    def predict(self, observation):
        self.calls += 1
        return self.rng.random() * self.space.sample() + self.calls / 10, None

def closing(env):
    calls = []
    return lambda observation: calls.append(1) or np.full(9, len(calls) / 10)

by_globals.env_options = Remembering.env_options = closing.env_options = {"action": "wideband"}
"""


def loud(observation):
    return np.ones(len(observation["active"]))


def scored(policy, **options):
    return uav_bench.evaluate({"mine": policy}, **SMALL | options)["policies"]["mine"]


def drops(count):
    gains_db = np.random.default_rng(0).normal(-112, 6, (count, 3, 3)) + 17 * np.eye(3)
    return 10 ** (gains_db / 10)


def test_the_return_is_the_sum_of_the_envs_own_rewards(tmp_path):
    env, total = UAVUplinkEnv(scenario="small", objective="max_min", action="wideband"), 0.0
    for seed in range(3):
        observation, over = env.reset(seed=seed)[0], False
        while not over:
            observation, reward, over, _, _ = env.step(loud(observation))
            total += reward / 3
    mine = Entry(loud, lambda env: wrappers.TransformReward(env, lambda r: 5.0), action="wideband")
    results = uav_bench.evaluate({"mine": mine}, out="out", objective="max_min", **SMALL)
    low, high = results["policies"]["mine"]["return_ci95"]
    assert results["policies"]["mine"]["return"] == pytest.approx(total) and low < total < high
    assert results == json.loads((tmp_path / "out/results.json").read_text())


@pytest.mark.parametrize("key", ["scenario", "sites", "traffic", "objective", "task"])
def test_a_policy_cannot_choose_its_network(key):
    class Choosy:
        env_options = {"action": "wideband", key: None}  # noqa: RUF012

    with pytest.raises(InputError, match=f"env_options set {key}"):
        scored(Choosy)


@pytest.mark.parametrize(
    ("wrap", "words"),
    [
        (lambda env: wrappers.TimeLimit(env, 2), "whole episodes"),
        (lambda env: gym.make("UAVUplink-v0", sites=3, action="wideband"), "the one env"),
    ],
)
def test_a_wrapper_cannot_change_the_episode(wrap, words):
    with pytest.raises(InputError, match=words):
        scored(Entry(loud, wrap, action="wideband"))


def test_a_wrapper_cannot_choose_its_seed_but_may_repeat_actions():
    class Lucky(gym.Wrapper):
        def reset(self, **_):
            return self.env.reset(seed=7)

        def step(self, action):
            self.env.step(action)
            return self.env.step(action)

    assert scored(Entry(loud, Lucky, action="wideband"))["se"] == pytest.approx(
        scored("full_power")["se"]
    )


def test_a_policy_cannot_take_the_name_of_a_reference():
    with pytest.raises(InputError, match="name is taken"):
        uav_bench.evaluate({"olpc": "random"}, **SMALL)


def test_a_baseline_object_plays_in_the_modes_that_it_was_made_for():
    made = baselines.make_policy("olpc", UAVUplinkEnv(scenario="small", action="wideband"))
    assert scored(made)["se"] == pytest.approx(scored("olpc")["se"], rel=1e-5)
    with pytest.raises(InputError, match=r"another network.*p_max_dbm"):
        scored(made, scenario={"preset": "small", "uav": {"p_max_dbm": 10}})
    with pytest.raises(InputError, match="RescaleAction"):
        scored(Entry(made, lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(1))))


def test_milliwatts_in_place_of_actions_are_noticed():
    policies = {"mw": lambda seen: 50 * loud(seen), "fine": loud}
    notes = uav_bench.evaluate(policies, action="wideband", **SMALL)["notes"]
    assert [note.partition(":")[0] for note in notes if "milliwatts" in note] == ["mw"]


def test_what_a_script_adds_to_a_registry_is_played_in_its_own_process(monkeypatch):
    monkeypatch.setitem(
        baselines.POLICIES,
        "mine",
        type("Mine", (baselines.POLICIES["olpc"],), {"__module__": "script"}),
    )
    monkeypatch.setitem(
        OBJECTIVES, "mine", type("Mine", (OBJECTIVES["max_sum"],), {"__module__": "script"})
    )
    expected = scored("olpc", objective="max_sum")["return"]
    assert scored("olpc", objective="mine", jobs=2)["return"] == pytest.approx(expected)
    assert scored("mine", objective="max_sum", jobs=2, episodes=1)["uavs"] > 0


def test_an_episode_does_not_depend_on_those_that_were_played_before_it(here):
    here("mine.py", DRAWING)
    specs, played = ["mine:by_globals", "mine:Remembering", "mine:closing"], []
    for order in ([0, 1], [1]):
        with user_code.afresh():
            evaluation = load_policies(Request(specs, {"scenario": "small"}, 2))
            runners = [evaluation.policies[spec].make_runner() for spec in specs]
            for seed in order:
                last = [runner.play(seed, seed).se.tolist() for runner in runners]
        played.append(last)
    assert played[0] == played[1]


def test_draws_differ_by_episode_and_leave_the_callers_generators_alone():
    rng, drawn = np.random.default_rng(0), []

    def drawing(observation):
        drawn.append((random.random(), rng.random()))
        return loud(observation)

    before = random.getstate(), rng.bit_generator.state
    scored(Entry(drawing, action="wideband", step="interval"))
    assert len(set(np.ravel(drawn))) == 6
    assert (random.getstate(), rng.bit_generator.state) == before


def test_decision_time_counts_wrappers_and_remembered_plans_but_no_empty_interval():
    class Remembering:
        spared_s = 0.0

        def predict(self, observation):
            self.spared_s += 0.5 * observation["active"].any()
            return loud(observation), None

    def slow(env):
        return wrappers.TransformAction(env, lambda a: time.sleep(0.02) or a, env.action_space)

    modes = {"action": "wideband", "step": "interval"}
    light = {"duration_s": 0.4, "warm_up_s": 0, "arrivals_per_cell_s": 5, "upload_bits": 1e3}
    bursty = {"traffic": "bursty", "sites": 1, "scenario": {"traffic": light}}
    assert scored(Entry(Remembering(), **modes), **bursty)["decision_ms"] >= 500
    assert scored(Entry(loud, slow, **modes))["decision_ms"] >= 20


@pytest.mark.parametrize(("copies", "episodes"), [(1, 40), (8, None)])
def test_repeated_drops_do_not_narrow_an_interval(copies, episodes):
    once = scored("full_power", gains=drops(5), episodes=5)
    often = scored("full_power", gains=np.tile(drops(5), (copies, 1, 1)), episodes=episodes)
    assert often["gain_vs_olpc_ci95"]["mean"] == pytest.approx(once["gain_vs_olpc_ci95"]["mean"])
    assert often["return_ci95"] == pytest.approx(once["return_ci95"])


def test_an_agent_that_was_trained_on_gains_is_tested_on_the_drops_kept_from_it(tmp_path):
    np.save("drops.npy", drops(10))
    path = shutil.copytree(PRETRAINED / "maxmin", tmp_path / "agent") / "run.json"
    record = json.loads(path.read_text())
    record["env"]["gains"] = {"path": "drops.npy"}
    path.write_text(json.dumps(record | {"drops": "training"}))
    kept = scored("agent", gains="drops.npy", episodes=None)
    assert kept["se"] == scored("pretrained:maxmin", gains=drops(10)[8:], episodes=2)["se"]
    with pytest.warns(UserWarning, match="has met these drops"):
        assert scored("agent", gains="drops.npy", episodes=None, drops="all")["uavs"] == 30
    path.write_text(json.dumps(record))
    with pytest.warns(UserWarning, match="trained on every drop"):
        scored("agent", gains="drops.npy")


def test_gains_on_which_olpc_means_nothing_are_noted_in_the_results():
    normalised = {"radio": {"noise_dbm": 0}, "uav": {"p_max_dbm": 0}}
    with pytest.warns(UserWarning, match="(?i)olpc"):
        results = uav_bench.evaluate("full_power", gains=1e13 * drops(2), scenario=normalised)
    assert any("olpc" in note.lower() for note in results["notes"])


def test_a_run_of_hours_says_so_before_its_first_episode(monkeypatch):
    monkeypatch.setattr(forecast, "TRIAL_S", 0.01)
    endless = {"traffic": {"duration_s": 600}}
    with (
        pytest.raises(UserWarning, match=r"about [\d,.]+ (days|years)"),
        warnings.catch_warnings(action="error", category=UserWarning),
    ):
        scored("olpc", sites=1, traffic="bursty", scenario=endless, episodes=1_000_000)


def test_the_pace_of_the_first_episodes_gives_the_time_left(monkeypatch):
    runner = SimpleNamespace(setup=UAVUplinkEnv(sites=1).setup)
    pace = forecast.Forecast([(runner, 500)] * 2, cores=1)
    with pytest.warns(UserWarning, match=f"about {15 * 996 / 3600:.1f} hours") as caught:
        for now in (50, 60, 61, 90, 91, 120):  # starting up; then a quick policy and a slow one
            monkeypatch.setattr(forecast.time, "monotonic", lambda now=now: now)
            pace.advance()
    assert len(caught) == 1


def test_ground_users_rates_and_cost_are_reported(evaluate, tmp_path, figures):
    env = UAVUplinkEnv(scenario="3gpp_uma", action="wideband", step="interval")
    env.reset(seed=0)
    cost = env.step(np.ones(57))[4]["cost"]
    results = evaluate("--scenario", "3gpp_uma", "--episodes", 1, "--policy", "full_power")
    entry = results["policies"]["full_power"]
    assert entry["cost"] == pytest.approx(cost) and cost > 0
    assert entry["ground_se"]["mean"] == pytest.approx(env.outcome().ground_se.mean())
    assert "Ground users" in results["printed"]
    assert "ground_se_p10" in (tmp_path / "out/table.csv").read_text()
