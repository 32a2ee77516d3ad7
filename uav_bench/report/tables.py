"""One table, for the terminal, a spreadsheet, LaTeX and Markdown. Users' text stays text."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import rich.box
import rich.table

from uav_bench.core.captions import Caption, shown_names
from uav_bench.terminal import printable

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
    "°": r"$^\circ$",
    "×": r"$\times$",
    "−": "$-$",
    "±": r"$\pm$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "µ": r"$\mu$",
    "–": "--",
    "—": "---",
    "●": r"$\bullet$",
    "★": r"$\star$",
    "\u2019": "'",
    "`": r"\textasciigrave{}",
}
_MINUS = re.compile(r"(?<![^\s(\[=])-(?=\.?\d)")  # a hyphen that starts a number
# Any LaTeX can set these letters, with any of these accents.
_LATIN = re.compile("[ -~ßæÆœŒøØłŁ]|[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]")
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"  # those that have a command of their name
# An underscore inside a word, and a bracket that no link follows, are not markup.
_MARKDOWN = re.compile(r"[\\`*<>&|~$]|(?<![^\W_])_|_(?![^\W_])|(?<=\])[(\[]")
FORMAT = 1


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text: bool = False  # words, aligned left; otherwise numbers, aligned right

    def for_terminal(self) -> rich.table.Table:
        table = rich.table.Table(
            title=_for_terminal(self.title),
            box=rich.box.SIMPLE_HEAD,
            title_justify="left",
            pad_edge=False,
            collapse_padding=True,
        )
        for place, name in enumerate(self.header):
            table.add_column(
                _for_terminal(name),
                justify="right" if place and not self.text else "left",
                overflow="fold",
            )
        for row in self.rows:
            table.add_row(*map(_for_terminal, row))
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
        rows = (" | ".join(map(_markdown_text, row)) for row in (self.header, rule, *self.rows))
        return f"{_markdown_text(self.title)}\n\n" + "".join(f"| {row} |\n" for row in rows)


def key_table(captions: Mapping[str, Caption], specs: Mapping[str, str] | None = None) -> Table:
    """Return a table that gives the key in the JSON files of each policy that has another name."""
    rows = []
    for key, name in shown_names(captions).items():
        spec = (specs or {}).get(key, key)
        if captions[key].label != key:
            rows.append([name, key if spec == key else f"{key} ({spec})"])
    return Table("Names", ["policy", "key"], rows, text=True)


def visible(text: str) -> str:
    """Return the text on one line, with control characters written as Python writes them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def latex_text(text: str) -> str:
    """Return text that pdfLaTeX can set with no package, with true minus signs."""
    signed = _MINUS.sub("−", unicodedata.normalize("NFC", visible(text)))
    unjoined = re.split(r"(?<=-)(?=-)", signed)  # LaTeX would make a dash of two hyphens
    return "{}".join("".join(map(_latex_character, part)) for part in unjoined)


def _latex_character(character: str) -> str:
    """A character that LaTeX would stop at is written as its code point."""
    if character in _LATEX:
        return _LATEX[character]
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.title() if character.isupper() else name.lower()}$"
    parts = unicodedata.normalize("NFD", character)
    known = ord(character) < 0x180 and _LATIN.fullmatch(parts)  # Latin-1 and Latin Extended-A
    return character if known else f"{{[}}U+{ord(character):04X}{{]}}"


def _markdown_text(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", visible(text))


def _for_terminal(text: str) -> str:
    return printable(visible(text))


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
