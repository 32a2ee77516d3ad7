"""Whether a suite.json holds scores on today's tasks, and several of them in one table."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uav_bench.lineup import EXPERT, TUNED
from uav_bench.suite.playing import FORMAT, REFERENCES, Suite, is_standard
from uav_bench.suite.standings import Standing, Tasks
from uav_bench.workers import Workers
from uav_env.errors import InputError
from uav_env.files.stored import read_record
from uav_env.tasks import TASKS

MAX_BYTES = 200_000_000
TOLERANCE = 2.0
"""Points by which a score may differ on another machine, where solvers round otherwise."""


@dataclass(frozen=True)
class Submission:
    path: Path
    shifted: bool
    tasks: Tasks
    standings: dict[str, Standing]


def checked(
    paths: Sequence[Path], replayed: Sequence[str], workers: Workers
) -> tuple[dict[str, Standing], bool]:
    """Return the standings of all the files, and whether those are on the shifted tasks.

    The references, and the `replayed` specs, are played here and must get the files' returns.
    """
    submissions = [read_submission(path) for path in paths]
    if len(variants := {each.shifted for each in submissions}) > 1:
        raise InputError("some files are on the shifted tasks and some are not: check them apart")
    for spec in replayed:
        if not any(spec in each.standings for each in submissions):
            raise InputError(f"no file holds a policy called {spec}")
    here = Suite(replayed, {"shifted": variants.pop()})
    here.play(None, workers)
    standings = {name: here.standings[name] for name in REFERENCES}
    for each in submissions:
        for name, standing in each.standings.items():
            if name in (EXPERT, TUNED, *replayed):
                _compare(each, name, here)
            if name not in REFERENCES:
                standings[f"{name} ({each.path})" if name in standings else name] = standing
    return standings, here.shifted


def read_submission(path: Path) -> Submission:
    """Read a suite.json, and refuse it unless its scores follow from its returns."""
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes")
    record = read_record(path, FORMAT)
    try:
        return _submission(path, record)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{path} is not a whole suite.json: {error!r}") from None


def _submission(path: Path, record: dict[str, Any]) -> Submission:
    config = record["config"]
    if config["tasks"] != (ids := {name: task.id for name, task in TASKS.items()}):
        raise InputError(f"its tasks are not today's, which are {', '.join(ids.values())}")
    if not is_standard(config):
        raise InputError(
            "it was not played on the tasks' test episodes: omit --episodes and --seed"
        )
    tasks = {task: record["tasks"][task] for task in TASKS}
    standings = {name: Standing.of(name, tasks) for name in (EXPERT, TUNED, *record["overall"])}
    for name, standing in standings.items():
        for task, runs in standing.tasks.items():
            entry = tasks[task][name]
            if np.shape(entry["returns"])[1:] != (TASKS[task].episodes,):
                raise InputError(f"{name} has not {TASKS[task].episodes} returns on {task}")
            _check_stated(f"{name}'s score on {task}", entry["score"], runs.values.mean())
        _check_stated(f"{name}'s iqm", record["overall"][name]["iqm"], standing.overall["iqm"])
    return Submission(path, bool(config["shifted"]), tasks, standings)


def _check_stated(what: str, stated: Any, true: float | None) -> None:
    if stated != true and (true is None or stated is None or not abs(stated - true) < 1e-6):
        raise InputError(f"{what} is given as {stated}, but its returns make it {true}")


def _compare(submission: Submission, name: str, here: Suite) -> None:
    for task, ours in here.tasks.items():
        stated, found = submission.tasks[task][name], ours[name]
        if "missing" in stated:
            continue
        if "missing" in found:
            raise InputError(f"{name} cannot play {task} here: {found['missing']}")
        span = ours[EXPERT]["return"] - ours[TUNED]["return"]
        gap = 100 * (np.mean(stated["returns"]) - found["return"]) / span
        if not abs(gap) <= TOLERANCE:
            raise InputError(
                f"{submission.path}: {name}'s return on {task} is {gap:+.1f} points from what it "
                f"gets here; {TOLERANCE:g} are allowed"
            )
