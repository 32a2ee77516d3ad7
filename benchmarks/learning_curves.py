"""Plot run folders' validation curves: python -m benchmarks.learning_curves OUT RUN [RUN ...]"""

import sys
from pathlib import Path

from agents import runs
from uav_bench.report import figures
from uav_env.files.stored import read_record


def main() -> None:
    out, *folders = map(Path, sys.argv[1:])
    figure, (axes,) = figures.panels()
    for index, folder in enumerate(folders):
        training = runs.open_run(folder).training
        curve = read_record(folder / runs.PROGRESS, runs.FORMAT)["curve"]
        steps = [point["steps"] / 1000 for point in curve]
        share = [100 * point["vs_olpc/geometric_mean"] for point in curve]
        axes.plot(
            steps, share, label=f"{training.algo}, seed {training.seed}", **figures.style(index + 1)
        )
    expert = share[-1] / curve[-1]["vs_expert/geometric_mean"]
    axes.axhline(expert, label=training.expert, **figures.style(0))
    axes.set(
        xlabel="Env steps (thousands)",
        ylabel="Geometric-mean SE (% of OLPC's)",
        title="On the validation seeds",
    )
    figures.add_legend(figure, axes)
    figures.save_figure(figure, out, "learning")


if __name__ == "__main__":
    main()
