"""The rows of a table of sites, as checked records."""

import dataclasses
from dataclasses import dataclass
from itertools import product

from uav_env.errors import InputError
from uav_env.files.remarks import Remarks
from uav_env.files.sites.antennas import read_antennas
from uav_env.files.sites.carriers import note_shared_band, on_carrier
from uav_env.files.sites.columns import Columns, find_header, name_columns
from uav_env.files.sites.geometry import is_geometry
from uav_env.files.sites.positions import Position, read_positions
from uav_env.files.tables.notation import Notation
from uav_env.files.tables.reading import Row, Table, check_not_summary

# OpenCellID's files for one country come without this header.
_OPENCELLID = "radio mcc net area cell unit lon lat range samples changeable created updated signal"
_RADIOS = ("GSM", "UMTS", "CDMA", "LTE", "NR", "NBIOT")


@dataclass(frozen=True)
class Record:
    """One site or sector, and the row that gave it. NaN marks silence."""

    place: str
    position: Position
    azimuth_deg: float
    height_m: float
    tilt_deg: float


@dataclass(frozen=True)
class SiteRows:
    header: Row
    records: list[Record]
    in_metres: bool
    several_carriers: bool


def read_site_rows(table: Table, carrier: str | float | None, remarks: Remarks) -> SiteRows:
    """Find the header and read the rows below it: all, or those of one carrier."""
    header, rows = _header_and_body(table, remarks)
    columns = name_columns(header, rows)
    remarks.note(_what_was_read(header, columns))
    if carrier is not None:
        rows = on_carrier(rows, columns.carriers, carrier, remarks)
    positions, in_metres = read_positions(rows, columns.by_role, Notation(table), remarks)
    antennas = read_antennas(table, rows, columns.by_role)
    records = [
        Record(row.place, position, *antenna)
        for row, points, sectors in zip(rows, positions, antennas, strict=True)
        for position, antenna in product(points, sectors)
    ]
    several_carriers = note_shared_band(rows, columns.carriers, remarks)
    return SiteRows(header, records, in_metres, several_carriers)


def _header_and_body(table: Table, remarks: Remarks) -> tuple[Row, list[Row]]:
    start, titles = find_header(table.rows), tuple(_OPENCELLID.split())
    first = next((row for row in table.rows if not row.is_remark), table.rows[0])
    if start is None and str(first[0]).upper() in _RADIOS and len(first.cells) == len(titles):
        remarks.note("Assumed OpenCellID's columns, since the file has no header.")
        start, table = 0, dataclasses.replace(table, rows=[Row(0, titles), *table.rows])
    if start is None:
        widest = max(table.rows[:10], key=lambda row: len(row.filled))
        raise InputError(
            "no header names latitude and longitude, x and y in metres, or coordinates; "
            f"found {', '.join(map(str, widest.filled))[:200]}"
        )
    header, body = table.rows[start], []
    if table.delimiter == " " and header[0] == "#":  # as numpy.savetxt writes it
        header = Row(header.number, header.cells[1:])
    for row in table.rows[start + 1 :]:
        if row.is_remark and not is_geometry(row.filled[0]) and row.noun == "row":
            remarks.note(f"Skipped {row.place}, a remark: {str(row.filled[0])[:60]!r}.")
        elif row.cells != header.cells:
            body.append(_fitted(row, header, table.delimiter))
    if not body:
        raise InputError(f"{header.place}: no sites follow this header")
    return header, body


def _fitted(row: Row, header: Row, delimiter: str) -> Row:
    """Return a row that is no wider than the header. A lone column needs no quotation marks."""
    check_not_summary(row)
    if not delimiter or len(row.cells) <= len(header.cells):
        return row
    if len(header.cells) == 1:
        return dataclasses.replace(row, cells=(delimiter.join(map(str, row.cells)),))
    raise InputError(
        f"{row.place}: has {len(row.cells)} cells and the header {len(header.cells)}; "
        f"put quotation marks around any value that contains {delimiter!r}"
    )


def _what_was_read(header: Row, columns: Columns) -> str:
    used = [*columns.by_role.values(), *columns.carriers]
    indices = {column.index for column in used}
    ignored = [str(cell) for i, cell in enumerate(header.cells) if cell != "" and i not in indices]
    read = ", ".join(f"{column.meaning} from {column.title!r}" for column in used)
    return f"Read {read}." + (f" Ignored {', '.join(ignored)}." if ignored else "")
