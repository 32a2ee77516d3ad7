"""Write `fixtures/` with the code of release 0.1.0, which is taken from the git history.

    python tests/release/write_fixtures.py

Run it after adding a case. Never run it to make a failing test pass: it cannot, since today's code
has no part in what it writes.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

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


def write_with(release):
    import uav_env

    assert Path(uav_env.__file__).is_relative_to(release), "today's code was imported"
    write_trajectories()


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
