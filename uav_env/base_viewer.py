"""A figure that is shown as an array, in a window, or under a notebook's cell."""

import io
import sys
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from uav_env.arrays import Array

_DPI = 100


class BaseViewer:
    """Holds the figure and its heading. A subclass draws on them, and then calls `_frame`."""

    def __init__(self, size_in: tuple[float, float], window: bool, title: str) -> None:
        self._title = title.replace("$", r"\$")
        self._notebook = _NotebookScreen() if window and _in_notebook() else None
        self._window = window and self._notebook is None
        if self._window:
            from matplotlib import pyplot

            self._figure = pyplot.figure(figsize=size_in, dpi=_DPI, layout="constrained")
            if self._figure.canvas.required_interactive_framework:
                pyplot.show(block=False)
        else:
            self._figure = Figure(size_in, _DPI, layout="constrained")
            FigureCanvasAgg(self._figure)
        self._heading = self._figure.suptitle(" \n ", fontsize=11)

    def _frame(self) -> Any:
        """Return the figure as [height, width, RGB], or None if it went to a screen."""
        canvas: Any = self._figure.canvas
        canvas.draw()
        self._figure.set_layout_engine("none")  # hold the first frame's layout still
        if self._window:
            canvas.flush_events()
            return None
        frame = np.asarray(canvas.buffer_rgba())[..., :3].copy()
        if self._notebook is None:
            return frame
        self._notebook.show(frame)
        return None

    def close(self) -> None:
        if self._window:
            from matplotlib import pyplot

            pyplot.close(self._figure)


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _NotebookScreen:
    """One picture under the running cell, which each frame replaces."""

    def __init__(self) -> None:
        self._handle: Any = None
        self._cell = -1

    def show(self, frame: Array) -> None:
        from IPython import display, get_ipython

        imsave(png := io.BytesIO(), frame, format="png")
        picture, cell = display.Image(png.getvalue()), get_ipython().execution_count
        if cell == self._cell:
            self._handle.update(picture)
        else:
            self._handle, self._cell = display.display(picture, display_id=True), cell
