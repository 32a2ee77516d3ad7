import errno
import json
import re
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import agents
from agents import runs
from agents.settings import Training
from agents.torch_model import as_tensors
from agents.training import loop, validation
from agents.training.learner import GradientLearner
from agents.training.model_free import ModelFreeLearner
from agents.training.progress import Progress
from baselines.policies import tuning
from baselines.rollout import play_episode
from uav_bench.cli import train as cli
from uav_env import InputError, UAVUplinkEnv, UAVUplinkVectorEnv
from uav_env.seeds import episode_seed

pytestmark = pytest.mark.slow
BURSTY = "--traffic bursty --set traffic.duration_s=0.1 traffic.warm_up_s=0"
BURSTY += " traffic.arrivals_per_cell_s=40"
GROUND = "--scenario 3gpp_uma --sites 2 --set layout.wrap_around=false radio.segments=4"
GROUND += " radio.ttis_per_interval=4"
TINY = "--scenario small --rounds 1 --expert full_power"


@pytest.fixture
def train(train, monkeypatch):
    """Train with little validation, and return progress.json with all that was printed."""
    monkeypatch.setattr(validation, "INTERVALS", 8)
    monkeypatch.setattr(validation, "LINKS", 72)
    monkeypatch.setattr(loop, "VALIDATIONS", 3)
    monkeypatch.setattr(tuning, "MAX_EPISODES", 4)
    return train


def validation_return(source, episodes=8, **options):
    env = UAVUplinkEnv(**options)
    agent, seeds = agents.load_agent(source, env), range(episodes)
    played = [play_episode(env, agent, episode_seed("validation", 0, index)) for index in seeds]
    return np.mean([episode.episode_return for episode in played])


@pytest.mark.parametrize(
    "flags",
    [
        "--steps 15000 --rounds 2",
        "--algo sac --steps 5000 --rounds 2",
        "--algo imitate --steps 10000 --rounds 2",
        "--algo unrolled --rounds 3 --steps 800",
        "--algo unrolled --network recurrent --rounds 6 --later-rounds 0 --steps 3000",
    ],
)
def test_training_improves_an_agent(train, tmp_path, flags):
    first, *_, last = train(f"--scenario small {flags}")["curve"]
    assert last["validation/geometric_mean"] > 1.1 * first["validation/geometric_mean"]
    assert last["vs_olpc/geometric_mean"] > 1
    logged = EventAccumulator(str(tmp_path / "run/tensorboard")).Reload().Tags()["scalars"]
    assert {"validation/p10", "validation/qos_met", "vs_olpc/p50", "vs_expert/mean"} <= set(logged)


def test_rewards_alone_teach_a_task_and_its_best_weights_are_kept(train, tmp_path):
    progress = train("--task small --rounds 6 --later-rounds 1 --steps 5000")
    scores = [point["validation/score"] for point in progress["curve"]]
    assert scores[progress["kept"]] == max(scores) > max(scores[0] + 20, 65)
    kept = progress["curve"][progress["kept"]]
    options = {"task": "small", "observe": "segments"}
    assert validation_return(tmp_path / "run", **options) == pytest.approx(
        kept["validation/return"]
    )
    log = EventAccumulator(str(tmp_path / "run/tensorboard")).Reload()
    assert [event.value for event in log.Scalars("validation/score")] == pytest.approx(scores)
    assert "--task small --policy run" in progress["printed"]
    assert "warning" not in progress["printed"] and "tracking" in progress["printed"]


def test_rewards_alone_shorten_the_delay_in_bursty_traffic(train):
    busy = "traffic.arrivals_per_cell_s=80 traffic.upload_bits=1.2e5 traffic.duration_s=0.4"
    flags = f"--scenario small --traffic bursty --set {busy} traffic.warm_up_s=0 --objective delay"
    curve = train(f"{flags} --algo reinforce --rounds 6 --later-rounds 0 --steps 4000")["curve"]
    assert curve[-1]["validation/score"] > max(curve[0]["validation/score"] + 15, 70)


def test_a_later_and_worse_network_never_replaces_the_best():
    def kept(returns, trained):
        progress = Progress()
        for progress.steps, value in enumerate(returns):
            progress.add_validation({"validation/return": value}, trained)
        return progress.kept

    assert kept([0, 5, 9, 2], trained=False) == 2
    assert kept([9, 5, 2], trained=True) == 0 and kept([9, 5, 2], trained=False) == 1


def test_a_run_that_ends_below_olpc_or_diverges_says_so(train, command, monkeypatch, tmp_path):
    flags = f"{TINY} --algo reinforce --steps 300 --learning-rate 1e-6"
    assert "warning: the agent ends below OLPC" in train(flags)["printed"]

    def ruin(learner, *_):
        learner.network.move.weight.data[:] = np.nan

    monkeypatch.setattr(GradientLearner, "descend", ruin)
    code, printed = command("train", *flags.split(), "--out", "ruined")
    assert code == 2 and "error: training diverged" in printed
    assert np.isfinite(validation_return(tmp_path / "ruined", scenario="small"))


@pytest.mark.parametrize(
    "flags",
    [
        "--action segments --objective max_min",
        "--action schedule --objective max_sum",
        "--reward relative:olpc --objective max_sum_qos",
        f"--objective delay --reward dense {BURSTY}",
        f"--algo sac --action segments {BURSTY}",
        "--algo imitate --action segments --expert fd_fair",
        f"--algo imitate {BURSTY}",
        f"--algo unrolled --objective delay {BURSTY} knowledge.error_db=3",
        "--algo unrolled --action segments --objective max_sum_qos",
        f"--objective protect_ground {GROUND}",
        f"--algo unrolled {GROUND} knowledge.error_db=3",
        f"--algo reinforce --objective protect_ground {GROUND} radio.rate_model=mcs",
        f"--algo reinforce --objective delay --uavs-per-cell 2 {BURSTY} knowledge.error_db=3",
        "--algo reinforce --action wideband --objective max_min --set radio.ttis_per_interval=5",
    ],
)
def test_every_kind_of_run_trains_and_acts_at_another_size(train, tmp_path, flags):
    steps = 32 if "unrolled" in flags else 1200
    scenario = "" if "--scenario" in flags else "--scenario small"
    train(f"{scenario} --rounds 1 --steps {steps} {flags}")
    weights = runs.load_tensors(tmp_path / "run" / runs.WEIGHTS)[0]
    assert any(value.any() for name, value in weights.items() if name.endswith("move.weight"))
    assert validation_return(tmp_path / "run", 1, sites=2, objective="max_sum") > 0


def test_fine_tuning_starts_from_the_imitated_weights(train, command):
    taught = train("--scenario small --algo imitate --rounds 2 --steps 1000", out="taught")
    tuned = train("--scenario small --init taught --steps 1000")
    assert (
        tuned["curve"][0]["validation/mean"] == taught["curve"][taught["kept"]]["validation/mean"]
    )
    assert tuned["normalisation"]["var"] != 1
    assert (
        "action='wideband', not 'segments'"
        in command("train", "--init", "taught", "--action", "segments")[1]
    )


def test_a_run_killed_in_mid_checkpoint_resumes(train, command, start, tmp_path):
    flags = f"{TINY} --steps 5000"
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
    check_resuming(train, command, tmp_path / "run", flags)


@pytest.mark.parametrize("algo", ["unrolled --steps 160", "reinforce --steps 1280"])
def test_an_interrupted_run_resumes(train, command, tmp_path, monkeypatch, algo):
    interrupt(command, monkeypatch, f"{TINY} --algo {algo}")
    check_resuming(train, command, tmp_path / "run", f"{TINY} --algo {algo}")


def interrupt(command, monkeypatch, flags):
    """Press Ctrl-C once the second checkpoint is written."""
    save = loop._save

    def save_and_stop(folder, learner, progress, finished):
        save(folder, learner, progress, finished)
        if progress.steps:
            stopped.append(learner)
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        stopped = []
        patch.setattr(loop, "_save", save_and_stop)
        assert command("train", *flags.split(), "--out", "run")[0] == 130
    return stopped[0]


def check_resuming(train, command, folder, flags):
    tensors, before = runs.load_tensors(folder / runs.CHECKPOINT)
    assert "--resume" in command("train", *flags.split(), "--out", "run")[1]
    other_seed = command("train", *flags.split(), "--seed", 1, "--resume", "--out", "run")
    assert "seed is 0 there" in other_seed[1]
    after = train(f"{flags} --resume")
    assert after["curve"][:2] == before["curve"] and after["steps"] > before["steps"] > 0
    updates = runs.load_tensors(folder / runs.CHECKPOINT)[0]["optimizer0/1/step"]
    assert updates / after["steps"] == tensors["optimizer0/1/step"] / before["steps"]


QUICK = f"{TINY} --algo unrolled --steps 160"


def without_a_tensor(path):
    tensors, facts = runs.load_tensors(path)
    del tensors["module/rounds.0.follow"]
    runs.save_tensors(path, as_tensors(tensors, "cpu"), facts)


DAMAGE = {
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-100]),
    "empty": lambda path: path.write_bytes(b""),
    "zeros at the end": lambda path: path.write_bytes(path.read_bytes()[:-999] + bytes(999)),
    "a tensor missing": without_a_tensor,
    "steps as a word": lambda path: runs.save_tensors(path, {}, {"steps": "many"}),
}


def test_a_damaged_checkpoint_is_named_and_the_best_weights_live_on(
    train, command, monkeypatch, tmp_path
):
    interrupt(command, monkeypatch, QUICK)
    path = tmp_path / "run" / runs.CHECKPOINT
    whole = path.read_bytes()
    for name, damage in DAMAGE.items():
        path.write_bytes(whole)
        damage(path)
        before = {file: file.read_bytes() for file in path.parent.glob("*.*")}
        code, printed = command("train", *QUICK.split(), "--resume", "--out", "run")
        assert code == 2 and "--init run" in " ".join(printed.split()), name
        assert {file: file.read_bytes() for file in before} == before, name
    best = json.loads((tmp_path / "run" / runs.PROGRESS).read_bytes())["curve"][-1]
    again = train(f"{QUICK} --init run", "again")["curve"][0]
    assert again["validation/return"] == pytest.approx(best["validation/return"])


@pytest.mark.parametrize("name", [runs.CHECKPOINT, runs.WEIGHTS, runs.PROGRESS])
def test_after_a_full_disk_a_run_resumes_with_the_weights_that_it_calls_best(
    train, command, monkeypatch, tmp_path, name
):
    """The disk fills as the best weights are saved, and all later ones are judged worse."""
    play, replace, returns = validation.Validation.play, Path.replace, []

    def best_at_second(self, policy):
        returns.append((scores := play(self, policy))["validation/return"])
        return scores | {"validation/return": 100.0 * (len(returns) == 2), "true": returns[-1]}

    def full_at_second(path, target):
        if len(returns) == 2 and Path(target).name == name:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(path, target)

    monkeypatch.setattr(validation.Validation, "play", best_at_second)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", full_at_second)
        assert command("train", *QUICK.split(), "--out", "run")[0] == 2
    progress = train(f"{QUICK} --resume")
    kept = progress["curve"][progress["kept"]]
    assert kept["validation/return"] == (0 if name == runs.CHECKPOINT else 100)
    options = {"scenario": "small", "objective": "proportional_fair"}
    assert validation_return(tmp_path / "run", **options) == pytest.approx(kept["true"], rel=1e-4)


@pytest.mark.parametrize(
    "algo", ["ppo --reward relative:olpc", "sac", "imitate", "unrolled", "reinforce"]
)
def test_training_with_seed_zero_draws_training_episodes_only(train, monkeypatch, algo):
    reset, seeds = UAVUplinkVectorEnv.reset, []

    def recording(self, *, seed=None, options=None):
        seeds.extend([] if seed is None else np.ravel(seed).tolist())
        return reset(self, seed=seed, options=options)

    monkeypatch.setattr(UAVUplinkVectorEnv, "reset", recording)
    train(f"--scenario small --rounds 1 --expert td_fair --steps 1 --seed 0 --algo {algo}")
    first = episode_seed("training", 0, 0)
    assert seeds and all(first <= seed < first + 64 for seed in seeds)


@pytest.mark.parametrize(
    "bad",
    [
        {"steps": 1.5},
        {"steps": "10"},
        {"steps": True},
        {"minutes": "1"},
        {"minutes": float("inf")},
        {"seed": -1},
        {"seed": None},
        {"learning_rate": -0.1},
        {"rounds": 2.0},
        {"algo": "dqn"},
        {"action": "block"},
        {"expert": 3},
        {"shakes": -1, "algo": "reinforce"},
    ],
)
def test_a_setting_of_the_wrong_type_or_out_of_range_is_named(bad):
    name, value = next(iter(bad.items()))
    with pytest.raises(InputError, match=re.escape(f"{name}={value!r}")):
        Training(**bad).resolved()


def test_sacs_replay_buffer_survives_a_resume(train, command, monkeypatch, tmp_path):
    flags = f"{TINY} --algo sac --steps 2560"
    before = interrupt(command, monkeypatch, flags).model.replay_buffer
    advance, models = ModelFreeLearner.advance, []
    monkeypatch.setattr(
        ModelFreeLearner, "advance", lambda self, *a: models.append(self.model) or advance(self, *a)
    )
    train(f"{flags} --resume")
    after, steps = models[0].replay_buffer, before.size()
    assert after.size() == 2 * steps == 80 and before.rewards[:steps].any()
    for name in ("actions", "rewards", "dones"):
        np.testing.assert_array_equal(getattr(after, name)[:steps], getattr(before, name)[:steps])
    for name in ("observations", "next_observations"):
        for key, values in getattr(before, name).items():
            np.testing.assert_array_equal(getattr(after, name)[key][:steps], values[:steps])
    assert (tmp_path / "run" / runs.CHECKPOINT).stat().st_size < 1e5  # a finished run needs none


def test_training_and_validation_never_see_a_files_test_drops(train, tmp_path):
    gains = (np.random.default_rng(0).random((10, 4, 4)) + 20 * np.eye(4)) * 1e-12
    flags, curves = "--gains g.npy --algo unrolled --rounds 1 --steps 64 --expert full_power", []
    for out, changed in {"same": [], "test": [8, 9], "training": [7]}.items():
        np.save(
            tmp_path / "g.npy", gains * np.where(np.isin(range(10), changed), 3, 1)[:, None, None]
        )
        curves.append([point["validation/return"] for point in train(flags, out)["curve"]])
    assert curves[0] == curves[1] != curves[2]
    assert json.loads((tmp_path / "same" / runs.RUN).read_bytes())["drops"] == "training"
    np.save(tmp_path / "g.npy", gains[[0, 0]])
    assert "shared by training and test" in train(flags, "one")["printed"]


def test_a_run_of_hours_says_so_at_its_start(train, command, monkeypatch):
    monkeypatch.setattr(cli, "TIMED_S", 0)
    monkeypatch.setattr(cli.terminal, "warn", mock.Mock(side_effect=KeyboardInterrupt))
    assert command("train", *TINY.split(), "--algo", "unrolled", "--steps", 10**11)[0] == 130
    assert "hours" in cli.terminal.warn.call_args.args[0]


def test_the_printed_command_tests_on_the_network_of_training(train):
    network = "--set uav.height_m=120 --sites 2 --p-max-dbm 10.0"
    printed = train(f"{network} --algo unrolled --rounds 1 --steps 1 --expert olpc", "a b")[
        "printed"
    ]
    assert f"evaluate.py {network} --objective proportional_fair --policy 'a b'" in printed


@pytest.mark.parametrize(
    "name", [runs.RUN, runs.WEIGHTS, runs.CHECKPOINT, runs.PROGRESS, runs.TENSORBOARD]
)
@pytest.mark.parametrize("resume", [[], ["--resume"]])
def test_a_users_file_in_the_folder_is_never_replaced(command, tmp_path, name, resume):
    (tmp_path / name).write_text('{"mine": 1}')
    code, printed = command("train", "--out", ".", *resume)
    assert code == 2 and "another --out" in printed
    assert (tmp_path / name).read_text() == '{"mine": 1}'


@pytest.mark.parametrize("name", ["run.", "events", "weights", "checkpoint", "progress"])
def test_a_full_disk_gives_one_line(command, monkeypatch, name):
    opened = Path.open

    def full(path, mode="r", *arguments, **keywords):
        if path.name.lstrip(".").startswith(name) and "r" not in mode:
            raise OSError(errno.ENOSPC, "No space left on device")
        return opened(path, mode, *arguments, **keywords)

    monkeypatch.setattr(Path, "open", full)
    code, printed = command("train", *TINY.split(), "--algo", "unrolled", "--out", "run")
    assert code == 2 and printed.strip().endswith("cannot be written: No space left on device")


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
        ("--task smal", "did you mean 'small'"),
        ("--task qos --sites 2", "leave out --sites"),
        ("--task qos --objective max_min", "fixes the objective"),
        ("--algo ppo --network recurrent", "cannot train"),
        ("--algo reinforce --set radio.ttis_per_interval=1", "pairs of TTIs"),
        ("--later-rounds 2", "--network recurrent"),
        (f"--steps {10**400}", "at most"),
        ("--minutes nan", "minutes=nan"),
        ("--learning-rate 1e30", "at most 1"),
        ("--width 100000", "width=100000"),
        ("--threads 1000000", "--threads"),
    ],
)
def test_bad_flags_get_a_message(command, flags, words):
    code, printed = command("train", *flags.split())
    assert code == 2 and words in printed


def test_without_the_extra_train_prints_the_install_line(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    code, printed = command("train")
    assert code == 2 and 'pip install ".[train]"' in printed
