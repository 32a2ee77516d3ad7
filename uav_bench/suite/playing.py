"""Every task in turn, and suite.json."""

from functools import cached_property
from pathlib import Path
from typing import Any

from uav_bench import terminal
from uav_bench.contenders.entry import MODES
from uav_bench.evaluation import Evaluation
from uav_bench.folders import REPORT_FILES
from uav_bench.lineup import BASELINE, EXPERT, PAPER, TUNED, by_name
from uav_bench.report.page import Report
from uav_bench.results import Results
from uav_bench.running import held
from uav_bench.suite import leaderboard
from uav_bench.suite.standings import Standing, Tasks, summary
from uav_bench.suite.suites import FIRST_SUITE, is_standard, standard_config
from uav_bench.workers import Workers
from uav_env.errors import InputError
from uav_env.files.stored import plain, versions, write_record
from uav_env.tasks import TASKS

FORMAT = 1
RECORD = "suite.json"
OUTPUTS = (RECORD, *REPORT_FILES, *leaderboard.FILES)
REFERENCES = (EXPERT, PAPER, TUNED, BASELINE)


class Suite:
    """`options` may hold `shifted`, and the modes of users' policies that state none."""

    def __init__(
        self,
        policies: Any,
        options: dict[str, Any],
        episodes: int | None = None,
        seed: int = 0,
        name: str = FIRST_SUITE,
    ) -> None:
        if fixed := [key for key in options if key not in ("shifted", *MODES)]:
            raise InputError(f"the suite plays every task as it is: leave out {', '.join(fixed)}")
        self.name, self.policies = name, by_name(policies)
        options, ids = {"shifted": False} | options, standard_config(name)["tasks"]
        self.shifted = bool(options["shifted"])
        self._evaluations = {
            task: Evaluation(self.policies, options | {"task": task}, episodes, seed, lenient=True)
            for task in ids
        }
        self.identity = {
            "policies": list(self.policies),
            "tasks": ids,
            "shifted": self.shifted,
            "seed": seed,
            "episodes": {task: each.episodes for task, each in self._evaluations.items()},
            "fingerprints": {
                task: {name: each.identity["fingerprints"].get(name) for name in each.entrants}
                for task, each in self._evaluations.items()
            },
        }
        self.tasks: Tasks = {}
        self._notes: dict[str, list[str]] = {}  # the tasks that gave each note
        self._refuse_the_absent({task: each.absent for task, each in self._evaluations.items()})

    def run(self, folder: Path | None, workers: Workers) -> dict[str, Any]:
        """Play and store the suite. Return the content of suite.json."""
        with held(folder, self.identity, (*OUTPUTS, *self._evaluations)) as store:
            self.play(store, workers, folder)
            report = self.report()
            if workers.show_progress:
                report.show()
            if folder is not None:
                self.write(folder)
                report.write(folder)
        return self.record

    def play(self, store: Path | None, workers: Workers, folder: Path | None = None) -> None:
        """Fill `tasks`. With a folder, each task's results go into a folder of its name."""
        waiting = [job for each in self._evaluations.values() for job in each.unplayed_references()]
        workers.prepare(waiting[::-1])  # the last tasks take the longest to tune
        absent = {}
        for task in list(self._evaluations):
            evaluation = self._evaluations.pop(task)  # so that its policies are let go
            evaluation.check()
            results = Results(evaluation, evaluation.play(store, workers, task))
            if folder is not None:
                results.write(folder / task)
                results.report().write(folder / task)
            entries, absent[task] = results.record["policies"], evaluation.absent
            entries.setdefault(PAPER, entries[TASKS[task].paper])
            lacking = {"score": None, "score_ci95": None}
            self.tasks[task] = entries | {
                n: lacking | {"missing": w} for n, w in absent[task].items()
            }
            for note in results.notes():
                if "not one to report" not in note:  # the suite says that once, for all tasks
                    self._notes.setdefault(note, []).append(task)
        self._refuse_the_absent(absent)

    @cached_property
    def standings(self) -> dict[str, Standing]:
        return {name: Standing.of(name, self.tasks) for name in (*REFERENCES, *self.policies)}

    @cached_property
    def record(self) -> dict[str, Any]:
        facts = {
            "suite": self.name,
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
        for note, tasks in self._notes.items():
            notes.append(note if tasks == list(self.tasks) else f"On {', '.join(tasks)}: {note}")
        return notes

    def report(self) -> Report:
        report = leaderboard.report(self.standings, list(self.tasks), self.shifted)
        report.notes, report.config = self.notes + report.notes, self.identity
        return report

    def write(self, folder: Path) -> None:
        write_record(folder / RECORD, FORMAT, self.record)
        leaderboard.write_table(folder, self.standings, list(self.tasks))

    def _refuse_the_absent(self, absent: dict[str, dict[str, str]]) -> None:
        """A policy that can play nothing is a mistake, unless others make the run worth having."""
        for name in self.policies:
            if all(name in reasons for reasons in absent.values()):
                reason = next(iter(absent.values()))[name]
                if not self.tasks or len(self.policies) == 1:
                    raise InputError(f"{name} can play no task: {reason}")
