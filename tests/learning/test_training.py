import json
import shutil
import sys

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import agents
from agents import runs, validation
from baselines.rollout import play_episode
from uav_env import InputError, UAVUplinkEnv

pytestmark = pytest.mark.slow
BURSTY = "--traffic bursty --set traffic.duration_s=0.1 traffic.warm_up_s=0"
BURSTY += " traffic.arrivals_per_cell_s=40"


@pytest.fixture
def train(command, tmp_path, monkeypatch):
    monkeypatch.setattr(validation, "DROPS", 8)

    def run(flags, out="run"):
        code, printed = command("train", *flags.split(), "--out", out)
        assert code == 0, printed
        return json.loads((tmp_path / out / "progress.json").read_text())

    return run


@pytest.mark.parametrize(
    "flags",
    [
        "--steps 25000",
        "--algo sac --steps 6000",
        "--algo imitate --steps 20000",
        "--algo unrolled --rounds 3 --steps 800",
    ],
)
def test_training_improves_an_agent(train, tmp_path, flags):
    first, *_, last = train(f"--sites 3 {flags}")["curve"]
    assert last["validation/geometric_mean"] > 1.1 * first["validation/geometric_mean"]
    assert last["vs_olpc/geometric_mean"] > 1
    logged = EventAccumulator(str(tmp_path / "run/tensorboard")).Reload().Tags()["scalars"]
    assert {"validation/p10", "validation/qos_met", "vs_olpc/p50", "vs_expert/mean"} <= set(logged)


@pytest.mark.parametrize(
    "flags",
    [
        "--action segments --objective max_min",
        "--action schedule --objective max_sum",
        "--reward relative:td_fair --objective max_sum_qos",
        f"--objective delay {BURSTY}",
        f"--algo sac --action segments {BURSTY}",
        "--algo imitate --action segments --expert fd_maxmin:solver=fast",
        f"--algo imitate {BURSTY}",
        f"--algo unrolled --objective delay {BURSTY} knowledge.error_db=3",
        "--algo unrolled --action segments --objective max_sum_qos",
    ],
)
def test_every_kind_of_run_trains_and_is_evaluated_at_another_size(
    train, evaluate, tmp_path, flags
):
    train(f"--scenario small --rounds 1 --steps {64 if 'unrolled' in flags else 1200} {flags}")
    assert runs.load_tensors(tmp_path / "run" / runs.WEIGHTS)[0]["rounds.0.move.weight"].any()
    assert (
        evaluate("--sites", 2, "--episodes", 2, "--policy", "run")["policies"]["run"]["se"]["mean"]
        > 0
    )


def test_fine_tuning_starts_from_the_imitated_weights(train, command):
    taught = train("--scenario small --algo imitate --rounds 2 --steps 1000", out="taught")
    tuned = train("--scenario small --init taught --steps 1000")
    assert tuned["curve"][0]["validation/mean"] == taught["curve"][-1]["validation/mean"]
    assert tuned["normalisation"]["var"] != 1
    assert (
        "action='wideband', not 'segments'"
        in command("train", "--init", "taught", "--action", "segments")[1]
    )


@pytest.mark.parametrize("algo", ["ppo", "unrolled"])
def test_a_run_killed_in_mid_checkpoint_resumes(train, command, start, tmp_path, algo):
    flags = f"--scenario small --algo {algo} --rounds 1 --steps {5000 if algo == 'ppo' else 160}"
    # The third checkpoint dies with half of its file written.
    script = f"""
import os, pathlib, sys
write, calls = pathlib.Path.write_bytes, iter(range(99))
def dying(path, data):
    if "checkpoint" in path.name and next(calls) == 2:
        write(path, data[: len(data) // 2])
        os.kill(os.getpid(), 9)
    return write(path, data)
pathlib.Path.write_bytes = dying
sys.argv[1:] = "{flags} --out run".split()
from uav_bench.cli.launch import train
train()"""
    assert start("-c", script).wait() == -9
    tensors, before = runs.load_tensors(tmp_path / "run" / runs.CHECKPOINT)
    assert "--resume" in command("train", *flags.split(), "--out", "run")[1]
    assert (
        "seed is 0 there"
        in command("train", *flags.split(), "--seed", 1, "--resume", "--out", "run")[1]
    )
    after = train(f"{flags} --resume")
    assert after["curve"][:2] == before["curve"] and after["steps"] > before["steps"] > 0
    updates = runs.load_tensors(tmp_path / "run" / runs.CHECKPOINT)[0]["optimizer0/1/step"]
    assert updates / after["steps"] == tensors["optimizer0/1/step"] / before["steps"]


def test_a_fresh_process_without_torch_gives_the_same_actions(start, tmp_path):
    script = """
import sys; sys.modules["torch"] = None
import numpy, agents, uav_env
env = uav_env.UAVUplinkEnv()
numpy.save("action", agents.load_agent("pretrained:ppo", env).predict(env.reset(seed=0)[0])[0])"""
    assert start("-c", script).wait() == 0
    suffixes = {path.suffix for path in (runs.PRETRAINED / "ppo").iterdir()}
    assert suffixes == {".json", ".safetensors"}
    env = UAVUplinkEnv()
    action, _ = agents.load_agent("pretrained:ppo", env).predict(env.reset(seed=0)[0])
    np.testing.assert_array_equal(action, np.load(tmp_path / "action.npy"))


@pytest.mark.parametrize("name", runs.pretrained_names())
def test_a_shipped_agent_is_small_and_lifts_the_worst_uavs(evaluate, name):
    folder = runs.PRETRAINED / name
    assert sum(path.stat().st_size for path in folder.iterdir()) < 1e6
    assert json.loads((folder / runs.RUN).read_text())["command"].startswith("python train.py")
    entry = evaluate("--episodes", 5, "--policy", f"pretrained:{name}")["policies"][
        f"pretrained:{name}"
    ]
    assert entry["gain_vs_olpc"]["p10"] > 30 and not entry["solver_statuses"]


def test_a_mismatch_or_a_damaged_run_is_named(tmp_path):
    with pytest.raises(InputError, match=r"every TTI.*step='interval'"):
        agents.load_agent("pretrained:ppo", UAVUplinkEnv(step="interval"))
    folder, env = shutil.copytree(runs.PRETRAINED / "ppo", tmp_path / "run"), UAVUplinkEnv()
    shutil.copy(runs.PRETRAINED / "maxmin" / runs.WEIGHTS, folder)
    with pytest.raises(InputError, match="does not fit"):
        agents.load_agent(folder, env)
    (folder / runs.WEIGHTS).write_bytes(b"half")
    with pytest.raises(InputError, match="cannot be read"):
        agents.load_agent(folder, env)
    (folder / runs.RUN).write_text('{"format": 2}')
    with pytest.raises(InputError, match="format 2"):
        agents.load_agent(folder, env)


def test_stock_ppo_stays_finite_at_full_size_and_its_zip_is_evaluated(evaluate, command, tmp_path):
    model = PPO("MultiInputPolicy", gym.make("UAVUplink-v0"), n_steps=64, n_epochs=2, seed=0).learn(
        192
    )
    assert all(parameter.isfinite().all() for parameter in model.policy.parameters())
    model.save(tmp_path / "model.zip")
    entry = evaluate("--episodes", 1, "--policy", "model.zip")["policies"]["model.zip"]
    assert entry["se"]["mean"] == pytest.approx(play_episode(UAVUplinkEnv(), model, 0).se.mean())
    assert "(48, 48)" in command("evaluate", "--sites", 2, "--policy", "model.zip")[1]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--steps 0", "steps=0"),
        ("--reward best", "relative:SPEC"),
        ("--algo unrolled --action wideband", "cannot train"),
        ("--objective delay", "bursty"),
        ("--expert td_far", "did you mean 'td_fair'"),
        ("--rounds 0", "rounds=0"),
        ("--init nowhere", "not a run folder"),
    ],
)
def test_bad_flags_get_a_message(command, flags, words):
    code, printed = command("train", *flags.split())
    assert code == 2 and words in printed


def test_without_the_extra_train_prints_the_install_line(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    code, printed = command("train")
    assert code == 2 and 'pip install ".[train]"' in printed
