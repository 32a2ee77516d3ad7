"""Playing episodes on this machine's cores, or on a Dask cluster."""

import json
import os
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from joblib import Parallel, cpu_count, delayed, parallel_config
from threadpoolctl import threadpool_limits

from baselines.rollout import Played, Predictor, play_episode
from uav_bench.contenders import resolve
from uav_env.env import UAVUplinkEnv
from uav_env.errors import InputError, import_extra

_local = threading.local()  # a Dask worker may run several tasks at once


class Task(NamedTuple):
    spec: str
    env: str  # its options, as JSON
    key: str  # names the policy, the env and the files behind them
    episode: int
    seed: int


def build(spec: str, options: dict[str, Any], **overrides: Any) -> tuple[UAVUplinkEnv, Predictor]:
    """Return a policy, and the env in the modes that suit it."""
    contender = resolve(spec, options)
    env = UAVUplinkEnv(**options | contender.env_options | overrides)
    return env, contender.make(env)


def build_per_tti(spec: str, options: dict[str, Any]) -> tuple[UAVUplinkEnv, Predictor]:
    """Return the same with one step per TTI, unless a user's policy needs another step."""
    contender = resolve(spec, options)
    if not contender.adapts:
        return build(spec, options)
    action = contender.env_options["action"].replace("schedule", "wideband")
    return build(spec, options, step="tti", action=action)


def play(task: Task) -> tuple[Task, Played]:
    if getattr(_local, "key", None) != task.key:
        _local.built, _local.key = build(task.spec, json.loads(task.env)), task.key
    env, policy = _local.built
    try:
        return task, play_episode(env, policy, task.seed, drop=task.episode)
    except InputError as error:
        raise InputError(f"{task.spec}: {error}") from None


@dataclass(frozen=True)
class Workers:
    """Where episodes run. The results are the same wherever that is."""

    jobs: int | None = None
    cluster: str | None = None

    def run(self, tasks: list[Task]) -> Iterator[tuple[Task, Played]]:
        """Yield each task's episode as it finishes."""
        if not tasks:
            return
        if self.cluster is not None:
            yield from self._on_cluster(tasks)
            return
        jobs = min(self.jobs or cpu_count(), len(tasks))
        # On small matrices, BLAS threads cost more than they give.
        with threadpool_limits(1), parallel_config("loky", inner_max_num_threads=1):
            pool = Parallel(jobs, return_as="generator_unordered", batch_size=1)
            yield from pool(delayed(_play_for)(os.getpid(), task) for task in tasks)

    def _on_cluster(self, tasks: list[Task]) -> Iterator[tuple[Task, Played]]:
        distributed = import_extra("distributed", "cluster")
        try:
            client = distributed.Client(self.cluster, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {self.cluster}: {error}") from None
        with client:
            futures = client.map(_play_fields, [list(task) for task in tasks], pure=False)
            for future in distributed.as_completed(futures):
                yield future.result()


def _play_fields(fields: list[Any]) -> tuple[Task, Played]:
    return play(Task(*fields))


def _play_for(parent: int, task: Task) -> tuple[Task, Played]:
    if parent != os.getpid() and not hasattr(_local, "watch"):
        _local.watch = threading.Thread(target=_leave_with, args=[parent], daemon=True)
        _local.watch.start()
    return play(task)


def _leave_with(parent: int) -> None:
    """End this worker if its parent is killed, so that it does not hold a core for nothing."""
    while os.getppid() == parent or os.name == "nt":
        time.sleep(0.5)
    os._exit(1)
