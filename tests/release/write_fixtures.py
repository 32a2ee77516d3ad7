"""Write `fixtures/` with the code of release 0.1.0, which is taken from the git history.

    python tests/release/write_fixtures.py

Run it after adding a case. Today's code has no part in what it writes.
"""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

RELEASE = "f5a06e0"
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


def write_interface():
    import interface

    names = interface.released_names()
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
    (FIXTURES / "interface.json").write_text("{" + "\n},\n".join(sections) + "\n}}\n")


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


def train_until_interrupted(flags):
    """Stop as Ctrl-C would, after the first checkpoint that holds an optimizer's state."""
    from agents import training

    save = training._save

    def save_and_stop(folder, learner, progress):
        save(folder, learner, progress)
        if progress.steps:
            raise KeyboardInterrupt

    with mock.patch.object(training, "_save", save_and_stop), contextlib.suppress(SystemExit):
        run("train", *flags)


def run(command, *flags):
    from uav_bench.cli import launch

    sys.argv = [f"{command}.py", *map(str, flags)]
    getattr(launch, command)()


def write_with(release):
    import uav_env

    assert Path(uav_env.__file__).is_relative_to(release), "today's code was imported"
    write_trajectories()
    write_interface()
    write_stored_files()


def unpack_release_and_write():
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=HERE.parents[1])
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        variables = os.environ | {"PYTHONPATH": release}
        subprocess.run([sys.executable, __file__, release], env=variables, check=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        write_with(sys.argv[1])
    else:
        unpack_release_and_write()
