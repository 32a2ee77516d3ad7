"""Which rows share a band. In a table of sites, "carrier" may mean a frequency or an operator."""

import re

from uav_env.errors import InputError, unknown
from uav_env.files.remarks import Remarks
from uav_env.files.sites.columns import Column
from uav_env.files.tables.notation import to_number
from uav_env.files.tables.reading import Cell, Row

_BAND = re.compile(r"(?:B|N|L|F|BAND|LTE|NR|UMTS|GSM)?[ _-]*\d[\d.,]*\s*(?:[KMG]HZ)?")
_LIST_MARK = re.compile(r"[;/|+]|, |(?<=\d{3}),(?=\d{3})")


def carrier_name(value: Cell) -> str:
    """Return one spelling for 800, 800.0, "800" and "800 MHz"."""
    text = str(value).strip().upper()
    number = to_number(text.removesuffix("MHZ").strip())
    return text if number is None else f"{number:.12g}"


def on_carrier(
    rows: list[Row], columns: list[Column], carrier: str | float, remarks: Remarks
) -> list[Row]:
    """Keep the rows of one carrier, by the first column that has it. Frequencies come first."""
    if not columns:
        raise InputError(f"has no column of carriers, so carrier {carrier!r} cannot be chosen")
    name = carrier_name(carrier)
    columns = sorted(columns, key=lambda column: not _holds_bands(rows, column))
    for column in columns:
        if kept := [row for row in rows if name in _names(row, column)]:
            if column.country is not None and len(operators := _all(kept, column)) > 1:
                raise InputError(f"carrier {carrier!r} could be {' or '.join(operators)}; name one")
            remarks.note(f"Kept the {len(kept)} rows with {name} in {column.title!r}.")
            if blank := [row.place for row in rows if row[column.index] == ""]:
                remarks.note(f"Left out {len(blank)} rows with no carrier, first {blank[0]}.")
            return kept
    raise unknown("carrier", carrier, [each for column in columns for each in _all(rows, column)])


def note_shared_band(rows: list[Row], columns: list[Column], remarks: Remarks) -> bool:
    """Say so if cells of several carriers or operators will disturb each other; return whether."""
    mixed: dict[str, list[str]] = {}
    for column in columns:
        names = _all(rows, column)
        if not any(all(name in _names(row, column) for row in rows) for name in names):
            mixed.setdefault("carriers" if _holds_bands(rows, column) else "operators", names)
    mixed = {kind: names for kind, names in mixed.items() if len(names) > 1}
    for kind, names in mixed.items():
        shown = ", ".join(names[:12]) + ", …" * (len(names) > 12)
        remarks.note(f"Put the cells of {kind} {shown} on one band; choose one with --carrier.")
    return bool(mixed)


def _listed(row: Row, column: Column) -> list[str]:
    """A mast may list its bands, as in "800/1800". A network code follows its country's: 262-03."""
    parts = [part.strip("[]'\" ") for part in _LIST_MARK.split(str(row[column.index]))]
    names = [carrier_name(part) for part in parts if part]
    if column.country is None:
        return names
    return [f"{carrier_name(row[column.country])}-{name:0>2}" for name in names]


def _names(row: Row, column: Column) -> set[str]:
    """Return every name by which a row's carrier may be chosen."""
    names = {carrier_name(row[column.index]), *_listed(row, column)}
    if column.country is not None:
        country, code = carrier_name(row[column.country]), carrier_name(row[column.index])
        names |= {f"{country}{dash}{code:0>{digits}}" for dash in ("-", "") for digits in (1, 2, 3)}
    return names


def _all(rows: list[Row], column: Column) -> list[str]:
    names = {name for row in rows for name in _listed(row, column)}
    return sorted(names, key=lambda name: (len(name), name))


def _holds_bands(rows: list[Row], column: Column) -> bool:
    """The title "carrier" does not tell, so its values do: "3" is an operator beside "O2"."""
    if column.role == "carrier":
        return all(_BAND.fullmatch(name) for name in _all(rows, column))
    return column.role == "frequency"
