"""What a user asks to have scored, and the same once its policies are loaded."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from importlib import metadata
from typing import Any, Literal, NamedTuple, Protocol

from baselines.rollout import Played, Watcher
from uav_bench.core.captions import Caption
from uav_bench.core.entry import Entry
from uav_bench.core.networks import Networks
from uav_env import TASKS, InputError, Setup
from uav_env.cells.track import Track
from uav_env.errors import check_whole
from uav_env.seeds import episode_seed
from uav_env.tasks import Task

BASELINE, TUNED, EXPERT, PAPER = "olpc", "tuned_olpc", "expert", "paper"
TUNED_SPEC = "olpc:tune=true"
MAX_EPISODES = 1_000_000
DEFAULT_DROPS = 40  # so that a first run, which also compiles the kernels, takes under a minute

Drops = Literal["all", "test"]
Kind = Literal["baseline", "agent", "zip", "name", "object"]


@dataclass(frozen=True)
class Request:
    """What to score. `uav_bench.evaluate` explains the fields; `env` holds the env's options."""

    policies: Any
    env: dict[str, Any]
    episodes: int | None = None
    seed: int = 0
    versus: str | None = None
    drops: Drops | None = None
    keep_going: bool = False  # a policy that fails is listed as missing, and the others go on

    def __post_init__(self) -> None:
        if self.episodes is not None:
            check_whole("episodes", self.episodes, most=MAX_EPISODES)
        episode_seed("test", self.seed, 0)  # refuses a seed that is no whole number in its range


class EpisodeRunner(Protocol):
    """Plays episodes with one policy. The stages after loading know a policy only through this."""

    policy: Any
    setup: Setup  # of the env that it plays in
    cautions: list[str]  # reasons to doubt the policy's score, which the user is warned of
    training_seeds: set[int]  # of the episodes that the policy is known to have trained on

    @property
    def track(self) -> Track | None:
        """The layout of one cell's observation and action; None on the central track."""

    def play(self, seed: int, episode: int, watch: Watcher | None = None) -> Played:
        """Play the episode of this seed and index. No earlier episode may affect it."""

    def warm_up(self) -> None:
        """Compile the env's kernels."""


class StopEpisode(Exception):
    """Raised by a `watch` function that has seen enough of an episode."""


@dataclass(frozen=True)
class LoadedPolicy:
    """A policy that is ready to play. Unless it is `local`, any process can make its runner."""

    kind: Kind
    entry: Entry  # with its modes filled in, and its paths absolute
    networks: Networks
    runner_class: Callable[["LoadedPolicy"], EpisodeRunner]
    files: dict[str, str] = field(default_factory=dict)  # digests by path; the model's is first
    local: bool = False  # it holds objects of this process, so its episodes cannot be saved
    key: str = ""  # a digest of everything that its episodes are known to depend on
    track: dict[str, Any] = field(default_factory=dict)  # its options; none for the central one
    by_cell: tuple["LoadedPolicy", ...] = ()  # if each cell has a policy of its own
    approach: str | None = None  # of a user's object, if it is known to be one of our own

    @property
    def runs_user_code(self) -> bool:
        ours = self.kind in ("baseline", "agent")
        return not ours or self.entry.wrap is not None or self.entry.vecnormalize is not None

    @property
    def portable(self) -> bool:
        return not self.local and self.networks.portable

    def make_runner(self) -> EpisodeRunner:
        return self.runner_class(self)


class Job(NamedTuple):
    """One episode for one policy to play."""

    policy: LoadedPolicy
    episode: int
    seed: int


@dataclass
class Evaluation:
    """A request, its networks and its loaded policies. The stages add notes for the report."""

    request: Request
    networks: Networks
    track: dict[str, Any] = field(default_factory=dict)  # its options; none for the central one
    asked: list[str] = field(default_factory=list)  # the names in the request
    entries: dict[str, Entry] = field(default_factory=dict)  # those, and the references
    groups: dict[str, list[str]] = field(default_factory=dict)  # the entries of several seeds
    policies: dict[str, LoadedPolicy] = field(default_factory=dict)  # the entries that can play
    missing: dict[str, str] = field(default_factory=dict)  # why each of the others cannot
    captions: dict[str, Caption] = field(default_factory=dict)  # of the entries and the groups
    notes: list[str] = field(default_factory=list)

    @property
    def setup(self) -> Setup:
        return self.networks.setup

    @property
    def task(self) -> str | None:
        return self.request.env.get("task")

    @property
    def definition(self) -> Task | None:
        """The task whose expert and number of episodes apply. Without one there is no score."""
        return None if self.task is None else TASKS[self.task]

    @property
    def problem(self) -> dict[str, str]:
        """What the UAVs send, and what the return adds up."""
        return {"traffic": self.setup.options.traffic, "objective": self.setup.options.objective}

    @property
    def references(self) -> dict[str, str]:
        """The specs of the policies that always play, by name. The simplest comes first."""
        if self.definition is None:
            return {BASELINE: BASELINE}
        expert, paper = self.definition.expert, self.definition.paper
        return {BASELINE: BASELINE, TUNED: TUNED_SPEC, EXPERT: expert, paper: paper}

    @property
    def baseline(self) -> str:
        """The name of the policy that gains and savings are measured against."""
        return next(iter(self.references))

    @property
    def episodes(self) -> int:
        if self.request.episodes is not None:
            return int(self.request.episodes)
        if self.definition is not None:
            return self.definition.episodes
        if self.setup.gains is not None and not self.setup.bursty:
            return len(self.setup.gains)
        return max(DEFAULT_DROPS // self.setup.intervals, 2)

    @cached_property
    def seeds(self) -> list[int]:
        return [episode_seed("test", int(self.request.seed), n) for n in range(self.episodes)]

    @property
    def asked_runs(self) -> list[str]:
        """The policies that were asked for, with a name for each training seed."""
        return [run for name in self.asked for run in self.groups.get(name, [name])]

    @property
    def track_column(self) -> dict[str, list[str]]:
        """What each policy's rows in a CSV file end with. If all are central, that is nothing."""
        return {name: [each.track] for name, each in self.captions.items() if self.track}

    @cached_property
    def identity(self) -> dict[str, Any]:
        """What was asked for. Another run with the same identity may replace this one's results."""
        models = {name: next(iter(p.files.values()), "") for name, p in self.policies.items()}
        return {
            "policies": list(self.entries),
            "traffic": self.problem["traffic"],
            "episodes": self.episodes,
            "seed": int(self.request.seed),
            "versus": self.request.versus,
            "env": self.networks.description,
            "drops": "test" if self.networks.test_drops else None,
            "files": self.networks.files,
            "fingerprints": models,
            "release": metadata.version("uav-uplink"),
            **self.track,
        }

    def warn(self, text: str) -> None:
        """Warn now, and keep the words for the report."""
        if text not in self.notes:
            self.notes.append(text)
            warnings.warn(text, stacklevel=3)

    @contextmanager
    def naming_failures(self, name: str) -> Iterator[None]:
        """Add the policy's name to an error in the block. With `keep_going`, drop the policy."""
        try:
            yield
        except Exception as error:
            clear = isinstance(error, InputError)
            cause = str(error) if clear else f"{type(error).__name__}: {error}"
            cause = cause.removeprefix(f"{name}: ")
            fatal = name in self.references or isinstance(error, MemoryError)
            if self.request.keep_going and not fatal:
                self.policies.pop(name, None)
                for each in (name, *(group for group, runs in self.groups.items() if name in runs)):
                    self.missing.setdefault(each, cause)
            elif clear:
                raise InputError(f"{name}: {cause}") from None
            else:
                raise
