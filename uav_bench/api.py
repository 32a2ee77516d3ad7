"""Scoring policies from Python."""

from os import PathLike
from pathlib import Path
from typing import Any

from uav_bench.core import user_code
from uav_bench.core.evaluation import Drops, Request
from uav_bench.exports import Exports
from uav_bench.report.results import record_of
from uav_bench.run.workers import Workers
from uav_bench.scoring import Output, score
from uav_bench.suite.playing import Suite
from uav_env import InputError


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
    track: str = "central",
    **env: Any,
) -> dict[str, Any]:
    """Play policies on the same test networks, beside OLPC. Return the content of results.json.

    ```python
    results = uav_bench.evaluate({"mine": model, "fair": "td_fair"}, task="qos")
    print(results["policies"]["mine"]["score"])
    ```

    Args:
        policies: A dict by name, a list of specs, or one policy. A policy is a spec, an `Entry`,
            an object with `predict`, a torch module or a function. In a dict, a list of these
            stands for the training seeds of one policy.
        episodes: By default a task's own number, every drop of `gains`, 40 drops, or 2 long
            episodes.
        seed: Picks the networks.
        out: A folder for the files that evaluate.py writes. By default nothing is written.
        suite: Play every task, and return the content of suite.json.
        versus: The name of a second policy to measure gains against.
        drops: Play "all" drops of your own `gains`, or those that are kept for the "test".
        trace: Also write trace.csv, which has every TTI, to `out`.
        jobs: How many processes play the specs; by default one for each core. Objects are
            always played in this process.
        cluster: The address of a Dask scheduler that plays the specs.
        verbose: Show the progress and the tables.
        track: What the policies may know: "central", "neighbours" or "local". On the last two a
            policy decides for one cell, and a list with one policy for each cell is one policy.
        **env: The options of `UAVUplink-v0`. With `task=NAME`, and perhaps `shifted=True`, each
            policy also gets its score. With `suite`, `task` may list a subset of its tasks.
            Without a task, the track "neighbours" takes `neighbours` and `delay_ttis`.
            `task="mission"` plays missions beside `straight` and `planner`, and
            `mission={...}` those of other options of `UAVUplinkMission-v0`.
    """
    for name, value in {"suite": suite, "trace": trace, "verbose": verbose}.items():
        if isinstance(value, str | bytes):  # the text "false" would count as true
            raise InputError(f"{name}={value!r} must be True or False, without quotes")
    if trace and out is None:
        raise InputError("trace=True writes trace.csv: give a folder as out")
    if suite and (versus or drops or trace):
        raise InputError("versus, drops and trace go with one evaluation, not with the suite")
    env["track"] = track
    folder = None if out is None else Path(out).expanduser()
    workers = Workers(jobs, cluster, verbose)
    with user_code.afresh():
        if suite:
            return Suite(policies, env, episodes, seed).run(folder, workers)
        output = Output(folder, exports=Exports(trace="" if trace else None))
        return record_of(
            score(Request(policies, env, episodes, seed, versus, drops), workers, output)
        )
