"""Figures in colours that colour-blind readers can tell apart."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uav_bench.report.tables import visible
from uav_env.arrays import Array
from uav_env.files import atomic_write

# Okabe and Ito's palette, without its yellow. Line styles differ too, for print in grey.
COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_LINES = ("-", "--", "-.", ":")
_FONTS: Any = {"pdf.fonttype": 42, "pdf.use14corefonts": False}
"""Embed TrueType fonts. IEEE's checks reject Matplotlib's default, Type 3."""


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


def as_typed(name: str) -> str:
    """Return a user's name so that Matplotlib reads no formula into it."""
    return visible(name).replace("$", r"\$")


def add_legend(figure: Figure, axes: Axes) -> None:
    """Name the lines of one panel, below the figure. Names are shown as typed."""
    lines = axes.get_lines()
    names = [" " + as_typed(str(line.get_label())) for line in lines]
    fits = int(figure.get_figwidth() / (0.7 + 0.075 * max(map(len, names))))
    columns = min(max(fits, 1), len(lines))
    figure.set_figheight(figure.get_figheight() + 0.22 * -(-len(lines) // columns))
    figure.legend(
        lines, names, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )


def save_figure(figure: Figure, folder: Path, name: str) -> None:
    for suffix in ("png", "pdf"):
        with atomic_write(folder / f"{name}.{suffix}") as temporary, rc_context(_FONTS):
            figure.savefig(temporary, dpi=120)
