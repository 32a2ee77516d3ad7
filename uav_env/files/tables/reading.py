"""Rows of cells from delimited text or a workbook, however either was saved."""

import codecs
import csv
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from uav_env.errors import InputError
from uav_env.files import limits
from uav_env.files.tables.archives import ZIP_START, unpacked

Cell = str | float
Result = TypeVar("Result")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".gz", ".bz2", ".xz", ".zip")
_DELIMITERS = "\t;|,"  # the comma loses ties, since it may be a decimal mark
_SAMPLE_LINES = 100
_SUMMARIES = ("total", "grand total", "sum", "mean", "average")


@dataclass(frozen=True)
class Row:
    """The cells of a row that is not blank, and its number as an editor shows it."""

    number: int
    cells: tuple[Cell, ...]
    noun: str = "row"

    def __getitem__(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def place(self) -> str:
        return f"{self.noun} {self.number}"

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def is_remark(self) -> bool:
        """Whether this is a comment, or a lone phrase such as a footnote."""
        first = str(next(iter(self.filled), ""))
        lone = len(self.filled) == 1 and re.search(r"^#|^```|[^\W\d]{2}:? ", first)
        return bool(lone) or first.startswith(("# ", "% "))


@dataclass(frozen=True)
class Table:
    """A text file, or one sheet of a workbook."""

    rows: list[Row]
    sheet: str = ""
    delimiter: str = ""


def words(cell: Cell) -> list[str]:
    """Split a label into lower-case words and numbers, without accents or punctuation."""
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", str(cell)))
    return re.findall(r"[^\W\d_]+|\d+", plain.casefold())


def check_not_summary(row: Row) -> None:
    """Refuse a row of totals, whose numbers would pass for data."""
    for cell in (*row.filled[:1], *row.filled[-1:]):
        if " ".join(words(cell)) in _SUMMARIES:
            raise InputError(f"{row.place}: {cell!r} is a summary, not data; remove it")


def read_tables(
    path: Path, other: Callable[[str], Table | None] = lambda text: None
) -> list[Table]:
    """Return the file's tables: one for text, one per visible, filled sheet for a workbook.

    `other` sees the text first, and returns a table if it is of a format that is not delimited.
    """
    data = unpacked(path.read_bytes())
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or password-protected workbook; save it as .xlsx or .csv")
    if data.startswith(ZIP_START):
        tables = _read_workbook(data)
    else:
        text = _read_text(data)
        tables = [other(text) or _delimited_table(text)]
    if not any(table.rows for table in tables):
        raise InputError("the file is empty")
    return [table for table in tables if table.rows]


def read_only_match(
    tables: list[Table],
    matches: Callable[[Table], bool],
    read: Callable[[Table], Result],
    advice: str,
) -> tuple[Result, list[str]]:
    """Read the one table that matches, and note which it was if there were others."""
    candidates = tables if len(tables) == 1 else [table for table in tables if matches(table)]
    if len(candidates) > 1:
        names = ", ".join(repr(table.sheet) for table in candidates)
        raise InputError(f"several sheets could be meant: {names}; {advice}")
    table = (candidates or tables)[0]
    if len(tables) == 1:
        return read(table), []
    try:
        return read(table), [f"Read sheet {table.sheet!r}."]
    except InputError as error:
        raise InputError(f"sheet {table.sheet!r}, {error}") from None


def _read_workbook(data: bytes) -> list[Table]:
    import openpyxl

    with limits.decoding("an .xlsx workbook"), io.BytesIO(data) as stream:
        with zipfile.ZipFile(stream) as archive:
            limits.check_archive(archive, limits.MAX_TABLE_BYTES)
        # openpyxl warns of styles and extensions that it drops, and only values matter here.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in sheets:
                sheet.reset_dimensions()  # some writers declare too small a range
            return [Table(_collect(enumerate(s.values, 1)), sheet=s.title) for s in sheets]


def _read_text(data: bytes) -> str:
    text = _decode(data).replace("\ufeff", "").rstrip("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if re.search(r"[\x00-\x08]", text):
        raise InputError("this is binary data, not a table of text; an array file must be unpacked")
    return text


def _delimited_table(text: str) -> Table:
    if re.match(r"\s*<(\?xml|kml|gpx|!doctype|html)", text, re.IGNORECASE):
        raise InputError("this is XML or HTML, such as KML or GPX; save it as .csv or GeoJSON")
    if declared := re.match(r'"?sep=(.)"?[;,\t]*(?=\n)', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _find_delimiter(text)
    if delimiter == " ":
        text = text.replace("\t", " ")
    limits.check_table(text.count("\n"), text.count(delimiter) if delimiter != " " else 0)
    return Table(_collect(_split(text, delimiter)), delimiter=delimiter)


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data[:64].count(0) > len(data[:64]) / 4:
        encoding = "utf-16-be" if data[:64:2].count(0) > data[1:64:2].count(0) else "utf-16-le"
    else:
        try:
            return data.decode("utf-8")
        except UnicodeDecodeError:
            # A wrong guess among the legacy code pages changes names, never digits.
            return data.decode("cp1252", errors="replace")
    with limits.decoding("a table of text"):
        return data.decode(encoding)


def _find_delimiter(text: str) -> str:
    """Return the delimiter that cuts the most lines into the same number of cells."""
    content = (line for line in io.StringIO(text) if line.strip() and not line.startswith("#"))
    lines = [line[:50_000] for line in itertools.islice(content, _SAMPLE_LINES)]

    def agreement(delimiter: str) -> int:
        rows = (next(csv.reader([line.strip(" \n")], delimiter=delimiter)) for line in lines)
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    best = max(_DELIMITERS, key=agreement)
    spaced = sum(" " in line.strip() and best not in line and '"' not in line for line in lines)
    return " " if spaced > 2 * agreement(best) or spaced > len(lines) * 0.6 else best


def _split(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if any(cell.count("\n") > 1 and delimiter in cell for cell in cells):
                raise InputError(f"row {number}: a quotation mark is not closed")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {number}: {error}") from error


def _collect(numbered: Iterable[tuple[int, Sequence[object]]]) -> list[Row]:
    rows, total = [], 0
    for number, values in numbered:
        total += len(values)
        limits.check_table(number, total)
        cells = [clean_cell(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows.append(Row(number, tuple(cells)))
    return rows


def clean_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    text = "" if value is None else str(value)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°"))
        text = re.sub("[\u200b-\u200f\u2060]", "", re.sub("[−–]", "-", text))
    return text.strip()
