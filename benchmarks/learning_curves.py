"""Plot run folders' validation scores: python -m benchmarks.learning_curves OUT RUN [RUN ...]

Each task has a panel, and each training seed a line.
"""

import sys
from pathlib import Path

from matplotlib.axes import Axes

from agents import runs
from agents.training.progress import SCORE
from uav_bench.report import figures
from uav_env.files.stored import read_record
from uav_env.tasks import TASKS

COLUMNS = 4


def main() -> None:
    out, *sources = sys.argv[1:]
    found = [runs.open_run(source) for source in sources]
    tasks = [task for task in (*TASKS, None) if any(run.training.task == task for run in found)]
    columns = min(len(tasks), COLUMNS)
    figure, panels = figures.panels(columns, -(-len(tasks) // columns), height=2.3)
    figure.set_figwidth(max(2.7 * columns, 4.5))
    for task, axes in zip(tasks, panels, strict=False):
        for index, run in enumerate(run for run in found if run.training.task == task):
            _draw(axes, run, index + 1)
        axes.axhline(100, label="expert", linewidth=1, **figures.style(0))
        axes.set(ylim=(50, 104), title=task or "no task")
    figure.supylabel("Score on the validation seeds")
    for axes in panels[-columns:]:
        axes.set_xlabel("Env steps (thousands)")
    figures.add_legend(figure, panels[0])
    figures.save_figure(figure, Path(out), "learning")


def _draw(axes: Axes, run: runs.Run, index: int) -> None:
    curve = read_record(run.folder / runs.PROGRESS, runs.FORMAT)["curve"]
    points = [(point["steps"] / 1000, point[SCORE]) for point in curve if SCORE in point]
    if not points:
        sys.exit(f"error: {run.folder} has no validation scores")
    label = f"seed {run.training.seed}"
    axes.plot(*zip(*points, strict=True), label=label, marker=".", **figures.style(index))


if __name__ == "__main__":
    main()
