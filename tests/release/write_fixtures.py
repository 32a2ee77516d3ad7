"""Write `fixtures/` with the code of a release, which is taken from the git history.

    python tests/release/write_fixtures.py f5a06e0    # trajectories/, stored/ and interface.json
    python tests/release/write_fixtures.py b44422d    # b44422d/

Run it after adding a case. Today's code has no part in what it writes.
"""

import contextlib
import gzip
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

HERE = Path(__file__).resolve().parent
FIXTURES = HERE / "fixtures"


def write_trajectories():
    from trajectories import CASES, VECTOR_CASES, play, play_vector

    played = {name: play(options) for name, options in CASES.items()}
    played |= {name: play_vector(options) for name, options in VECTOR_CASES.items()}
    (FIXTURES / "trajectories").mkdir(parents=True, exist_ok=True)
    for name, arrays in played.items():
        single = {key: np.asarray(array, np.float32) for key, array in arrays.items()}
        np.savez_compressed(FIXTURES / "trajectories" / name, **single)


def write_interface(names, folder):
    import interface

    record = {
        "parameters": {name: interface.parameters(name) for name in names},
        "fields": {name: fields for name in names if (fields := interface.fields(name))},
        "flags": {command: interface.flags(command) for command in ("evaluate", "train")},
        "policies": interface.policy_options(),
        "presets": interface.presets(),
    }
    sections = (
        f'"{section}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        for section, entries in record.items()
    )
    (folder / "interface.json").write_text("{" + "\n},\n".join(sections) + "\n}}\n")


def write_stored_files():
    import stored

    import uav_env

    folder = FIXTURES / "stored"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    os.chdir(folder)  # so that the files record relative paths
    os.environ["MINARI_DATASETS_PATH"] = str(folder / "minari")
    Path("scenario.toml").write_text(stored.SCENARIO)
    run("evaluate", *stored.EVALUATE, "--record", stored.DATASET)
    for name in stored.EXPORTS:
        run("evaluate", *stored.EVALUATE, "--export-gains", name)
    uav_env.save_gains("gains_v73.mat", stored.exported_gains(), matlab_v73=True)
    train_until_interrupted(stored.TRAIN)
    np.savez_compressed(
        "opened",
        actions=stored.agents_actions("run"),
        scenario=stored.scenarios_gains("scenario.toml"),
        gains=stored.exported_gains(),
    )
    shutil.rmtree("run/tensorboard")  # its files are named for the machine
    for lock in folder.rglob(".lock"):
        lock.unlink()


def write_task_files(folder):
    """Write a task's interrupted run, a Stable-Baselines3 model of our policy, and a suite.json."""
    import stored
    from stable_baselines3 import PPO

    import agents

    os.chdir(folder)
    train_until_interrupted(stored.TRAIN_TASK)
    shutil.rmtree("task_run/tensorboard")
    Path("task_run/.lock").unlink(missing_ok=True)
    sizes = {"rounds": 2, "width": 4}
    model = PPO(agents.UAVPolicy, stored.sb3_env(), 0.02, n_steps=32, policy_kwargs=sizes, seed=0)
    model.learn(128).save("model.zip")
    np.savez_compressed(
        "opened",
        actions=stored.task_agents_actions("task_run"),
        sb3_actions=stored.sb3_models_actions(model),
    )
    run("evaluate", *stored.SUITE)
    Path("suite.json.gz").write_bytes(gzip.compress(Path("suite/suite.json").read_bytes(), mtime=0))
    shutil.rmtree("suite")


def train_until_interrupted(flags):
    """Stop as Ctrl-C would, after the first checkpoint that holds an optimizer's state."""
    from agents import training  # the releases' module, not today's package

    save = training._save

    def save_and_stop(folder, learner, progress, **keywords):
        save(folder, learner, progress, **keywords)
        if progress.steps:
            raise KeyboardInterrupt

    with mock.patch.object(training, "_save", save_and_stop), contextlib.suppress(SystemExit):
        run("train", *flags)


def run(command, *flags):
    from uav_bench.cli import launch

    sys.argv = [f"{command}.py", *map(str, flags)]
    getattr(launch, command)()


def write_first_release(source):
    import interface

    write_trajectories()
    write_interface(interface.first_released_names(), FIXTURES)
    write_stored_files()


def write_second_release(source):
    import interface

    folder = FIXTURES / "b44422d"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    write_interface(
        interface.listed_names(Path(source, "docs/interface.md").read_text("utf-8")), folder
    )
    write_task_files(folder)


WRITERS = {"f5a06e0": write_first_release, "b44422d": write_second_release}


def write_with(commit, source):
    import uav_env

    assert Path(uav_env.__file__).is_relative_to(source), "today's code was imported"
    WRITERS[commit](source)


def unpack_release_and_write(commit):
    with tempfile.TemporaryDirectory() as source:
        archive = subprocess.check_output(["git", "archive", commit], cwd=HERE.parents[1])
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
        variables = os.environ | {"PYTHONPATH": source}
        subprocess.run([sys.executable, __file__, commit, source], env=variables, check=True)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        write_with(*sys.argv[1:])
    elif len(sys.argv) == 2 and sys.argv[1] in WRITERS:
        unpack_release_and_write(sys.argv[1])
    else:
        sys.exit(f"usage: write_fixtures.py {' | '.join(WRITERS)}")
