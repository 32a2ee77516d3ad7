"""Figures in colours that colour-blind readers can tell apart."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uav_bench.report.tables import number, visible
from uav_env.arrays import Array
from uav_env.files import atomic_write

# Okabe and Ito's palette, without its yellow. Line styles differ too, for print in grey.
COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_LINES = ("-", "--", "-.", ":")
_FONTS: Any = {"pdf.fonttype": 42, "pdf.use14corefonts": False}
"""Embed TrueType fonts. IEEE's checks reject Matplotlib's default, Type 3."""

COLUMN_INCHES, COLUMN_POINTS = 3.5, 8  # the width of IEEE's column, and its captions' type size
NAME_LETTERS = 32  # a longer name takes a second line there
LOWEST_SCORE = -25  # a lower score is drawn at this one, as a triangle


def style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _LINES[index % len(_LINES)]}


def panels(columns: int = 1, rows: int = 1, *, height: float = 3.8) -> tuple[Figure, list[Axes]]:
    width = 6.4 if columns == 1 else 4.2 * columns
    figure = Figure((width, height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for each in axes:
        each.grid(alpha=0.3)
    return figure, axes


def draw_cdfs(axes: Axes, samples: Mapping[str, Array], label: str) -> None:
    for index, (name, values) in enumerate(samples.items()):
        share = np.linspace(0, 1, 501)
        curve = np.quantile(values, share) if len(values) else np.full(len(share), np.nan)
        axes.plot(curve, share, label=name, **style(index))
    axes.set(xlabel=label, ylabel="CDF", ylim=(0, 1))


def cdfs(samples: Mapping[str, Array], label: str, **settings: Any) -> Figure:
    """Return one panel of distribution functions, with a legend. `settings` go to its axes."""
    figure, (axes,) = panels()
    draw_cdfs(axes, samples, label)
    axes.set(**settings)
    add_legend(figure, axes)
    return figure


def scores_with_intervals(
    scores: Mapping[str, tuple[float, Sequence[float]]], label: str
) -> Figure:
    """Return each policy's score and 95% interval, the best first, for one column of a paper."""
    known = [name for name in scores if np.isfinite(scores[name][0])]
    known.sort(key=lambda name: -scores[name][0])
    names = [textwrap.fill(as_typed(name), NAME_LETTERS) for name in known]
    pitch = 0.04 + 0.12 * max((1 + name.count("\n") for name in names), default=1)
    figure = Figure((COLUMN_INCHES, 0.55 + pitch * len(names)), layout="constrained")
    axes = figure.subplots()
    for row, (score, bounds) in enumerate(map(scores.__getitem__, known)):
        marker = "o" if score >= LOWEST_SCORE else "<"
        axes.plot(max(score, LOWEST_SCORE), row, marker, color=COLOURS[1], markersize=3)
        if score >= LOWEST_SCORE:
            ends = np.maximum(bounds, LOWEST_SCORE)
            axes.plot(ends, [row, row], "|-", color=COLOURS[1], lw=0.8, markersize=5, mew=0.8)
    values = [number(scores[name][0], "z.0f").replace("-", "−") for name in known]
    axes.set_yticks(range(len(names)), names)
    right = axes.secondary_yaxis("right")
    right.set_yticks(range(len(names)), values)
    for each in (axes, right):
        each.tick_params(axis="y", length=0, labelsize=COLUMN_POINTS)
    axes.tick_params(axis="x", labelsize=COLUMN_POINTS)
    axes.set_xlabel(label, size=COLUMN_POINTS)
    axes.set_ylim(max(len(names), 1) - 0.5, -0.5)
    axes.grid(alpha=0.3)
    return figure


def as_typed(name: str) -> str:
    """Return a user's name so that Matplotlib reads no formula into it."""
    return visible(name).replace("$", r"\$")


def add_legend(figure: Figure, *panels: Axes, size: float = 9) -> None:
    """Name the lines of these panels once each, below the figure. Names are shown as typed."""
    lines = list({line.get_label(): line for axes in panels for line in axes.get_lines()}.values())
    names = [" " + as_typed(str(line.get_label())) for line in lines]
    fits = int(figure.get_figwidth() / (0.7 + 0.075 * max(map(len, names))))
    columns = min(max(fits, 1), len(lines))
    figure.set_figheight(figure.get_figheight() + 0.22 * -(-len(lines) // columns))
    figure.legend(
        lines, names, loc="outside lower center", ncols=columns, frameon=False, fontsize=size
    )


def save_figure(figure: Figure, folder: Path, name: str) -> None:
    for suffix in ("png", "pdf"):
        with atomic_write(folder / f"{name}.{suffix}") as temporary, rc_context(_FONTS):
            figure.savefig(temporary, dpi=300 if figure.get_figwidth() <= COLUMN_INCHES else 120)
