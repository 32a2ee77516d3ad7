"""Saying so when Numba compiles, which looks like a hang otherwise."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


class _Notice(event.Listener):
    said = False

    def on_start(self, started: Any) -> None:
        # Numba also compiles small helpers of its own in every process.
        if not self.said and not started.data["dispatcher"].__module__.startswith("numba"):
            self.said = True
            print("Compiling kernels; later runs reuse them ...", file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        pass


@contextmanager
def announced() -> Iterator[None]:
    """Print one line if a kernel is compiled in the block. Loading a compiled one is silent."""
    with event.install_listener("numba:compile", _Notice()):
        yield
