"""One table, for the terminal, a spreadsheet, LaTeX and Markdown. Users' text stays text."""

import csv
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import rich.box
import rich.table

from uav_env.files import atomic_write

_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "α": r"$\alpha$",
    "η": r"$\eta$",
    "°": r"$^\circ$",
    "×": r"$\times$",
    "–": "--",
    "\n": " ",
}
FORMAT = 1


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text: bool = False  # words, aligned left; otherwise numbers, aligned right

    def for_terminal(self) -> rich.table.Table:
        table = rich.table.Table(
            title=self.title,
            box=rich.box.SIMPLE_HEAD,
            title_justify="left",
            pad_edge=False,
            collapse_padding=True,
        )
        for place, name in enumerate(self.header):
            table.add_column(
                name, justify="right" if place and not self.text else "left", overflow="fold"
            )
        for row in self.rows:
            table.add_row(*row)
        return table

    def as_latex(self) -> str:
        """Return a tabular that needs the booktabs package."""
        header, *rows = (
            " & ".join(map(latex_text, row)) + r" \\" for row in (self.header, *self.rows)
        )
        begin = r"\begin{tabular}{l" + ("l" if self.text else "r") * (len(self.header) - 1) + "}"
        body = [begin, r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}"]
        return "\n".join([f"% format {FORMAT}. {latex_text(self.title)}", *body, ""])

    def as_markdown(self) -> str:
        rule = ["---"] * len(self.header)
        lines = (
            [cell.replace("|", r"\|") for cell in row] for row in (self.header, rule, *self.rows)
        )
        return f"{self.title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write rows, each with the format version last. Numbers stay numbers."""
    with atomic_write(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow([*header, "format"])
        writer.writerows([*map(_spreadsheet_cell, row), FORMAT] for row in rows)


def _spreadsheet_cell(value: Any) -> Any:
    # A spreadsheet would run text that starts like a formula; an apostrophe keeps it text.
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return "" if isinstance(value, float) and not math.isfinite(value) else value


def number(value: float | None, style: str = ".2f") -> str:
    return "–" if value is None or not math.isfinite(value) else format(value, style)


def estimate(
    value: float | None, interval: Sequence[float] | None, decimals: int = 0, sign: str = ""
) -> str:
    """Return a value with its interval, if it has one, as in "87.2 [85.0, 89.1]"."""
    low, high = (number(bound, f"z.{decimals}f") for bound in interval or (None, None))
    bounds = "" if "–" in (low, high) else f" [{low}, {high}]"
    return number(value, f"{sign}z.{decimals}f") + bounds


def with_interval(value: float, interval: Sequence[float], decimals: int = 0) -> str:
    """Return a gain in percent, as in "+138 [131, 146]"."""
    return estimate(value, interval, decimals, sign="+")
