"""Scoring policies from Python."""

from os import PathLike
from pathlib import Path
from typing import Any

from uav_bench.contenders import user_code
from uav_bench.evaluation import Drops, Evaluation
from uav_bench.exports import Exports
from uav_bench.running import run
from uav_bench.suite.playing import Suite
from uav_bench.workers import Workers
from uav_env.errors import InputError


def evaluate(
    policies: Any,
    episodes: int | None = None,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    *,
    suite: bool = False,
    versus: str | None = None,
    drops: Drops | None = None,
    trace: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    verbose: bool = False,
    **env: Any,
) -> dict[str, Any]:
    """Play policies on the same test networks, beside OLPC. Return the content of results.json.

    policies: by name, each a spec, an `Entry`, an object with `predict` or a function; or a list
        of those, for one policy's training seeds. A list of specs, or one policy, will also do.
    episodes: by default a task's own, every drop of `gains`, 40 drops, or 2 long episodes.
    out: a folder for the files that evaluate.py writes. With `trace`, trace.csv is among them.
    suite: play every task, and return the content of suite.json.
    versus: the name of a second policy to measure gains against.
    drops: "all" of a user's `gains`, or those that are kept for the "test".
    jobs, cluster: where specs are played. Objects are played in this process.
    verbose: show the progress and the tables.
    env: the options of `UAVUplink-v0`. With `task=NAME`, and perhaps `shifted=True`, each policy
        also gets its score.
    """
    folder = None if out is None else Path(out).expanduser()
    if trace and folder is None:
        raise InputError("trace=True writes trace.csv: give a folder as out")
    exports = Exports(trace=folder / "trace.csv" if trace and folder else None)
    workers = Workers(jobs, cluster, verbose)
    if suite and (versus or drops or trace):
        raise InputError("versus, drops and trace go with one evaluation, not with the suite")
    with user_code.afresh():
        if suite:
            return Suite(policies, env, episodes, seed).run(folder, workers)
        evaluation = Evaluation(policies, env, episodes, seed, versus, drops=drops)
        return run(evaluation, folder, workers, exports).record
