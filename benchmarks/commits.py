"""Run the same workload on the working tree and on any commit, in turns."""

import inspect
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from uav_env.errors import InputError

ROOT = Path(__file__).parents[1]
RELEASE = "b44422d"
"""The commit that the targets of the `*_against_commit` benchmarks refer to."""

MOST_TIME = 1.05
"""Their target: no work takes longer than this, in units of that commit's time."""

_SERVE = """
import json, runpy, sys
run = runpy.run_path(sys.argv[1])[sys.argv[2]](**json.loads(sys.argv[3]))
for line in sys.stdin:
    print(json.dumps(run(*json.loads(line))), flush=True)
"""


def rival() -> str:
    """Return the commit to compare with: `--against`'s, or the release."""
    return os.environ.get("UAV_UPLINK_AGAINST", RELEASE)


def checkout(commit: str) -> Path:
    """Unpack a commit under build/, once, so that its compiled kernels are kept too."""
    name = (
        _git("rev-parse", "--verify", "--end-of-options", f"{commit}^{{commit}}").decode().strip()
    )
    tree = ROOT / "build" / "commits" / name
    if not tree.is_dir():
        tree.parent.mkdir(parents=True, exist_ok=True)
        partial = Path(tempfile.mkdtemp(dir=tree.parent))
        with tarfile.open(fileobj=io.BytesIO(_git("archive", name))) as archive:
            archive.extractall(partial, filter="data")
        partial.rename(tree)
    return tree


@contextmanager
def served(
    tree: Path, workload: Callable[..., Any], **options: Any
) -> Iterator[Callable[..., Any]]:
    """Set a workload up in a process that imports that tree's packages, and yield it.

    `workload(**options)` returns the function to call; arguments and results cross as JSON. Its
    file is today's in both trees, so it may import only what both have.
    """
    command = [sys.executable, "-c", _SERVE, inspect.getfile(workload), workload.__name__]
    with subprocess.Popen(
        [*command, json.dumps(options)],
        cwd=tree,
        env=os.environ | {"PYTHONPATH": str(tree), "OMP_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def call(*arguments: Any) -> Any:
            assert process.stdin and process.stdout
            print(json.dumps(arguments), file=process.stdin, flush=True)
            if not (answer := process.stdout.readline()):
                raise InputError(f"{workload.__name__} does not run in {tree}")
            return json.loads(answer)

        yield call


def side_by_side(workload: Callable[..., Any], rounds: int, **options: Any) -> tuple[float, float]:
    """Return today's and the rival's median, for a workload whose function returns its seconds."""
    with (
        served(ROOT, workload, **options) as ours,
        served(checkout(rival()), workload, **options) as theirs,
    ):
        seconds = [(ours(), theirs()) for _ in range(1 + rounds)][1:]  # the first compiles
    today, then = np.median(seconds, axis=0)
    return float(today), float(then)


def _git(*arguments: str) -> bytes:
    done = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, check=False)
    if done.returncode:
        raise InputError(f"git cannot read {arguments[-1]}: {done.stderr.decode().strip()}")
    return done.stdout
