"""Plot run folders' validation scores: python -m benchmarks.learning_curves OUT RUN [RUN ...]"""

import sys
from pathlib import Path

from agents import runs
from agents.validation import SCORE
from uav_bench.report import figures
from uav_env.files.stored import read_record


def main() -> None:
    out, *sources = sys.argv[1:]
    figure, (axes,) = figures.panels()
    for index, source in enumerate(sources):
        run = runs.open_run(source)
        curve = read_record(run.folder / runs.PROGRESS, runs.FORMAT)["curve"]
        points = [(point["steps"] / 1000, point[SCORE]) for point in curve if SCORE in point]
        if not points:
            sys.exit(f"error: {source} has no validation scores")
        label = source.removeprefix("pretrained:")
        axes.plot(*zip(*points, strict=True), label=label, marker=".", **figures.style(index + 1))
    axes.axhline(100, label="expert", **figures.style(0))
    axes.set(
        xlabel="Env steps (thousands)",
        ylabel="Score",
        ylim=(0, 105),
        title="On the validation seeds",
    )
    figures.add_legend(figure, axes)
    figures.save_figure(figure, Path(out), "learning")


if __name__ == "__main__":
    main()
