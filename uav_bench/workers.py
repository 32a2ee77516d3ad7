"""Playing episodes on this machine's cores, or on a Dask cluster."""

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
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

from joblib import Parallel, cpu_count, delayed, parallel_config
from threadpoolctl import threadpool_limits

from uav_bench import terminal
from uav_bench.contenders import user_code
from uav_bench.contenders.contender import Contender
from uav_bench.contenders.player import Player
from uav_bench.digests import source_digest, source_is_shared
from uav_bench.episode_store import Episode
from uav_bench.networks import Networks
from uav_env.engine.tti import pay_rewards
from uav_env.errors import InputError, import_extra
from uav_env.files import FileWarning
from uav_env.kernel_cache import is_ready

_local = threading.local()  # a Dask worker may run several jobs at once
_users_turn = threading.Lock()  # users' code draws from generators that all threads share


class Job(NamedTuple):
    key: str  # names the contender on these networks
    contender: Contender
    networks: Networks
    episode: int = 0
    seed: int = 0


class Done(NamedTuple):
    key: str
    episode: int
    result: Episode | Exception


@dataclass(frozen=True)
class _Origin:
    """The process that hands out the jobs."""

    run: str = field(default_factory=lambda: uuid4().hex)
    source: str = field(default_factory=source_digest)
    folder: str = field(default_factory=os.getcwd)
    path: tuple[str, ...] = field(default_factory=lambda: tuple(sys.path))
    pid: int = field(default_factory=os.getpid)
    variables: dict[str, str] | None = None  # of its environment; a cluster is not sent them


def play(job: Job, player: Callable[[Job], Player]) -> Done:
    """Play a job. A policy's failure is its result, so that the other policies can go on."""
    result: Episode | Exception
    try:
        played = player(job).play(job.seed, job.episode)
        result = Episode(played, user_code.files_read() if job.contender.foreign else {})
    except MemoryError:
        raise
    except Exception as error:
        result = error
    return Done(job.key, job.episode, result)


@dataclass(frozen=True)
class Workers:
    """Where episodes run. The results are the same wherever that is."""

    jobs: int | None = None
    cluster: str | None = None
    show_progress: bool = True

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"--jobs {self.jobs} must be at least 1")

    @property
    def count(self) -> int:
        """How many episodes are played at once on this machine."""
        return min(self.jobs or cpu_count(), 4 * cpu_count())

    def run(self, jobs: list[Job], player: Callable[[Job], Player]) -> Generator[Done, None, None]:
        """Yield each job's result as it finishes. `player` serves those that this process plays."""
        stays = [job.contender.live or not job.networks.portable for job in jobs]
        few = self.cluster is None and min(self.count, stays.count(False)) < 2
        if few or not source_is_shared():
            stays = [True] * len(jobs)
        # On small matrices, BLAS threads cost more than they give.
        with threadpool_limits(1):
            yield from (play(job, player) for job, here in zip(jobs, stays, strict=True) if here)
        if sent := [job for job, here in zip(jobs, stays, strict=True) if not here]:
            yield from (
                self._on_cores(_play_for, sent) if self.cluster is None else self._on_cluster(sent)
            )

    def prepare(self, jobs: list[Job]) -> None:
        """Make these policies on all cores at once, for what that tunes or compiles onto disk."""
        if len(jobs) > 1 and self._has_other_cores():
            if self.show_progress:
                terminal.say(
                    "Tuning the references and compiling kernels; later runs reuse both ..."
                )
            list(self._on_cores(_make, jobs))

    def share_compiling(self, here: Job, elsewhere: list[Job]) -> None:
        """On a first run, compile the env's kernels here, and the policies' on the other cores."""
        last_kernel = pay_rewards  # of a step
        if elsewhere and self._has_other_cores() and not is_ready(last_kernel):
            list(self._on_cores(_make, elsewhere, meanwhile=partial(_make, here)))

    def _has_other_cores(self) -> bool:
        return self.count > 1 and self.cluster is None and source_is_shared()

    def _on_cores(
        self,
        work: Callable[[Job, _Origin], Any],
        jobs: list[Job],
        meanwhile: Callable[[_Origin], None] = lambda _: None,
    ) -> Iterator[Any]:
        origin = _Origin(variables=_variables())
        with parallel_config("loky", inner_max_num_threads=1), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="joblib")  # that a failed run left jobs undone
            pool = Parallel(self.count, return_as="generator_unordered", batch_size=1)
            try:
                results = pool(delayed(_beside)(work, job, origin) for job in jobs)
                meanwhile(origin)
                yield from results
            except BrokenExecutor:
                raise InputError(
                    "a worker process died, most likely for lack of memory: use fewer --jobs. "
                    "The same command carries on"
                ) from None

    def _on_cluster(self, jobs: list[Job]) -> Iterator[Done]:
        distributed = import_extra("distributed", "cluster")
        try:
            client = distributed.Client(self.cluster, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {self.cluster}: {error}") from None
        with client:
            origin = _Origin()
            futures = client.map(_play_parcel, [_Parcel(job, origin) for job in jobs], pure=False)
            for future in distributed.as_completed(futures):
                yield future.result()


class _Parcel:
    """Dask looks inside tuples and dataclasses, and takes them apart."""

    def __init__(self, job: Job, origin: _Origin) -> None:
        self.job, self.origin = job, origin


def _play_parcel(parcel: _Parcel) -> Done:
    return _play_for(parcel.job, parcel.origin)


def _beside(work: Callable[[Job, _Origin], Any], job: Job, origin: _Origin) -> Any:
    if origin.pid != os.getpid() and not hasattr(_local, "watch"):
        _local.watch = threading.Thread(target=_leave_with, args=[origin.pid], daemon=True)
        _local.watch.start()
    if origin.variables is not None and origin.variables != (stale := _variables()):
        for name in stale.keys() - origin.variables.keys():
            del os.environ[name]
        os.environ.update(origin.variables)
    return work(job, origin)


def _variables() -> dict[str, str]:
    """Return the environment, less the limits on threads, which are a worker's own."""
    return {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}


def _make(job: Job, _: _Origin) -> None:
    with suppress(Exception), warnings.catch_warnings(action="ignore"):  # the origin meets them too
        Player(job.contender, job.networks).warm_up()


def _play_for(job: Job, origin: _Origin) -> Done:
    """Play in a worker, which may have served other runs, with other code and files."""
    if origin.source != source_digest():
        raise InputError(
            "a worker runs other source code of uav-uplink than this process: install the same "
            "everywhere, then restart the workers and Python"
        )
    if getattr(_local, "run", None) != origin.run:
        warnings.simplefilter("ignore", FileWarning)  # the origin has shown them
        _local.run, _local.players = origin.run, {}
        with _users_turn:
            user_code.forget()
        with suppress(OSError):  # on a cluster, the folder may not exist
            os.chdir(origin.folder)
        sys.path += [path for path in origin.path if path not in sys.path and Path(path).is_dir()]
    with _users_turn if job.contender.foreign else nullcontext():
        done = play(job, _kept_player)
    return done._replace(result=_portable(done.result))


def _kept_player(job: Job) -> Player:
    if job.key not in _local.players:
        with warnings.catch_warnings(action="ignore"):  # the origin has shown them
            if job.networks.setup.options.task is not None:
                job.networks.check_is_as_described()
            _local.players[job.key] = Player(job.contender, job.networks)
    return _local.players[job.key]


def _portable(result: Episode | Exception) -> Episode | Exception:
    """Pickling drops a traceback, and fails on some users' exceptions."""
    if isinstance(result, Episode):
        return result
    if isinstance(result, InputError):
        return InputError(str(result))
    failure = RuntimeError(f"{type(result).__name__}: {result}")
    failure.add_note("".join(traceback.format_exception(result)))
    return failure


def _leave_with(parent: int) -> None:
    """End this worker if its parent is killed, so that it does not hold a core for nothing."""
    while os.getppid() == parent or os.name == "nt":
        time.sleep(0.5)
    os._exit(1)
