"""CSV files that are safe to open in a spreadsheet."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from uav_env.files import atomic_write

FORMAT = 1


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write rows, each with the format version last. Numbers stay numbers."""
    with (
        atomic_write(path) as temporary,
        temporary.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file,
    ):
        writer = csv.writer(file)
        writer.writerow([*header, "format"])
        writer.writerows([*map(_spreadsheet_cell, row), FORMAT] for row in rows)


def _spreadsheet_cell(value: Any) -> Any:
    # A spreadsheet would run text that starts like a formula; an apostrophe keeps it text.
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return "" if isinstance(value, float) and not math.isfinite(value) else value
