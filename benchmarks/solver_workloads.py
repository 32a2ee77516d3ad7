"""Uses of the solvers that run on any release. See `commits.served`."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines import solve
from uav_env import UAVUplinkEnv, observations


def solves(**options: Any) -> Callable[[int], tuple[float, float, str]]:
    """The CPU time, objective and status of a solve of one test drop, at 48 UAVs × 20 slots."""
    observe = "segments" if options.get("domain") == "frequency" else "wideband"
    env = UAVUplinkEnv(active_fraction=1.0, observe=observe)
    solve(np.eye(2), **options)

    def play(seed: int) -> tuple[float, float, str]:
        gain, seconds = observations.snr(env.reset(seed=seed)[0]), []
        # A millisecond's work is timed warm, as in a run; the other tree has just had the caches.
        for _ in range(3 if options.get("solver") == "fast" else 1):
            started = time.process_time()
            result = solve(gain, **options)
            seconds.append(time.process_time() - started)
        return seconds[-1], float(result.history[-1]), result.status

    return play


def evaluations(arguments: list[str], cold: bool) -> Callable[[], float]:
    """The time that evaluate.py takes on the clock; if `cold`, with no kernel compiled."""

    def play() -> float:
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "evaluate.py", *arguments, "--out", f"{folder}/out"]
            kernels = {"NUMBA_CACHE_DIR": f"{folder}/kernels"} if cold else {}
            started = time.perf_counter()
            subprocess.run(command, env=os.environ | kernels, check=True, capture_output=True)
            return time.perf_counter() - started

    return play
