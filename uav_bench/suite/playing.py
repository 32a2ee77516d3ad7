"""Every task in turn, and suite.json."""

from functools import cached_property, partial
from pathlib import Path
from typing import Any

from uav_bench import terminal
from uav_bench.core.captions import caption_of_spec
from uav_bench.core.entry import MODES
from uav_bench.core.evaluation import BASELINE, EXPERT, PAPER, TUNED, Request
from uav_bench.policies.loading import load_policies
from uav_bench.policies.names import with_teams
from uav_bench.report.page import Report
from uav_bench.report.results import write_report
from uav_bench.run.workers import Workers
from uav_bench.scoring import Output, score
from uav_bench.storage.episodes import unplayed_references
from uav_bench.storage.folders import REPORT_FILES, held
from uav_bench.suite import leaderboard
from uav_bench.suite.standings import Standing, Tasks, summary
from uav_bench.suite.suites import FIRST_SUITE, is_standard, task_ids
from uav_env import TASKS, InputError, Setup
from uav_env.cells.track import CELL_TRACKS
from uav_env.files.stored import plain, versions, write_record

FORMAT = 1
RECORD = "suite.json"
OUTPUTS = (RECORD, *REPORT_FILES, *leaderboard.FILES)
REFERENCES = (EXPERT, PAPER, TUNED, BASELINE)
_FREE = ("shifted", "task", "track", "sub_bands")


class Suite:
    """Some policies on every task of a suite.

    `options` may hold `shifted`, `track`, the tasks of a subset as `task`, and the modes of users'
    policies that state none.
    """

    def __init__(
        self,
        policies: Any,
        options: dict[str, Any],
        episodes: int | None = None,
        seed: int = 0,
        name: str = FIRST_SUITE,
    ) -> None:
        if fixed := [key for key in options if key not in (*_FREE, *MODES)]:
            raise InputError(f"the suite plays every task as it is: leave out {', '.join(fixed)}")
        options, ids = {"shifted": False} | options, task_ids(name, options.get("task"))
        if options.get("track") in CELL_TRACKS:  # a list must mean the same on every task
            policies = with_teams(policies, [Setup.from_options(task=task).cells for task in ids])
        request = partial(Request, policies, episodes=episodes, seed=seed, keep_going=True)
        self._evaluations = {task: load_policies(request(options | {"task": task})) for task in ids}
        first = next(iter(self._evaluations.values()))
        self.name, self.policies, self.shifted = name, first.asked, first.setup.options.shifted
        self.identity = {
            "policies": self.policies,
            "tasks": ids,
            "shifted": self.shifted,
            "seed": seed,
            "episodes": {task: each.episodes for task, each in self._evaluations.items()},
            "fingerprints": {
                task: {name: each.identity["fingerprints"].get(name) for name in each.asked_runs}
                for task, each in self._evaluations.items()
            },
            **first.track,
        }
        self.is_subset = ids != task_ids(name)
        self.tasks: Tasks = {}
        self._notes: dict[str, list[str]] = {}  # the tasks that gave each note
        self._refuse_the_absent()

    def run(self, folder: Path | None, workers: Workers) -> dict[str, Any]:
        """Play and store the suite. Return the content of suite.json."""
        with held(folder, self.identity, (*OUTPUTS, *self._evaluations)):
            self.play(folder, workers, write_tasks=True)
            report = self.report()
            if workers.show_progress:
                report.show()
            if folder is not None:
                self.write(folder)
                report.write(folder)
        return self.record

    def play(self, folder: Path | None, workers: Workers, write_tasks: bool = False) -> None:
        """Fill `tasks`, and save episodes in the folder. Each task may get a report there too."""
        waiting = [ref for each in self._evaluations.values() for ref in unplayed_references(each)]
        workers.tune_ahead(waiting[::-1])  # the last tasks take the longest to tune
        for task, evaluation in self._evaluations.items():
            results = score(evaluation, workers, Output(folder, part=task))
            if folder and write_tasks:
                write_report(results, folder / task)
            entries = self.tasks[task] = plain(results.policies | results.groups)
            label = {"label": caption_of_spec(PAPER).label}
            entries.setdefault(PAPER, entries[TASKS[task].paper] | label)
            for name in filter(evaluation.missing.__contains__, self.policies):
                why = evaluation.missing[name]
                entries[name] = {"score": None, "score_ci95": None, "missing": why}
                entries[name] |= {"track": evaluation.track["track"]} if evaluation.track else {}
            for note in results.notes:
                if "not one to report" not in note:  # the suite says that once, for all tasks
                    self._notes.setdefault(note, []).append(task)
        self._refuse_the_absent()

    @cached_property
    def standings(self) -> dict[str, Standing]:
        return {name: Standing.of(name, self.tasks) for name in (*REFERENCES, *self.policies)}

    @cached_property
    def record(self) -> dict[str, Any]:
        facts = {
            "suite": self.name,
            **({"subset": list(self.tasks)} if self.is_subset else {}),
            "config": self.identity,
            "versions": versions(),
            "command": terminal.typed_command(),
        }
        found = {"notes": self.notes, "tasks": self.tasks, **summary(self.standings)}
        return plain({"format": FORMAT, **facts, **found})

    @property
    def notes(self) -> list[str]:
        rough = "These are not the tasks' test episodes, so the scores are not ones to report."
        notes = [] if is_standard(self.name, self.identity) else [rough]
        if self.is_subset:
            notes.append(
                f"This is a subset of suite {self.name}: {', '.join(self.tasks)}. Its IQM cannot "
                "be compared with the whole suite's."
            )
        for note, tasks in self._notes.items():
            notes.append(note if tasks == list(self.tasks) else f"On {', '.join(tasks)}: {note}")
        return notes

    def report(self) -> Report:
        report = leaderboard.report(self.standings, list(self.tasks), self.shifted, self.is_subset)
        report.notes, report.config = self.notes + report.notes, self.identity
        return report

    def write(self, folder: Path) -> None:
        write_record(folder / RECORD, FORMAT, self.record)
        leaderboard.write_table(folder, self.standings, list(self.tasks))

    def _refuse_the_absent(self) -> None:
        """A policy that can play no task is a mistake, unless others have played meanwhile."""
        for name in self.policies:
            reasons = [each.missing.get(name) for each in self._evaluations.values()]
            if None not in reasons and (not self.tasks or len(self.policies) == 1):
                raise InputError(f"{name} can play no task: {reasons[0]}")
