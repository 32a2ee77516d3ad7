"""Policies on the same seeded networks."""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

import numpy as np

from baselines.policies.lte import OpenLoopControl
from baselines.rollout import Played
from uav_bench import forecast
from uav_bench.contenders import user_code
from uav_bench.contenders.contender import Contender, resolve
from uav_bench.contenders.entry import MODES
from uav_bench.contenders.player import Player
from uav_bench.digests import digest, source_digest, source_is_shared
from uav_bench.episode_store import EpisodeStore, reference_store
from uav_bench.lineup import BASELINE, Lineup, by_name, references_of
from uav_bench.networks import Networks
from uav_bench.session import Session
from uav_bench.workers import Job, Workers
from uav_env.engine.setup import Setup
from uav_env.errors import InputError, check_choice
from uav_env.files import FileWarning
from uav_env.files.stored import versions
from uav_env.seeds import episode_seed
from uav_env.tasks import TASKS

MAX_EPISODES = 1_000_000
DEFAULT_DROPS = 40  # so that a first run, which also compiles the kernels, takes under a minute

Drops = Literal["all", "test"]


class Evaluation:
    """Who plays which episodes. OLPC always plays too, and so do a task's references.

    `env` holds the env's options. `versus` names a second policy to measure gains against. With
    `lenient`, a policy that cannot play is listed in `missing`, and the others go on.
    """

    def __init__(
        self,
        policies: Any,
        env: dict[str, Any],
        episodes: int | None,
        seed: int = 0,
        versus: str | None = None,
        *,
        drops: Drops | None = None,
        lenient: bool = False,
    ) -> None:
        _check_numbers(episodes, seed)
        self.seed, self.versus, self.lenient = int(seed), versus, lenient
        self.notes: list[str] = []
        self.cautions: list[str] = []  # the notes that were also warnings
        self.missing: dict[str, str] = {}  # the reason, by name
        self.networks = Networks.of({key: v for key, v in env.items() if key not in MODES})
        self.task: str | None = env.get("task")
        self.references = references_of(self.task)
        self.policies = by_name(policies)
        self.contenders: dict[str, Contender] = {}
        self.lineup = self._lined_up()
        defaults = {key: value for key, value in env.items() if key in MODES}
        for name, entry in self.lineup.entries.items():
            with self.blaming(name):
                self.contenders[name] = resolve(entry, self.networks, defaults)
        self._choose_drops(drops)
        self.episodes = self._default_episodes() if episodes is None else int(episodes)
        self._players: dict[str, Player] = {}

    @property
    def setup(self) -> Setup:
        return self.networks.setup

    @property
    def seeds(self) -> list[int]:
        return [episode_seed("test", self.seed, index) for index in range(self.episodes)]

    @property
    def entrants(self) -> list[str]:
        """The policies that were asked for, with each training seed apart."""
        return [run for name in self.policies for run in self.lineup.groups.get(name, [name])]

    @property
    def absent(self) -> dict[str, str]:
        """Why each policy that was asked for cannot play. One seed's failure is its group's."""
        return {
            name: self.missing[run]
            for name in self.policies
            for run in (name, *self.lineup.groups.get(name, ()))
            if run in self.missing
        }

    @property
    def input_files(self) -> list[str]:
        models = [path for each in self.contenders.values() for path in each.files]
        return [*self.networks.paths, *models, *user_code.files_read()]

    @cached_property
    def identity(self) -> dict[str, Any]:
        """What was asked for. Another run with the same identity may replace this one's results."""
        return {
            "policies": list(self.lineup.entries),
            "traffic": self.setup.options.traffic,
            "episodes": self.episodes,
            "seed": self.seed,
            "versus": self.versus,
            "env": self.networks.description,
            "drops": "test" if self.networks.test_drops else None,
            "files": self.networks.files,
            "fingerprints": {name: each.fingerprint for name, each in self.contenders.items()},
            "release": metadata.version("uav-uplink"),
        }

    @cached_property
    def keys(self) -> dict[str, str]:
        """For each policy, a digest of all that its episodes are known to depend on."""
        shared = [self.identity[name] for name in ("env", "drops", "files", "seed")]
        shared += [source_digest(), versions()]
        return {
            name: digest([name if each.live else each.description, shared])
            for name, each in self.contenders.items()
        }

    def player(self, name: str) -> Player:
        """Return the policy of this name, made in this process."""
        if (key := self.keys[name]) not in self._players:
            self._players[key] = Player(self.contenders[name], self.networks)
        return self._players[key]

    def compile(self, workers: Workers) -> None:
        """Compile on all cores what `check` would compile on one."""
        ours = [name for name, each in self.contenders.items() if not (each.foreign or each.live)]
        others = [self._job(name) for name in ours if name != BASELINE and self.networks.portable]
        workers.share_compiling(self._job(BASELINE), others)

    def check(self) -> None:
        """Make each policy once, so that a fault or a warning comes before any episode."""
        for name, contender in list(self.contenders.items()):
            for note in contender.notes:
                self.caution(f"{name}: {note}.")
            with self.blaming(name), self._noting_warnings(contender):
                player = self.player(name)
                if isinstance(policy := player.policy, OpenLoopControl) and policy.options.tune:
                    p0, alpha = policy.setting.p0_dbm, policy.setting.alpha
                    self.notes.append(f"{name}: P0 = {p0:g} dBm, alpha = {alpha:g}.")
                if warning := forecast.ecos_warning(player, self.episodes):
                    warnings.warn(f"{name}: {warning}", stacklevel=2)
        self.player(BASELINE).warm_up()  # here, once, and not in every worker

    def play(
        self, store: Path | None, workers: Workers, label: str = "episodes"
    ) -> dict[str, list[Played]]:
        """Return every policy's episodes. Those that `store` can vouch for are not played again."""
        # Policies with one key, as `expert` and its own spec, are played once.
        names: dict[str, list[str]] = {}
        for name in self.contenders:
            names.setdefault(self.keys[name], []).append(name)
        jobs = {key: self._job(first) for key, (first, *_) in names.items()}
        stores = {key: kept for key, n in names.items() if (kept := self._store(n[0], store))}
        session = Session(jobs, stores, self.seeds, lambda job: self.player(names[job.key][0]))
        with closing(session.play(workers, label)) as failures:
            for key, error in failures:
                for name in names[key]:
                    with self.blaming(name):
                        raise error
        for path in session.changed_inputs():
            self.caution(f"{path} changed during the run, which may have used both versions.")
        return {
            name: [each.played for _, each in sorted(session.episodes[self.keys[name]].items())]
            for name in self.contenders
        }

    def unplayed_references(self) -> list[Job]:
        """Return a job for each of a task's references that has no saved episode yet."""
        stores = {name: self._store(name, None) for name in self.references}
        return [
            self._job(name)
            for name, store in stores.items()
            if store and not store.load(self.keys[name], 1)
        ]

    def caution(self, text: str) -> None:
        """Warn now, and keep the words for the report."""
        if text not in self.notes:
            self.notes.append(text)
            self.cautions.append(text)
            warnings.warn(text, stacklevel=3)

    @contextmanager
    def blaming(self, name: str) -> Iterator[None]:
        """Put a policy's name to its failure; or, if lenient, go on without it."""
        try:
            yield
        except Exception as error:
            clear = isinstance(error, InputError)
            cause = str(error) if clear else f"{type(error).__name__}: {error}"
            cause = cause.removeprefix(f"{name}: ")
            if self.lenient and name not in self.references and not isinstance(error, MemoryError):
                self.missing.setdefault(name, cause)
                self.contenders.pop(name, None)
            elif clear:
                raise InputError(f"{name}: {cause}") from None
            else:
                raise

    def _job(self, name: str) -> Job:
        return Job(self.keys[name], self.contenders[name], self.networks)

    def _store(self, name: str, folder: Path | None) -> EpisodeStore | None:
        """Return where a policy's episodes are saved. A task's references serve every run."""
        if self.contenders[name].live or not (self.networks.portable and source_is_shared()):
            return None
        if self.task is not None and name in self.references and (shared := reference_store()):
            return shared
        return None if folder is None else EpisodeStore(folder)

    def _lined_up(self) -> Lineup:
        lineup = Lineup(self.task)
        versus = {name: name for name in [self.versus] if name and name not in self.policies}
        for name, policy in [*self.references.items(), *self.policies.items(), *versus.items()]:
            with self.blaming(name):
                lineup.add(name, policy)
        if self.versus in lineup.groups:
            raise InputError(f"versus takes one policy, and {self.versus} stands for several")
        return lineup

    def _choose_drops(self, drops: Drops | None) -> None:
        trained = [name for name, each in self.contenders.items() if each.trained_on_drops]
        if drops is not None:
            check_choice("choice of drops", drops, ("all", "test"))
            if self.setup.gains is None:
                raise InputError(f"--drops {drops} chooses among a file's drops: add --gains FILE")
        if drops == "test" or (trained and drops is None):
            self.networks = replace(self.networks, test_drops=True)
            self.notes.append(
                f"Played the {self.networks.distinct_drops:,} drop(s) that are kept from training; "
                "--drops all plays every one."
            )
        if trained and (drops == "all" or self.networks.whole.distinct_drops == 1):
            self.caution(f"{trained[0]}: if it was trained on this file, it has met these drops.")

    def _default_episodes(self) -> int:
        setup = self.setup
        if self.task is not None:
            return TASKS[self.task].episodes
        if setup.gains is not None and not setup.bursty:
            return len(setup.gains)
        return max(DEFAULT_DROPS // setup.intervals, 2)

    @contextmanager
    def _noting_warnings(self, contender: Contender) -> Iterator[None]:
        """What the env or a baseline warns of belongs in the report too."""
        if contender.foreign:
            yield
            return
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
        for each in caught:
            if issubclass(each.category, UserWarning) and each.category is not FileWarning:
                self.caution(str(each.message))


def _check_numbers(episodes: int | None, seed: int) -> None:
    whole = isinstance(episodes, int | np.integer)
    if episodes is not None and not (whole and 1 <= episodes <= MAX_EPISODES):
        raise InputError(f"episodes={episodes} must be a whole number from 1 to {MAX_EPISODES:,}")
    if not isinstance(seed, int | np.integer):
        raise InputError(f"seed={seed!r} must be a whole number")
    episode_seed("test", seed, 0)
