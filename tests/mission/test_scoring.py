"""Missions through `uav_bench.evaluate`, evaluate.py and train.py."""

import csv
import json
from functools import partial

import numpy as np
import pytest
import torch
from PIL import Image
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import agents
import baselines
import uav_bench
from agents.training import mission as training
from baselines.rollout import play_episode
from uav_bench.exports import video
from uav_bench.studies import leaderboard
from uav_env import InputError, UAVUplinkEnv
from uav_env.mission import MissionEnv

pytestmark = pytest.mark.slow
FAR_SEED = 10**6  # so that a model has not met the test's episodes


@pytest.fixture
def score(short):
    return partial(uav_bench.evaluate, episodes=3, jobs=1, mission=short)


@pytest.fixture
def flags(short):
    return ["--mission", *(f"{key}={value}" for key, value in short.items())]


def mean_return(policy, env):
    return np.mean([play_episode(env, policy, seed).episode_return for seed in range(3)])


def hover(rows):
    return np.tile([0, 0, 1.0], (len(rows), 1))


def test_a_score_lies_on_the_line_from_straight_to_the_planner(score, short):
    results = score({"mine": hover})
    straight, planner, mine = (results["policies"][key] for key in ("straight", "planner", "mine"))
    env, energy_j, handovers = MissionEnv(**short), [], []
    for seed in range(3):
        rows, over = env.reset(seed=seed)[0], False
        while not over:
            rows, _, over, *_ = env.step(hover(rows))
        energy_j += env.outcome().energy_j.tolist()
        handovers += env.outcome().handovers.tolist()
    assert mine["energy_kj"] == pytest.approx(np.mean(energy_j) / 1000)
    assert mine["handovers"] == np.mean(handovers) == mine["unfinished"] == 0
    saved, most = (straight["energy_kj"] - each["energy_kj"] for each in (mine, planner))
    assert mine["score"] == pytest.approx(100 * saved / most)
    assert planner["saving_vs_straight"] == pytest.approx(100 * most / straight["energy_kj"])
    assert "task" not in results["config"] and "not one to report" in " ".join(results["notes"])


def test_there_is_no_score_where_there_is_nothing_to_save(evaluate, flags):
    easy = [flag.replace("400000000.0", "1000") for flag in flags]
    results = evaluate(*easy, "--episodes", 2, "--policy", "pretrained:mission_rl")
    assert [entry["score"] for entry in results["policies"].values()] == [None] * 3
    assert "there is no score" in results["printed"]


def test_missions_that_run_out_of_time_are_counted(score):
    silent = score({"mine": lambda rows: -hover(rows)})["policies"]["mine"]
    assert silent["unfinished"] == 1 and silent["score"] < -1000


def test_the_command_writes_its_files_on_workers_too(
    evaluate, flags, scores, tmp_path, monkeypatch
):
    monkeypatch.setattr(video, "MAX_FRAMES", 4)
    asked = *flags, "--episodes", 2, "--policy", "pretrained:mission_rl"
    results = evaluate(*asked, "--trace", "--video", "film.gif")
    assert scores(evaluate(*asked, "--jobs", 2, out="again")) == scores(results)
    agent = results["policies"]["pretrained:mission_rl"]
    assert agent["approach"] == "black box"
    for name in "samples", "trace":
        with (tmp_path / f"out/{name}.csv").open() as file:
            rows = [row for row in csv.DictReader(file) if row["policy"].startswith("pretrained")]
        total_kj = sum(float(row["energy_j"]) for row in rows) / 1000
        assert total_kj == pytest.approx(-2 * agent["return"])
    with Image.open(tmp_path / "film.gif") as film:
        assert film.size == (1120, 680) and 2 <= film.n_frames <= 4


@pytest.mark.parametrize("flat", [False, True])
def test_a_model_of_all_the_uavs_is_scored_as_it_plays(score, short, flat):
    env = MissionEnv(flat=flat, **short)
    model = PPO("MlpPolicy", env, seed=FAR_SEED)
    assert score({"m": model})["policies"]["m"]["return"] == pytest.approx(mean_return(model, env))


def test_a_model_that_the_uavs_share_is_scored_with_its_statistics(score, short, tmp_path):
    envs = VecNormalize(agents.make_sb3_env(2, mission=short))
    model = PPO("MlpPolicy", envs, n_steps=32, batch_size=320, seed=FAR_SEED).learn(320)
    model.save(zip_file := tmp_path / "model.zip")
    envs.save(statistics := tmp_path / "statistics.pkl")

    class ByHand:
        def predict(self, rows, **_):
            return model.predict(envs.normalize_obs(rows), deterministic=True)

    results = score({"live": model, "saved": f"{zip_file}:vecnormalize={statistics}"})["policies"]
    wanted = mean_return(ByHand(), MissionEnv(**short))
    assert [results[key]["return"] for key in ("live", "saved")] == pytest.approx([wanted] * 2)
    with pytest.raises(InputError, match="trained under VecNormalize"):
        score([zip_file])


def test_a_torch_module_acts_on_each_uavs_row(score, short):
    layer = torch.nn.Linear(38, 3)
    torch.nn.init.zeros_(layer.weight)
    layer.bias.data = torch.tensor([0, 0, 1.0])
    results = score({"module": layer, "function": hover})["policies"]
    assert results["module"]["return"] == results["function"]["return"]


def test_a_policy_that_moves_the_env_or_belongs_elsewhere_is_refused(score, short):
    class Teleporter:
        def __init__(self, env):
            self.env = env.unwrapped

        def predict(self, rows):
            self.env.simulation.uavs["east_m"] = self.env.simulation.uavs["goal_east_m"]
            return hover(rows)

    other = baselines.make_policy("planner", MissionEnv(**short | {"upload_bits": 1e8}))
    for policy, words in [
        (Teleporter, "changed the env"),
        (other, "another network"),
        (PPO("MultiInputPolicy", UAVUplinkEnv(scenario="small")), "the UAVs share"),
        ({"planner": hover}, "name is taken"),
    ]:
        with pytest.raises(InputError, match=words):
            score(policy)


@pytest.mark.parametrize(
    ("name", "typed", "words"),
    [
        ("evaluate", "--task mission --policy olpc", "cannot steer"),
        ("evaluate", "--task mission --policy pretrained:qos_rl", "cannot steer"),
        ("evaluate", "--task mission --policy paper", "no algorithm"),
        ("evaluate", "--task small --policy planner", "plays missions"),
        ("evaluate", "--task small --policy pretrained:mission_rl", "plays missions"),
        ("evaluate", "--task mission --track local", "no track"),
        ("evaluate", "--task mission --sites 7", "fixes the network"),
        ("evaluate", "--task mission --record", "no --export-gains or --record"),
        ("evaluate", "--suite --task mission", "not part of the suite"),
        ("evaluate", "--task missoin", "did you mean 'mission'"),
        ("evaluate", "--mission uavs", "as in uavs=6"),
        ("evaluate", "--mission drones=6", "unknown option 'drones'"),
        ("evaluate", "--mission --traffic bursty", "does not take --traffic"),
        ("train", "--task mission --algo sac", "leave out --algo sac"),
        ("train", "--task mission --track local", "no track"),
        ("train", "--task mission --init pretrained:qos_rl", "cannot steer"),
    ],
)
def test_a_command_that_cannot_work_says_why(command, name, typed, words):
    code, printed = command(name, *typed.split())
    assert code != 0 and words in printed and "Traceback" not in printed


def test_training_improves_an_agent_that_then_plays_as_it_did_in_validation(
    command, flags, short, tmp_path, monkeypatch
):
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 6)
    monkeypatch.setattr(training, "UAVS", 200)
    asked = "train", *flags, "--steps", 150_000, "--width", 32, "--out", "run"
    code, printed = command(*asked)
    assert code == 0 and "--mission uavs=5" in printed, printed
    progress = json.loads((tmp_path / "run/progress.json").read_text())
    first, kept = progress["curve"][0], progress["curve"][progress["kept"]]
    assert kept["validation/energy_kj"] < 0.8 * first["validation/energy_kj"]
    env = MissionEnv(**short)
    agent = agents.load_agent(tmp_path / "run", env)
    seeds = (training.episode_seed("validation", 0, index) for index in range(6))
    returns = [play_episode(env, agent, seed).episode_return for seed in seeds]
    assert np.mean(returns) == pytest.approx(kept["validation/return"])
    assert command(*asked, "--resume")[0] == 0


def test_the_suites_leaderboard_leaves_the_missions_agent_out():
    specs = leaderboard.agent_specs()
    assert "pretrained:{task}_rl" in specs and not any("mission" in spec for spec in specs)


def test_the_shipped_agent_saves_a_quarter_of_the_tasks_energy():
    env = MissionEnv(task="mission")
    agent = agents.load_agent("pretrained:mission_rl", env)
    straight = baselines.make_policy("straight:speed=10.21,backoff_db=6,alpha=0", env)
    ours, theirs = (
        np.mean([play_episode(env, policy, seed).episode_return for seed in range(20)])
        for policy in (agent, straight)
    )
    assert ours / theirs < 0.75
