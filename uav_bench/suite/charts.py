"""The leaderboard's figures. Every point and line is named."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from uav_bench.core.captions import NOT_STATED
from uav_bench.report import figures
from uav_bench.report.tables import number
from uav_bench.suite.standings import THRESHOLDS, Standing

LOWEST = figures.LOWEST_SCORE
_GREY = "#666666"
# Where a name may stand, in points from its marker: beside it first, then ever further off.
_PLACES = [(side * 6, rise) for rise in (0, 7, -7, 16, -16, 26, -26, 37, -37) for side in (1, -1)]


def heat_map(standings: dict[str, Standing], tasks: list[str], overall: str) -> Figure:
    rows = []
    for each in standings.values():
        means = {task: runs.values.mean() for task, runs in each.tasks.items()}
        rows.append([each.overall["iqm"], *map(means.get, tasks)])
    values, names = np.array(rows, float), [figures.as_typed(name) for name in standings]
    width = 0.85 * values.shape[1] + 0.075 * max(map(len, names)) + 1.4
    figure = Figure((width, 0.27 * len(names) + 0.9), layout="constrained")
    axes = figure.subplots()
    colours = colormaps["YlGnBu"].with_extremes(bad="white", under="#F3D9D2")
    axes.pcolormesh(values, cmap=colours, vmin=-5, vmax=115, edgecolors="white", linewidth=1)
    for (row, column), value in np.ndenumerate(values):
        text = {"color": "white" if value > 62 else "black", "weight": 400 if column else 700}
        shown = number(value, "z.0f").replace("-", "−")
        axes.text(column + 0.5, row + 0.5, shown, text, ha="center", va="center", size=9)
    for row, each in enumerate(standings.values()):
        approach = each.caption.approach or NOT_STATED
        axes.text(values.shape[1] + 0.1, row + 0.5, approach, color=_GREY, va="center", size=9)
    axes.axvline(1, color="white", linewidth=6)
    axes.set_xticks(np.arange(values.shape[1]) + 0.5, [overall, *tasks], size=9)
    axes.set_yticks(np.arange(len(names)) + 0.5, names, size=9)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.set(frame_on=False, ylim=(len(names), 0))
    axes.set_xlabel("Score: tuned OLPC has 0, and the task's expert 100", size=9, color=_GREY)
    return figure


def score_against_time(standings: dict[str, Standing], axis: str) -> Figure:
    figure, (axes,) = figures.panels(height=5.5)
    figure.set_figwidth(9)
    points = {}
    for name, each in standings.items():
        score, (low, high) = each.overall["iqm"], each.overall["iqm_ci95"]
        if np.isfinite([score, each.decision_ms]).all():
            label = name if score >= LOWEST else f"{name} (−{-score:.0f})"
            points[label] = x, y = each.decision_ms, max(score, LOWEST)
            axes.plot(x, y, "o" if score >= LOWEST else "v", color=figures.COLOURS[1], markersize=5)
            axes.plot([x, x], np.maximum([low, high], LOWEST), color=figures.COLOURS[1], lw=1)
    axes.set(xscale="log", xlabel="Time to decide an interval (ms), median over tasks")
    axes.set(ylabel=axis, xmargin=0.25, ymargin=0.1)
    _name_points(axes, points)
    return figure


def profiles(standings: dict[str, Standing]) -> Figure:
    figure, (axes,) = figures.panels()
    for index, (name, each) in enumerate(standings.items()):
        style = figures.style(index)
        axes.plot(THRESHOLDS, each.overall["profile"], label=name, **style)
        bounds = np.transpose(each.overall["profile_ci95"])
        axes.fill_between(THRESHOLDS, *bounds, color=style["color"], alpha=0.12, linewidth=0)
    axes.set(xlabel="Score", ylabel="Share of runs above it", xmargin=0, ylim=(-0.02, 1.02))
    if standings:
        figures.add_legend(figure, axes)
    return figure


def _name_points(axes: Axes, points: dict[str, tuple[float, float]]) -> None:
    """Write each name at the nearest place where it covers no marker and no other name."""
    axes.figure.draw_without_rendering()  # type: ignore[union-attr]
    centres = [axes.transData.transform(point) for point in points.values()]
    taken = [Bbox([centre - 4, centre + 4]) for centre in centres]
    for name, point in points.items():
        label = axes.annotate(
            figures.as_typed(name), point, (0, 0), textcoords="offset points", size=8, va="center"
        )
        label.set_in_layout(False)
        for place in _PLACES:
            label.xyann = place
            label.set_horizontalalignment("left" if place[0] > 0 else "right")
            box = label.get_window_extent()
            if not box.count_overlaps(taken) and axes.bbox.count_contains(box.corners()) == 4:
                break
        taken.append(box)
        if abs(place[1]) > 7:
            line = {"arrowstyle": "-", "color": _GREY, "linewidth": 0.5, "shrinkA": 0}
            axes.annotate("", point, place, textcoords="offset points", arrowprops=line)
