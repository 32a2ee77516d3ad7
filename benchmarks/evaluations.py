"""Figures that come from running evaluate.py as a user would."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import agents
from benchmarks.measuring import Figure, against, timed
from uav_bench.suite.suites import FIRST_SUITE, SUITES

_SCRIPT = [sys.executable, str(Path(__file__).parents[1] / "evaluate.py")]

# Run under a fresh parent, whose children's peak is then that of the evaluation's processes alone.
_WITH_PEAK = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def _peak_mb(arguments: list[str], **variables: str) -> float:
    """Run evaluate.py, and return the largest process's peak memory."""
    command = [sys.executable, "-c", _WITH_PEAK, *_SCRIPT, *arguments]
    peak = int(subprocess.check_output(command, env=os.environ | variables))
    return peak * (1 if os.uname().sysname == "Darwin" else 1024) / 1e6


def _evaluate(flags: str) -> tuple[dict[str, Any], float]:
    """Return the policies' results, and the peak memory."""
    with tempfile.TemporaryDirectory() as folder:
        peak_mb = _peak_mb([*flags.split(), "--out", folder])
        return json.loads((Path(folder) / "results.json").read_text())["policies"], peak_mb


def first_answers() -> Iterator[Figure]:
    for flag, limit_s in (("--help", 1), ("--polcy", 1), ("--list", None)):
        runs = (timed(subprocess.run, [*_SCRIPT, flag], capture_output=True) for _ in range(3))
        yield Figure(f"evaluate.py {flag}", min(s for _, s in runs), " s", at_most=limit_s)


def suite() -> Iterator[Figure]:
    """`td_fair` on every task: from an empty cache, again, and on one core through a kill."""
    with tempfile.TemporaryDirectory() as scratch:
        cache = str(Path(scratch, "cache"))

        def flags(jobs: int, out: str) -> list[str]:
            return [*f"--suite --policy td_fair --jobs {jobs} --out".split(), f"{scratch}/{out}"]

        def returns(out: str) -> list[Any]:
            tasks = json.loads(Path(scratch, out, "suite.json").read_text())["tasks"]
            return [entries["td_fair"]["returns"] for entries in tasks.values()]

        for out, words, limit_s in (("first", "the first time", 300), ("later", "after that", 90)):
            peak_mb, seconds = timed(_peak_mb, flags(2, out), UAV_UPLINK_CACHE=cache)
            yield Figure(f"--suite on two cores, {words}", seconds, " s", at_most=limit_s)
        yield Figure("peak memory of --suite", peak_mb, " MB", at_most=500)
        _kill_half_way(flags(1, "killed"), Path(scratch, "killed"), cache)
        _peak_mb(flags(1, "killed"), UAV_UPLINK_CACHE=cache)
        differing = sum(a != b for a, b in zip(returns("first"), returns("killed"), strict=True))
        yield Figure("tasks whose returns differ on one core, after a kill", differing, at_most=0)


def per_cell_suite() -> Iterator[Figure]:
    """A small, untrained MLP of Stable-Baselines3 on every task, with the references saved."""
    from stable_baselines3 import PPO

    with tempfile.TemporaryDirectory() as scratch:
        cache, seconds = str(Path(scratch, "cache")), {}
        _peak_mb(["--suite", "--out", f"{scratch}/references"], UAV_UPLINK_CACHE=cache)
        warm_up = f"--task small --track local --out {scratch}/kernels --policy cell_olpc"
        _peak_mb(warm_up.split(), UAV_UPLINK_CACHE=cache)
        for track in ("central", "local"):
            for task in SUITES[FIRST_SUITE]:
                envs = agents.make_sb3_env(1, task=task, track=track, flat=True)
                PPO("MlpPolicy", envs, n_steps=64).save(f"{scratch}/{track}_{task}.zip")
            spec = f"{scratch}/{track}_{{task}}.zip" + ":action=segments" * (track == "central")
            flags = ["--suite", "--track", track, "--policy", spec, "--out", f"{scratch}/{track}"]
            seconds[track] = timed(_peak_mb, flags, UAV_UPLINK_CACHE=cache)[1]
            if json.loads(Path(scratch, track, "suite.json").read_text())["overall"][spec].get(
                "missing"
            ):
                raise RuntimeError(f"the MLP did not play every task on the track {track}")
    ours, theirs = seconds["local"], seconds["central"]
    name = "--suite --track local, of the central suite's time"
    yield Figure(name, ours / theirs, "×", at_most=1.5, detail=against(ours, theirs))


def _kill_half_way(arguments: list[str], out: Path, cache: str) -> None:
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    variables = os.environ | {"UAV_UPLINK_CACHE": cache}
    with subprocess.Popen([*_SCRIPT, *arguments], env=variables, **quiet) as process:
        while process.poll() is None and not (out / "bursty").exists():
            time.sleep(0.1)
        process.kill()


def full_buffer() -> Iterator[Figure]:
    """On one core, so that a single process does all the work and decision times are fair."""
    policies = "td_maxmin td_maxsum_qos td_fair pricing pretrained:maxmin"
    results, peak_mb = _evaluate(f"--policy {policies} --episodes 100 --jobs 1")
    yield Figure("peak memory of a full-buffer evaluation", peak_mb, " MB", at_most=500)
    ours, theirs = (
        results[spec]["decision_ms"] / 1000 for spec in ("pretrained:maxmin", "td_maxmin")
    )
    yield Figure(
        "pretrained:maxmin's speed over gp", theirs / ours, "×", 20, detail=against(ours, theirs)
    )
    ours, theirs = (results[spec]["se"]["geometric_mean"] for spec in ("pricing", "td_fair"))
    yield Figure("pricing's geometric-mean SE, of td_fair's", 100 * ours / theirs, "%", 90)


def bursty() -> Iterator[Figure]:
    results, peak_mb = _evaluate(
        "--traffic bursty --policy td_fair --versus td_maxsum_qos --episodes 6"
    )
    yield Figure("peak memory of a bursty evaluation", peak_mb, " MB", at_most=500)
    for key, target in (("p10", 110), ("p50", 98)):
        share = 100 + results["td_fair"]["gain_vs_reference"][key]
        yield Figure(
            f"bursty td_fair's {key}, of td_maxsum_qos's", share, "%", target, detail="6 episodes"
        )
