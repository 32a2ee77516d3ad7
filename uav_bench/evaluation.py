"""Policies on the same seeded networks."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

from baselines.policies.lte import OpenLoopControl
from baselines.policies.optimizers import Optimizer
from baselines.rollout import Played
from baselines.solvers.ecos import program_seconds
from uav_bench import terminal
from uav_bench.contenders import resolve
from uav_bench.episode_store import load_episode, save_episode
from uav_bench.folders import digest, file_digest
from uav_bench.workers import Task, Workers, build
from uav_env.engine.setup import Setup
from uav_env.errors import InputError
from uav_env.seeds import episode_seed

BASELINE = "olpc"
MAX_EPISODES = 1_000_000
PROGRAMS_PER_SOLVE = 30


@dataclass(frozen=True)
class Evaluation:
    """`env` holds the env's options as JSON values. OLPC always runs too."""

    policies: tuple[str, ...]
    env: dict[str, Any]
    episodes: int
    seed: int = 0
    versus: str | None = None  # a second policy to measure gains against
    notes: list[str] = field(default_factory=list, compare=False)

    def __post_init__(self) -> None:
        if not 1 <= self.episodes <= MAX_EPISODES:
            raise InputError(f"episodes={self.episodes} must be from 1 to {MAX_EPISODES:,}")
        episode_seed("test", self.seed, 0)

    @property
    def specs(self) -> list[str]:
        return list(dict.fromkeys([BASELINE, *self.policies, *filter(None, [self.versus])]))

    @property
    def seeds(self) -> list[int]:
        return [episode_seed("test", self.seed, index) for index in range(self.episodes)]

    @cached_property
    def setup(self) -> Setup:
        return Setup.from_options(**self.env)

    @cached_property
    def identity(self) -> dict[str, Any]:
        """Everything that the results depend on."""
        files = {key: self.env.get(key) for key in ("sites", "gains")}
        return {
            "policies": self.specs,
            "traffic": self.setup.options.traffic,
            "episodes": self.episodes,
            "seed": self.seed,
            "versus": self.versus,
            "env": self.env | {"scenario": self.setup.scenario.model_dump()},
            "files": {k: file_digest(v["path"]) for k, v in files.items() if isinstance(v, dict)},
            "fingerprints": {spec: resolve(spec, self.env).fingerprint for spec in self.specs},
            "release": metadata.version("uav-uplink"),
        }

    def check(self) -> None:
        """Make each policy once, so that a fault or a warning comes before any episode."""
        for spec in self.specs:
            if note := resolve(spec, self.env).note:
                terminal.warn(note)
            policy = build(spec, self.env)[1]
            if isinstance(policy, OpenLoopControl) and policy.options.tune:
                setting = policy.setting
                self.notes.append(
                    f"{spec}: P0 = {setting.p0_dbm:g} dBm, alpha = {setting.alpha:g}."
                )
            if isinstance(policy, Optimizer) and policy.options.solver == "ecos":
                self._warn_if_slow(spec, policy)

    def play(
        self, store: Path, workers: Workers, label: str = "episodes"
    ) -> dict[str, list[Played]]:
        """Return every policy's episodes. Those already in `store` are not played again."""

        def path(task: Task) -> Path:
            return store / task.key / f"{task.episode}.npz"

        tasks = {spec: self._tasks(spec) for spec in self.specs}
        done = {task: load_episode(path(task)) for each in tasks.values() for task in each}
        waiting = [task for task, played in done.items() if played is None]
        with terminal.progress_bar() as bar:
            counter = bar.add_task(label, total=len(done), completed=len(done) - len(waiting))
            for task, played in workers.run(waiting):
                save_episode(path(task), played)
                done[task] = played
                bar.advance(counter)
        return {spec: [e for task in each if (e := done[task])] for spec, each in tasks.items()}

    def _tasks(self, spec: str) -> list[Task]:
        known = self.identity
        shared = [known[name] for name in ("env", "files", "seed", "release")]
        key, env = digest([spec, known["fingerprints"][spec], shared]), json.dumps(self.env)
        return [Task(spec, env, key, index, seed) for index, seed in enumerate(self.seeds)]

    def _warn_if_slow(self, spec: str, policy: Optimizer) -> None:
        links = policy.largest_cluster
        solves = self.episodes * self.setup.intervals * self.setup.rows / links
        hours = solves * PROGRAMS_PER_SOLVE * program_seconds(links, policy.slots) / 3600
        if hours > 0.25:
            terminal.warn(
                f"{spec}: ECOS at {links} UAVs × {policy.slots} slots will take about {hours:,.1f} "
                "core-hours. solver=gp solves the same programs; --scenario small suits ECOS."
            )
