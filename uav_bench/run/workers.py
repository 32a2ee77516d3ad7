"""Where episodes are played: in this process, on this machine's cores, or on a Dask cluster."""

import operator
import os
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any
from uuid import uuid4

from joblib import Parallel, cpu_count, delayed, parallel_config
from threadpoolctl import threadpool_limits

from uav_bench import terminal
from uav_bench.core import user_code
from uav_bench.core.digests import running_source
from uav_bench.core.evaluation import EpisodeRunner, Job, LoadedPolicy
from uav_bench.core.results import Episode
from uav_env.engine.tti import pay_rewards
from uav_env.errors import InputError, import_extra
from uav_env.files import FileWarning
from uav_env.kernel_cache import is_ready

Finished = tuple[str, int, Episode | Exception]
"""A policy's key, an episode's index, and the episode or the reason why it failed."""

_worker = threading.local()  # a Dask worker may run several jobs at once
_users_turn = threading.Lock()  # users' code draws from generators that all threads share


@dataclass(frozen=True)
class Workers:
    """Where episodes are played. The results are the same wherever that is."""

    jobs: int | None = None
    cluster: str | None = None
    show_progress: bool = True

    def __post_init__(self) -> None:
        if self.jobs is not None and not (isinstance(self.jobs, Integral) and self.jobs >= 1):
            raise InputError(f"--jobs {self.jobs!r} must be a whole number, at least 1")

    @property
    def count(self) -> int:
        """How many episodes are played at once on this machine."""
        return min(self.jobs or cpu_count(), 4 * cpu_count())

    def play(
        self, jobs: list[Job], runners: dict[str, EpisodeRunner]
    ) -> Generator[Finished, None, None]:
        """Yield each job as it finishes. `runners`, by key, play those that stay here."""
        sent = [job for job in jobs if job.policy.portable and running_source()]
        if self.cluster is None and min(self.count, len(sent)) < 2:
            sent = []
        with threadpool_limits(1):  # on small matrices, BLAS threads cost more than they give
            for job in jobs:
                if not (sent and job.policy.portable):
                    yield _play(job, lambda policy: runners[policy.key])
        if sent and self.cluster is None:
            yield from self._on_cores(_play_in_worker, sent)
        elif sent:
            yield from self._on_cluster(sent)

    def tune_ahead(self, policies: list[LoadedPolicy]) -> None:
        """Make these policies on all cores at once. What they tune or compile is kept on disk."""
        if len(policies) > 1 and self.count > 1 and self.cluster is None and running_source():
            if self.show_progress:
                terminal.say("Compiling kernels and tuning references; later runs reuse them ...")
            list(self._on_cores(_warm_up, policies))

    def compile_ahead(self, policies: list[LoadedPolicy]) -> None:
        """On a first run, compile the kernels of our own policies on all cores."""
        if not is_ready(pay_rewards):  # the last kernel of a step
            self.tune_ahead([p for p in policies if p.portable and not p.runs_user_code])

    def _on_cores(self, work: Callable[..., Any], items: list[Any]) -> Iterator[Any]:
        parent, variables = _Parent(), _variables()
        with parallel_config("loky", inner_max_num_threads=1), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="joblib")  # that a failed run left jobs undone
            pool = Parallel(self.count, return_as="generator_unordered", batch_size=1)
            try:
                yield from pool(delayed(_as_child)(work, item, parent, variables) for item in items)
            except BrokenExecutor:
                raise InputError(
                    "a worker process died. A policy has crashed it, or memory has run out: use "
                    "fewer --jobs. The same command carries on"
                ) from None

    def _on_cluster(self, jobs: list[Job]) -> Iterator[Finished]:
        distributed = import_extra("distributed", "cluster")
        try:
            client = distributed.Client(self.cluster, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {self.cluster}: {error}") from None
        with client:
            # Dask takes tuples and dataclasses apart, but leaves a partial function whole.
            parent = _Parent()
            calls = [partial(_play_in_worker, job, parent) for job in jobs]
            for future in distributed.as_completed(client.map(operator.call, calls, pure=False)):
                yield future.result()


@dataclass(frozen=True)
class _Parent:
    """The process that hands out the jobs."""

    run: str = field(default_factory=lambda: uuid4().hex)
    source: str | None = field(default_factory=running_source)
    folder: str = field(default_factory=os.getcwd)
    path: tuple[str, ...] = field(default_factory=lambda: tuple(sys.path))
    pid: int = field(default_factory=os.getpid)


def _play(job: Job, runner_of: Callable[[LoadedPolicy], EpisodeRunner]) -> Finished:
    """Play a job. A policy's failure is its result, so that the other policies can go on."""
    try:
        played = runner_of(job.policy).play(job.seed, job.episode)
    except MemoryError:
        raise
    except Exception as error:
        return job.policy.key, job.episode, error
    inputs = user_code.files_read() if job.policy.runs_user_code else {}
    return job.policy.key, job.episode, Episode(played, inputs)


def _as_child(work: Callable[..., Any], item: Any, parent: _Parent, variables: dict) -> Any:
    """Work in a process of the pool, which ends with its parent and has the same environment."""
    if parent.pid != os.getpid() and not hasattr(_worker, "watch"):
        _worker.watch = threading.Thread(target=_leave_with, args=[parent.pid], daemon=True)
        _worker.watch.start()
    if variables != (stale := _variables()):
        for name in stale.keys() - variables.keys():
            del os.environ[name]
        os.environ.update(variables)
    return work(item, parent)


def _variables() -> dict[str, str]:
    """Return the environment variables, less the limits on threads, which are a worker's own."""
    return {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}


def _warm_up(policy: LoadedPolicy, _: _Parent) -> None:
    with suppress(Exception), warnings.catch_warnings(action="ignore"):  # stage 2 reports them
        policy.make_runner().warm_up()


def _play_in_worker(job: Job, parent: _Parent) -> Finished:
    """Play in a worker, which may have served other runs, with other code and files."""
    if parent.source != running_source():
        raise InputError(
            "a worker runs other source code of uav-uplink than this process: install the same "
            "everywhere, then restart the workers and Python"
        )
    if getattr(_worker, "run", None) != parent.run:
        warnings.simplefilter("ignore", FileWarning)  # the parent has shown them
        _worker.run, _worker.runners = parent.run, {}
        with _users_turn:
            user_code.forget()
        with suppress(OSError):  # on a cluster, the folder may not exist
            os.chdir(parent.folder)
        sys.path += [path for path in parent.path if path not in sys.path and Path(path).is_dir()]
    with _users_turn if job.policy.runs_user_code else nullcontext():
        key, index, result = _play(job, _kept_runner)
    return key, index, _picklable(result) if isinstance(result, Exception) else result


def _kept_runner(policy: LoadedPolicy) -> EpisodeRunner:
    if policy.key not in _worker.runners:
        with warnings.catch_warnings(action="ignore"):  # the parent has shown them
            if policy.networks.setup.options.task is not None:
                policy.networks.check_is_as_described()
            _worker.runners[policy.key] = policy.make_runner()
    return _worker.runners[policy.key]


def _picklable(error: Exception) -> Exception:
    """Pickling drops a traceback, and fails on some users' exceptions."""
    if isinstance(error, InputError):
        return InputError(str(error))
    failure = RuntimeError(f"{type(error).__name__}: {error}")
    failure.add_note("".join(traceback.format_exception(error)))
    return failure


def _leave_with(parent: int) -> None:
    """End this worker if its parent is killed, so that it does not hold a core for nothing."""
    while os.getppid() == parent or os.name == "nt":
        time.sleep(0.5)
    os._exit(1)
