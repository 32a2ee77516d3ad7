"""What an evaluation can store besides its results: gains, a trace, datasets and a video."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from uav_bench.core import user_code
from uav_bench.core.evaluation import EpisodeRunner, Evaluation
from uav_bench.core.missions import MissionEvaluation
from uav_bench.core.results import Results
from uav_bench.exports import datasets, trace, video
from uav_env import InputError, UAVUplinkEnv
from uav_env.files import check_export, is_exported, save_gains
from uav_env.tasks import task_options


@dataclass(frozen=True)
class Exports:
    gains: Path | None = None
    trace: str | None = None  # its path; empty for trace.csv in the run's folder
    film: Path | None = None
    dataset: str | None = None  # its id; empty for those of a task's references

    def check(self, evaluation: Evaluation, folder: Path | None, own: Sequence[str] = ()) -> None:
        """Refuse an export that cannot be stored, or would replace a file that is not its own.

        `own` names the other files that the run writes to its folder.
        """
        if isinstance(evaluation, MissionEvaluation) and (self.gains, self.dataset) != (None, None):
            raise InputError("a mission has --trace and --video, but no --export-gains or --record")
        inputs = [*evaluation.networks.paths, *user_code.files_read()]
        inputs += [path for policy in evaluation.policies.values() for path in policy.files]
        taken = {Path(path).resolve(): "an input" for path in inputs}
        if folder is not None:
            taken |= {(folder / name).resolve(): "another output" for name in (*own, "")}
        if self.gains is not None:
            rows, segments = evaluation.setup.rows, evaluation.setup.actions.segments
            check_export(self.gains, (evaluation.episodes, rows, rows, segments))
            _check_target(self.gains, is_exported, taken)
        if path := self._trace_path(folder):
            if path.suffix.lower() != ".csv":
                raise InputError(f"--trace {path} must name a .csv file")
            _check_target(path, trace.is_trace, taken)
        if self.film is not None:
            video.check(self.film)
            _check_target(self.film, video.is_film, taken)
        if self.dataset is not None:
            datasets.planned(evaluation, self.dataset)

    def write(
        self, results: Results, runners: dict[str, EpisodeRunner], folder: Path | None
    ) -> Iterator[str]:
        """Store each export in turn, and yield a line that says what was stored."""
        evaluation = results.evaluation
        self.check(evaluation, folder)  # the policies may have read more files by now
        if self.gains is not None:
            yield _export_gains(evaluation, self.gains)
        if path := self._trace_path(folder):
            yield trace.write_trace(evaluation, runners, path)
        if self.film is not None:
            yield video.film(evaluation, runners, self.film)
        if self.dataset is not None:
            for dataset_id, name in datasets.planned(evaluation, self.dataset).items():
                yield datasets.record(results, name, runners[name], dataset_id)

    def _trace_path(self, folder: Path | None) -> Path | None:
        if self.trace == "":
            return folder and folder / "trace.csv"
        return None if self.trace is None else Path(self.trace)


def _check_target(path: Path, is_ours: Callable[[Path], bool], taken: dict[Path, str]) -> None:
    target = path.expanduser().resolve()
    for other, role in taken.items():
        if other == target or (other.exists() and target.exists() and other.samefile(target)):
            raise InputError(f"{path} is {role} of this run: choose another name for the output")
    if target.exists() and not (target.is_file() and is_ours(target)):
        raise InputError(
            f"{path} exists, and does not carry uav-uplink's mark: move it, or choose another name"
        )
    taken[target] = "another output"


def _export_gains(evaluation: Evaluation, path: Path) -> str:
    options = evaluation.networks.keywords
    if evaluation.task is not None:
        options = task_options(evaluation.task, evaluation.setup.options.shifted)
    # A bursty episode starts empty.
    env = UAVUplinkEnv(**options | {"traffic": "full_buffer", "objective": "max_sum"})
    drops = []
    for index, seed in enumerate(evaluation.seeds):
        env.reset(seed=seed, options={"drop": None if env.setup.gains is None else index})
        drops.append(env.true_gains())
    save_gains(path, np.stack(drops))
    return f"Wrote {len(drops)} full-buffer drop(s), [drop, tx, rx, segment], to {path}"
