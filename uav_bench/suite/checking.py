"""Whether a suite.json holds scores on today's tasks, and several of them in one table."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from uav_bench.lineup import EXPERT, TUNED
from uav_bench.suite.playing import FORMAT, REFERENCES, Suite, is_standard, standard_config
from uav_bench.suite.standings import Standing, Tasks
from uav_bench.workers import Workers
from uav_env.errors import InputError
from uav_env.files.stored import read_record, write_record
from uav_env.tasks import TASKS

_KEPT = ("returns", "decision_ms", "missing")
MAX_BYTES = 200_000_000
TOLERANCE = 2.0
"""Points by which a score may differ on another machine, where solvers round otherwise."""


@dataclass(frozen=True)
class Submission:
    """The returns of some policies and of the references, on the test episodes of every task."""

    shifted: bool
    tasks: Tasks
    names: list[str]

    @cached_property
    def standings(self) -> dict[str, Standing]:
        return {name: Standing.of(name, self.tasks) for name in self.names}

    def write(self, path: Path) -> None:
        """Write a suite.json that holds what the leaderboard needs, and no more."""
        tasks: Tasks = {task: {} for task in self.tasks}
        for (name, standing), task in product(self.standings.items(), tasks):
            score, bounds = standing.tasks[task].mean() if task in standing.tasks else (None, None)
            kept = {key: v for key, v in self.tasks[task][name].items() if key in _KEPT}
            tasks[task][name] = {"score": score, "score_ci95": bounds} | kept
        overall = {
            name: {key: standing.overall[key] for key in ("iqm", "iqm_ci95")}
            for name, standing in self.standings.items()
        }
        config = standard_config() | {"shifted": self.shifted}
        write_record(path, FORMAT, {"config": config, "overall": overall, "tasks": tasks})


def checked(paths: Sequence[Path], replayed: Sequence[str], workers: Workers) -> Submission:
    """Return the policies of all the files together, beside the references as they play here.

    Those references, and the `replayed` specs, must get the returns that the files give them.
    """
    submissions = {path: read_submission(path) for path in paths}
    if len(variants := {each.shifted for each in submissions.values()}) > 1:
        raise InputError("some files are on the shifted tasks and some are not: check them apart")
    for spec in replayed:
        if not any(spec in each.names for each in submissions.values()):
            raise InputError(f"no file holds a policy called {spec}")
    here = Suite(replayed, {"shifted": variants.pop()})
    here.play(None, workers)
    sources = {name: (here.tasks, name) for name in REFERENCES}
    for path, each in submissions.items():
        for name in each.names:
            if name in (EXPERT, TUNED, *replayed):
                _compare(path, name, each.tasks, here.tasks)
            if name not in REFERENCES:
                sources[f"{name} ({path})" if name in sources else name] = each.tasks, name
    tasks = {
        task: {label: source[task][name] for label, (source, name) in sources.items()}
        for task in TASKS
    }
    return Submission(here.shifted, tasks, list(sources))


def read_submission(path: Path) -> Submission:
    """Read a suite.json, and refuse it unless its scores follow from its returns."""
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes")
    record = read_record(path, FORMAT)
    try:
        return _submission(record)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{path} is not a whole suite.json: {error!r}") from None


def _submission(record: dict[str, Any]) -> Submission:
    config = record["config"]
    if config["tasks"] != (ids := standard_config()["tasks"]):
        raise InputError(f"its tasks are not today's, which are {', '.join(ids.values())}")
    if not is_standard(config):
        raise InputError(
            "it was not played on the tasks' test episodes: omit --episodes and --seed"
        )
    tasks = {task: record["tasks"][task] for task in TASKS}
    names = list(dict.fromkeys([EXPERT, TUNED, *record["overall"]]))
    submission = Submission(bool(config["shifted"]), tasks, names)
    for name, standing in submission.standings.items():
        for task, runs in standing.tasks.items():
            entry = tasks[task][name]
            if np.shape(entry["returns"])[1:] != (TASKS[task].episodes,):
                raise InputError(f"{name} has not {TASKS[task].episodes} returns on {task}")
            _check_stated(f"{name}'s score on {task}", entry["score"], runs.values.mean())
        _check_stated(f"{name}'s iqm", record["overall"][name]["iqm"], standing.overall["iqm"])
    return submission


def _check_stated(what: str, stated: Any, true: float | None) -> None:
    if stated != true and (true is None or stated is None or not abs(stated - true) < 1e-6):
        raise InputError(f"{what} is given as {stated}, but its returns make it {true}")


def _compare(path: Path, name: str, theirs: Tasks, here: Tasks) -> None:
    for task, ours in here.items():
        stated, found = theirs[task][name], ours[name]
        if "missing" in stated:
            continue
        if "missing" in found:
            raise InputError(f"{name} cannot play {task} here: {found['missing']}")
        span = ours[EXPERT]["return"] - ours[TUNED]["return"]
        gap = 100 * (np.mean(stated["returns"]) - found["return"]) / span
        if not abs(gap) <= TOLERANCE:
            raise InputError(
                f"{path}: {name}'s return on {task} is {gap:+.1f} points from what it "
                f"gets here; {TOLERANCE:g} are allowed"
            )
