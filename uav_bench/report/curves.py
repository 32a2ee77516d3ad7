"""Learning curves: the validation scores in run folders, with a panel for each task."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from agents import runs
from agents.training.progress import SCORE
from uav_bench.core.csv_files import write_csv
from uav_bench.report import figures
from uav_env import InputError
from uav_env.files.stored import read_record

FILES = ("learning.png", "learning.pdf", "learning.csv")
COLUMNS = 4


class Curve(NamedTuple):
    source: str
    run: runs.Run
    points: list[tuple[float, float, float]]  # steps, seconds and score


def read_curves(sources: Sequence[str]) -> list[Curve]:
    """Return the curve of each run folder, or of each "pretrained:NAME"."""
    curves = []
    for source in dict.fromkeys(sources):
        run = runs.open_run(source)
        record = read_record(path := run.folder / runs.PROGRESS, runs.FORMAT)
        try:
            scored = (point for point in record["curve"] if point.get(SCORE) is not None)
            points = [(float(p["steps"]), float(p["seconds"]), float(p[SCORE])) for p in scored]
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{path} is damaged: {error!r}") from None
        if not points:
            raise InputError(f"{source} has no validation scores yet: leave it out")
        curves.append(Curve(source, run, points))
    return curves


def write_curves(curves: list[Curve], folder: Path) -> None:
    """Write the figure, and its points as a table."""
    figures.save_figure(_figure(curves), folder, "learning")
    rows = (
        [source, run.training.task or "", run.training.track, *point]
        for source, run, points in curves
        for point in points
    )
    write_csv(folder / "learning.csv", ["run", "task", "track", "steps", "seconds", "score"], rows)


def _figure(curves: list[Curve]) -> Figure:
    tasks = list(dict.fromkeys(curve.run.training.task for curve in curves))
    columns, labels = min(len(tasks), COLUMNS), _labels(curves)
    figure, panels = figures.panels(columns, -(-len(tasks) // columns), height=2.3)
    figure.set_figwidth(max(2.7 * columns, figures.COLUMN_INCHES))
    styles = {label: figures.style(index) for index, label in enumerate(dict.fromkeys(labels), 1)}
    for task, axes in zip(tasks, panels, strict=False):
        lowest = 90.0
        for (_, run, points), label in zip(curves, labels, strict=True):
            if run.training.task == task:
                steps, _, scores = zip(*points, strict=True)
                axes.plot(steps, scores, label=label, marker=".", **styles[label])
                lowest = min(lowest, *scores[1:] or scores)  # the first is of untrained weights
        axes.axhline(100, label="expert", linewidth=1, **figures.style(0))
        top = max(104, axes.dataLim.y1 + 2)
        axes.set(ylim=(max(lowest - 10, figures.LOWEST_SCORE), top), title=task or "no task")
        axes.set_xlabel("Env steps")
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    for axes in panels[len(tasks) :]:
        axes.remove()
    figure.supylabel("Validation score", size="medium")
    figures.add_legend(figure, *panels[: len(tasks)])
    return figure


def _labels(curves: list[Curve]) -> list[str]:
    """Name the runs by their seeds, and by any differing tracks and algorithms; or as typed."""
    settings = [curve.run.training for curve in curves]
    differing = [key for key in ("track", "algo") if len({getattr(s, key) for s in settings}) > 1]
    labels = [
        ", ".join([*(getattr(s, key) for key in differing), f"seed {s.seed}"]) for s in settings
    ]
    distinct = set(zip((each.task for each in settings), labels, strict=True))
    return labels if len(distinct) == len(curves) else [curve.source for curve in curves]
