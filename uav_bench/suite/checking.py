"""Checks that a suite.json is true, and merges several of them into one table.

A file must pass two tests. Every figure that follows from its returns is worked out again and
compared. Then the references are played here, and must earn the returns that the file gives them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from uav_bench.core.captions import CENTRAL, Caption
from uav_bench.core.entry import APPROACHES
from uav_bench.core.evaluation import BASELINE, EXPERT, PAPER, TUNED
from uav_bench.run.workers import Workers
from uav_bench.stats import scores
from uav_bench.suite.playing import FORMAT, REFERENCES, Suite
from uav_bench.suite.standings import Standing, Tasks, summary
from uav_bench.suite.suites import FIRST_SUITE, is_standard, standard_config
from uav_env import TASKS, InputError
from uav_env.cells.track import TRACKS
from uav_env.errors import check_choice
from uav_env.files.stored import plain, read_record, write_record

_KEPT = ("returns", "decision_ms", "missing", *Caption._fields)
MAX_BYTES = 200_000_000
ROUNDING = 1e-6
"""How far a stated figure may be from the one that its returns give."""
TOLERANCE = 2.0
"""Points by which a score may differ on another machine, where solvers round otherwise."""


@dataclass(frozen=True)
class Submission:
    """The returns of some policies and of the references, on the test episodes of a suite."""

    suite: str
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
        config = standard_config(self.suite) | {"shifted": self.shifted}
        tracks = {each.caption.track for n, each in self.standings.items() if n not in REFERENCES}
        if len(tracks) == 1 and CENTRAL not in tracks:
            config["track"] = tracks.pop()
        record = {"suite": self.suite, "config": config, "overall": overall, "tasks": tasks}
        write_record(path, FORMAT, record)


def checked(paths: Sequence[Path], replayed: Sequence[str], workers: Workers) -> Submission:
    """Return the policies of all the files together, beside the references as they play here.

    Those references, and the `replayed` specs, must get the returns that the files give them.
    """
    distinct = {path.resolve(): path for path in paths}.values()
    submissions = {path: read_submission(path) for path in distinct}
    (suite, shifted), *others = {(each.suite, each.shifted) for each in submissions.values()}
    if others:
        raise InputError("the files mix suites, or shifted and plain tasks: check them apart")
    for spec in replayed:
        if not any(spec in each.names for each in submissions.values()):
            raise InputError(f"no file holds a policy called {spec}")
    held = {
        (name, s.standings[name].caption.track) for s in submissions.values() for name in s.names
    }
    here: dict[str, Tasks] = {}
    for track in TRACKS:
        if (specs := [spec for spec in replayed if (spec, track) in held]) or track == CENTRAL:
            played = Suite(specs, {"shifted": shifted, "track": track}, name=suite)
            played.play(None, workers)
            here[track] = played.tasks
    sources = {name: (here[CENTRAL], name) for name in REFERENCES}
    for path, each in submissions.items():
        for (track, found), (task, entries) in product(here.items(), each.tasks.items()):
            for name in found[task]:
                if name in entries and entries[name].get("track", CENTRAL) == track:
                    _compare(path, task, name, entries[name], found[task])
        for name in each.names:
            if name not in REFERENCES:
                sources[f"{name} ({path})" if name in sources else name] = each.tasks, name
    tasks = {
        task: {key: _captioned(name, source[task][name]) for key, (source, name) in sources.items()}
        for task in here[CENTRAL]
    }
    return Submission(suite, shifted, tasks, list(sources))


def _captioned(name: str, entry: dict[str, Any]) -> dict[str, Any]:
    """Write out an entry's caption, which then stays if its key changes."""
    return entry | Caption.in_entry(name, entry).as_entry(with_track="track" in entry)


def read_submission(path: Path) -> Submission:
    """Read a suite.json, and refuse it unless its figures follow from its returns."""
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
    suite, config = record.get("suite", FIRST_SUITE), record["config"]
    ids = standard_config(suite)["tasks"]
    if "subset" in record:
        raise InputError(
            f"it holds a subset of suite {suite}, and a table ranks whole suites: leave out --task"
        )
    if config["tasks"] != ids or record["tasks"].keys() != ids.keys():
        raise InputError(f"its tasks are not those of suite {suite}: {', '.join(ids.values())}")
    if not is_standard(suite, config):
        raise InputError(
            "it was not played on the tasks' test episodes: omit --episodes and --seed"
        )
    if not isinstance(config["shifted"], bool):
        raise InputError(f"shifted is {config['shifted']!r}; it must be true or false")
    tasks = {task: record["tasks"][task] for task in ids}
    for task, entries in tasks.items():
        for name in (TUNED, EXPERT, *entries):
            _check_entry(task, name, entries)
        for name, entry in entries.items():
            _check_stated(f"tasks/{task}/{name}", entry, _figures_of(entry, entries))
    _check_captions(tasks, config.get("track"))
    names = list(dict.fromkeys([EXPERT, TUNED, *record["overall"]]))
    for name in names:
        if not {"iqm", "iqm_ci95"} <= record["overall"][name].keys():
            raise InputError(f"{name} has no overall score with its interval")
    paired = [name for one, row in record.get("improvement", {}).items() for name in (one, *row)]
    standings = {name: Standing.of(name, tasks) for name in dict.fromkeys([*names, *paired])}
    if unranked := [name for name in paired if standings[name].missing]:
        raise InputError(f"{unranked[0]} misses a task, so it has no probability of improvement")
    _check_stated("", record, summary(standings))
    return Submission(suite, config["shifted"], tasks, names)


def _check_captions(tasks: Tasks, track: str | None) -> None:
    """Refuse a caption of the wrong type, and a policy whose track is not clear.

    A file that states a track holds only policies of that track, beside the central references.
    """
    check_choice("track", CENTRAL if track is None else track, TRACKS)
    tracks: dict[str, str] = {}
    for task, entries in tasks.items():
        for name, entry in entries.items():
            label, approach, own = Caption.in_entry(name, entry)
            if not isinstance(label, str) or approach not in (None, *APPROACHES):
                raise InputError(f"{name} has the label {label!r} and the approach {approach!r}")
            check_choice("track", own, TRACKS)
            if name in REFERENCES or (name == TASKS[task].paper and "missing" not in entry):
                expected = CENTRAL
            else:
                expected = track or tracks.setdefault(name, own)
            if own != expected:
                raise InputError(f"{name} on {task} has the track {own!r}, and not {expected!r}")


def _check_entry(task: str, name: str, entries: dict[str, Any]) -> None:
    """Refuse a policy's entry unless it has a finite return for each run and test episode."""
    entry, episodes = entries[name], TASKS[task].episodes
    if "missing" in entry:
        if name in REFERENCES or "returns" in entry:
            raise InputError(f"{name} cannot be missing from {task}")
        return
    rows, ms = entry["returns"], entry["decision_ms"]
    if not rows or any(len(row) != episodes or not all(map(_is_number, row)) for row in rows):
        raise InputError(f"{name} has not {episodes} finite returns for each run on {task}")
    if name in REFERENCES and len(rows) > 1:
        raise InputError(f"{name} is a reference, and cannot have {len(rows)} runs on {task}")
    if "runs" in entry and rows != [entries[run]["returns"][0] for run in entry["runs"]]:
        raise InputError(f"{name}'s returns on {task} are not those of its runs")
    if ms is not None and not (_is_number(ms) and ms >= 0):
        raise InputError(f"{name}'s decision_ms on {task} is {ms!r}, which is not a time")
    if not {"score", "score_ci95"} <= entry.keys():
        raise InputError(f"{name} has no score with its interval on {task}")


def _figures_of(entry: dict[str, Any], entries: dict[str, Any]) -> dict[str, Any]:
    """Return the figures of a policy on one task that follow from the rest of the file."""
    if "missing" in entry:
        return dict.fromkeys(["score", "score_ci95", "return", "return_ci95"])
    returns, low, high = (
        np.array(each["returns"], float) for each in (entry, entries[TUNED], entries[EXPERT])
    )
    if not high.mean() > low.mean():
        raise InputError("its expert does not beat its tuned OLPC, so there is no scale")
    figures: dict[str, Any] = {}
    figures["score"], figures["score_ci95"] = scores.scores(returns, low[0], high[0]).mean()
    episodes = np.arange(returns.shape[1])
    figures["return"], figures["return_ci95"] = scores.mean_returns(returns, episodes).mean()
    if "gain_vs_olpc" in entry:
        olpc = entries[BASELINE]["se"]
        figures["gain_vs_olpc"] = {
            key: 100 * (se / olpc[key] - 1) for key, se in entry["se"].items() if olpc[key]
        }
    return figures


def _check_stated(place: str, stated: Any, true: Any) -> None:
    """Refuse any part of `stated` that `true` holds with another value."""
    true = plain(true)
    if isinstance(true, dict):
        for key in stated.keys() & true.keys():
            _check_stated(f"{place}/{key}".lstrip("/"), stated[key], true[key])
    elif not _agree(stated, true):
        raise InputError(f"{place} is given as {stated}, but its returns make it {true}")


def _agree(stated: Any, true: Any) -> bool:
    if isinstance(true, list) and isinstance(stated, list):
        return len(stated) == len(true) and all(map(_agree, stated, true))
    if _is_number(true):
        return _is_number(stated) and abs(stated - true) < ROUNDING
    return bool(stated == true)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def _compare(
    path: Path, task: str, name: str, stated: dict[str, Any], here: dict[str, Any]
) -> None:
    """Refuse a file in which a policy's returns are not those that it earns here."""
    found = here[name]
    if "missing" in stated:
        return
    if "missing" in found:
        raise InputError(f"{name} cannot play {task} here: {found['missing']}")
    if len(stated["returns"]) != len(found["returns"]):
        raise InputError(f"{path}: {name} has {len(found['returns'])} run(s) on {task} here")
    allowed = TOLERANCE
    if name in (PAPER, TASKS[task].paper):  # it scores -3,000 where it ignores ground users
        allowed *= max(1, abs(found["score"]) / 100)
    span = here[EXPERT]["return"] - here[TUNED]["return"]
    gaps = 100 * np.subtract(stated["returns"], found["returns"]) / span  # [run, episode]
    # Returns with the right mean but in the wrong episodes would give false intervals.
    standard_error = gaps.std(axis=1) / np.sqrt(gaps.shape[1])
    gap = np.maximum(np.abs(gaps.mean(axis=1)), standard_error).max()
    if not gap <= allowed:
        raise InputError(
            f"{path}: {name}'s returns on {task} are {gap:.1f} points from what it gets here; "
            f"{allowed:.3g} are allowed"
        )
