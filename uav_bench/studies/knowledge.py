"""The score against what a cell knows: nothing of the others, late reports, or everything."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agents.runs import pretrained_names
from uav_bench.core.evaluation import EXPERT, TUNED
from uav_bench.report import figures
from uav_bench.report.tables import Table, estimate
from uav_bench.stats.scores import scores
from uav_bench.stats.summary import returns_of
from uav_bench.studies.study import Findings, StudyRun
from uav_env import TASKS
from uav_env.cells.track import NEIGHBOURS
from uav_env.tasks import task_options

SHOWN_TASKS = ("qos", "maxmin")
DELAYS_TTIS = (16, 8, 4, 2, 1, 0)
BASELINES = {"local": "cell_local", "neighbours": "cell_pricing"}
HAND_WRITTEN, LEARNT = "Baseline", "Trained agent"
QUICK_EPISODES = 3


class Point(NamedTuple):
    series: str
    policy: str
    delay_ttis: int | None  # None if no messages are sent
    score: float
    score_ci95: list[float]


def knowledge(study: StudyRun) -> Findings:
    points = {task: _points(study, task) for task in SHOWN_TASKS}
    rows = [
        [task, _words(each.delay_ttis), each.policy, estimate(each.score, each.score_ci95, 1)]
        for task, found in points.items()
        for each in found
    ]
    title = (
        "Score by what a cell knows, with delays in TTIs [95% interval]. The central expert has 100"
    )
    table = Table(title, ["task", "messages", "policy", "score"], rows, text=True)
    values = {task: [each._asdict() for each in found] for task, found in points.items()}
    return Findings(
        "The price of knowing less", [table], {"knowledge": _figure(points)}, values=values
    )


def _points(study: StudyRun, task: str) -> list[Point]:
    """A task fixes the delay. So play its network and episodes without it, and use its scale."""
    episodes = study.count(TASKS[task].episodes, QUICK_EPISODES)
    references = study.evaluate(task, [], episodes, task=task).episodes
    low, high = (returns_of(references[name]) for name in (TUNED, EXPERT))
    points = []
    for delay in (None, *DELAYS_TTIS):
        track = "local" if delay is None else "neighbours"
        specs = {HAND_WRITTEN: BASELINES[track]}
        if (agent := f"{task}_{track}") in pretrained_names():
            specs[LEARNT] = f"pretrained:{agent}"
        env: dict[str, Any] = task_options(task) | {"track": track, "delay_ttis": delay}
        played = study.evaluate(f"{task}, {_words(delay)}", list(specs.values()), episodes, **env)
        for series, spec in specs.items():
            found = scores(returns_of(played.episodes[spec])[None], low, high).mean()
            points.append(Point(series, spec, delay, *found))
    return points


def _words(delay_ttis: int | None) -> str:
    return "none" if delay_ttis is None else f"{NEIGHBOURS} neighbours, delay {delay_ttis}"


def _figure(points: dict[str, list[Point]]) -> Figure:
    figure, panels = figures.panels(1, len(points), height=1.7)
    figure.set_figwidth(figures.COLUMN_INCHES)
    everything, size = len(DELAYS_TTIS) + 2, figures.COLUMN_POINTS
    for axes, (task, found) in zip(panels, points.items(), strict=True):
        for index, series in enumerate(dict.fromkeys(each.series for each in found), start=1):
            _draw(axes, [each for each in found if each.series == series], index)
        axes.plot(everything, 100, "*", color=figures.COLOURS[0], label="Expert")
        places = [-1, *range(1, len(DELAYS_TTIS) + 1), everything]
        axes.set_xticks(places, ["no\nmessages", *map(str, DELAYS_TTIS), "every-\nthing"])
        axes.set(xlim=(-2, everything + 1), ylim=(min(0, axes.dataLim.y0 - 5), 108))
        axes.set_ylabel(f"Score on {task}", size=size)
        axes.tick_params(labelsize=size)
    panels[-1].set_xlabel(f"Age of {NEIGHBOURS} neighbours' reports (TTIs)", size=size)
    figures.add_legend(figure, *panels, size=size)
    return figure


def _draw(axes: Axes, points: list[Point], index: int) -> None:
    """Draw one series. A line joins the delays, and the point of no messages stands apart."""
    by_delay, style = {each.delay_ttis: each for each in points}, figures.style(index)
    shown = [by_delay.get(None), None, *map(by_delay.get, DELAYS_TTIS)]
    places = np.arange(len(shown)) - 1
    values = np.array([[p.score, *p.score_ci95] if p else [np.nan] * 3 for p in shown], float)
    style |= {"marker": "os"[index - 1], "markersize": 3, "linewidth": 1}
    axes.plot(places, values[:, 0], label=points[0].series, **style)
    axes.vlines(places, values[:, 1], values[:, 2], style["color"], linewidth=0.8)
