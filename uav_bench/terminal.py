"""What the command lines print while they work."""

import shlex
import sys
from pathlib import Path

from rich import progress
from rich.console import Console

_IN_ASCII = {"α": "alpha", "η": "eta", "°": " deg", "×": "x", "–": "-", "−": "-"}


def console(*, stderr: bool = False) -> Console:
    """Return a console that prints users' text as it is, and is wide enough in a log file."""
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 200
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def printable(text: str) -> str:
    """Return the text in characters that standard output can encode, which may be ASCII only."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    spelt = (c if c.encode(encoding, "ignore") else _IN_ASCII.get(c, c) for c in text)
    return "".join(spelt).encode(encoding, "backslashreplace").decode(encoding)


def say(text: str) -> None:
    print(printable(text), flush=True)


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr, flush=True)


def progress_bar(shown: bool = True) -> progress.Progress:
    label = progress.TextColumn("{task.description}", markup=False)
    bar = progress.BarColumn(), progress.TaskProgressColumn()
    clocks = progress.TimeElapsedColumn(), progress.TimeRemainingColumn()
    return progress.Progress(label, *bar, *clocks, console=console(stderr=True), disable=not shown)


def typed_command() -> str:
    """Return the command line that started this process."""
    program = Path(sys.argv[0]).name
    return shlex.join(["python"] * program.endswith(".py") + [program, *sys.argv[1:]])
