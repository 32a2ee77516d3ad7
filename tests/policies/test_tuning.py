"""The two searches for open-loop control's P0 and alpha."""

import errno
import json
import os

import numpy as np
import pytest

from baselines import make_policy
from baselines.policies import cache, lte, paper_tuning, tuning
from baselines.rollout import geometric_mean, play_episode
from uav_env import OBJECTIVES, InputError, UAVUplinkEnv, seeds

DROPS = 4
SHORT = {"duration_s": 0.1, "warm_up_s": 0, "arrivals_per_cell_s": 40, "upload_bits": 2e5}
GAINS = np.array([[1e-10, 4e-11], [1e-12, 1e-11]])


@pytest.fixture(autouse=True)
def searches(monkeypatch, tmp_path):
    """Tune on a few drops, into an empty folder. Returns a list that grows with each search."""
    monkeypatch.setenv("UAV_UPLINK_CACHE", str(tmp_path / "kept"))
    monkeypatch.setattr(tuning, "MAX_EPISODES", DROPS)
    monkeypatch.setattr(paper_tuning, "DROPS", DROPS)
    made, real = [], tuning.best_setting
    monkeypatch.setattr(tuning, "best_setting", lambda *given: made.append(1) or real(*given))
    return made


def mean_return(spec, env):
    policy, total = make_policy(spec, env), 0.0
    for index in range(DROPS):
        seen, over = env.reset(seed=seeds.episode_seed("tuning", 0, index))[0], False
        while not over:
            seen, reward, terminated, truncated, _ = env.step(policy.predict(seen)[0])
            total, over = total + reward, terminated or truncated
    return total / DROPS


@pytest.mark.parametrize(
    "options",
    [
        {"objective": "max_min"},
        {"objective": "proportional_fair", "uavs_per_cell": 2},
        {"objective": "delay", "traffic": "bursty", "scenario": {"traffic": SHORT}},
    ],
)
def test_tuning_plays_the_envs_own_objective_and_is_as_good_as_a_grid(options):
    env = UAVUplinkEnv(sites=2, step="interval", **options)
    trials = tuning.Trials(lte.OpenLoopControl, env.setup, lte.OpenLoopOptions())
    assert trials.mean_return(-70, 0.7) == pytest.approx(mean_return("olpc:p0=-70,alpha=0.7", env))
    best = max(
        trials.mean_return(level - 100 * alpha, alpha)
        for level in (-20, -10, -5, 0, 5)
        for alpha in (0.2, 0.5, 0.8, 1)
    )
    assert mean_return("olpc:tune=true", env) >= best - 0.01 * abs(best)


@pytest.mark.filterwarnings("ignore:OLPC's P0")
def test_tuning_finds_the_same_return_in_any_units():
    physical = {"gains": GAINS, "scenario": {"radio": {"noise_dbm": -100}}}
    normalised = {"radio": {"noise_dbm": 0}, "uav": {"p_max_dbm": 0}}
    one, other = (
        mean_return("olpc:tune=true", UAVUplinkEnv(objective="max_min", step="interval", **options))
        for options in (physical, {"gains": GAINS * 10**12.3, "scenario": normalised})
    )
    assert one == pytest.approx(other, rel=0.02)


@pytest.mark.parametrize(("held", "name", "value"), [("p0", "p0_dbm", -90), ("alpha", "alpha", 1)])
def test_a_given_value_is_held(held, name, value):
    env = UAVUplinkEnv(gains=GAINS, objective="max_min", step="interval")
    spec = f"olpc:{held}={value}"
    assert getattr(make_policy(f"{spec},tune=true", env).setting, name) == value
    assert mean_return(f"{spec},tune=true", env) > mean_return(spec, env)


@pytest.mark.parametrize("held", ["", ",p0=-70", ",alpha=0.5"])
def test_tuning_among_lte_values_finds_the_best_that_lte_can_signal(held):
    env = UAVUplinkEnv(gains=GAINS, objective="proportional_fair", step="interval")
    policy = make_policy(f"olpc:tune=true,lte_values=true{held}", env)
    trials = tuning.Trials(lte.OpenLoopControl, env.setup, lte.OpenLoopOptions())
    alphas = [0.5] if "alpha" in held else [0, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
    allowed = [
        (p0, alpha)
        for alpha in alphas
        for p0 in ([-70] if "p0" in held else np.round(-105 * alpha) + np.arange(-12, 13))
    ]
    found = policy.setting.p0_dbm, policy.setting.alpha
    assert found in allowed
    best = max(trials.mean_return(*pair) for pair in allowed)
    assert trials.mean_return(*found) >= best - 0.01 * abs(best)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "add tune=true"),
        (",tune=true,alpha=0.2", "alpha=0.2"),
        (",tune=true,p0=-80.5", "-80.5"),
    ],
)
def test_lte_values_refuses_what_it_cannot_honour(options, words):
    with pytest.raises(InputError, match=words):
        make_policy(f"olpc:lte_values=true{options}", UAVUplinkEnv(gains=GAINS))


DAMAGE = {
    "empty": lambda record: "",
    "nested without end": lambda record: "[" * 100_000,
    "a list": lambda record: "[1, 2]",
    "no values": lambda record: json.dumps({"format": 1}),
    "text": lambda record: json.dumps(record | {"values": "[1.0, 2.0]"}),
    "too few values": lambda record: json.dumps(record | {"values": [1.0]}),
    "other values": lambda record: json.dumps(record | {"values": [1.0, 3.0]}),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_file_is_worked_out_again_and_replaced(damage):
    assert cache.cached("inputs", lambda: [1.0, 2.0]) == [1, 2]
    (file,) = cache.cache_folder().glob("*.json")
    file.write_text(DAMAGE[damage](json.loads(file.read_text())))
    assert cache.cached("inputs", lambda: [1.0, 2.0]) == [1, 2]
    assert cache.cached("inputs", pytest.fail) == [1, 2]


def test_a_cache_file_under_another_files_name_is_not_believed():
    cache.cached("one", lambda: [1.0])
    (first,) = cache.cache_folder().glob("*.json")
    cache.cached("two", lambda: [2.0])
    (second,) = set(cache.cache_folder().glob("*.json")) - {first}
    second.write_bytes(first.read_bytes())
    assert cache.cached("two", lambda: [2.0]) == [2]


@pytest.mark.parametrize(("call", "code"), [("fsync", errno.ENOSPC), ("mkdir", errno.EROFS)])
def test_a_full_or_read_only_cache_costs_only_time(monkeypatch, call, code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch:
        patch.setattr(os, call, fail)
        assert cache.cached("inputs", lambda: [1.0]) == [1]
    assert not list(cache.cache_folder().glob("*.json"))


def test_a_setting_is_kept_until_anything_behind_it_changes(searches, monkeypatch, tmp_path):
    monkeypatch.setattr(tuning, "TRIALS", 3)
    monkeypatch.setattr(tuning, "MAX_EPISODES", 1)
    path = tmp_path / "gains.npy"

    def searched(**options):
        before = len(searches)
        make_policy("olpc:tune=true", UAVUplinkEnv(gains=path, **options))
        return len(searches) > before

    np.save(path, GAINS)
    assert searched() and not searched() and not searched(step="interval")
    assert searched(objective="max_min") and searched(scenario={"traffic": {"qos": 1}})
    np.save(path, 2 * GAINS)
    assert searched() and not searched()
    for file in (tmp_path / "kept").glob("*.json"):
        file.write_text("{")
    assert searched() and not searched()
    monkeypatch.setattr(cache, "_SOURCE", "edited")
    assert searched()
    monkeypatch.setattr(tuning, "MAX_EPISODES", 2)
    assert searched()
    assert searched(scheduler=OldestFirst()) and searched(scheduler=OldestFirst())
    monkeypatch.setitem(OBJECTIVES, "mine", type("Mine", (OBJECTIVES["max_sum"],), {}))
    assert searched(objective="mine") and searched(objective="mine")
    monkeypatch.setenv("UAV_UPLINK_CACHE", str(path / "not a folder"))
    assert searched()


class OldestFirst:
    def priority(self, queue):
        return queue.waiting_s


@pytest.mark.parametrize("per_cell", [1, 2])
def test_the_papers_search_scores_settings_as_the_env_does_and_picks_the_best(per_cell):
    env = UAVUplinkEnv(sites=2, uavs_per_cell=per_cell, step="interval")

    def score(p0, alpha):
        policy = make_policy(f"olpc:p0={p0},alpha={alpha}", env)
        tuning_seeds = (seeds.episode_seed("tuning", 0, i) for i in range(DROPS))
        return geometric_mean(np.hstack([play_episode(env, policy, s).se for s in tuning_seeds]))

    predicted = geometric_mean(np.hstack(paper_tuning.open_loop_se(env.setup, [(-85, 0.8)])))
    assert score(-85, 0.8) == pytest.approx(predicted[0], rel=5e-3)
    tuned = score(*paper_tuning.tune_open_loop(env.setup))
    assert tuned > max(score(p0, 0.9) for p0 in (-90, -81, -70))


def test_tuning_never_sees_a_files_test_drops():
    gains = np.multiply.outer(np.arange(1, 6), GAINS)
    kept = tuning.env_keywords(UAVUplinkEnv(gains=gains).setup)["gains"]
    np.testing.assert_allclose(np.squeeze(kept), gains[:4])
