"""A network's layout from a table of sites or sectors."""

import dataclasses
import math
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from uav_env.errors import InputError
from uav_env.files import limits
from uav_env.files.remarks import Remarks
from uav_env.files.sites import plausibility
from uav_env.files.sites.columns import find_header
from uav_env.files.sites.coordinates import project
from uav_env.files.sites.gis_files import read_gis_table
from uav_env.files.sites.rows import Record, SiteRows, read_site_rows
from uav_env.files.tables.reading import read_only_match, read_tables

DEFAULT_AZIMUTHS_DEG = (0.0, 120.0, 240.0)
MAX_RADIUS_M = 1_000_000


@dataclass(frozen=True)
class SiteTable:
    """One entry per cell (sector), sorted by site."""

    position_m: np.ndarray  # [cell, 2]: east and north of the mean site
    site: np.ndarray  # [cell]: the site's index, in order of first appearance
    azimuth_deg: np.ndarray  # [cell]: clockwise from north, in [0, 360)
    height_m: np.ndarray  # [cell]: NaN where the file is silent
    tilt_deg: np.ndarray  # [cell]: downward; NaN where the file is silent
    notes: tuple[str, ...] = ()

    @property
    def spacing_m(self) -> float:
        """The median distance from a site to its nearest neighbour; NaN for a lone site."""
        return plausibility.spacing_m(self.position_m[np.unique(self.site, return_index=True)[1]])


def load_sites(path: str | os.PathLike[str], carrier: str | float | None = None) -> SiteTable:
    """Read sites from delimited text, .xlsx, GeoJSON or WKT; `carrier` keeps one carrier's rows.

    The file may be packed with gzip, bzip2, xz or zip.
    Rows at the same position form a site, and rows that also share an azimuth form one cell.
    What was assumed is in the result's `notes`. A doubtful guess is also a `FileWarning`.
    """
    file, remarks = Path(path).expanduser(), Remarks()
    with limits.naming(file):
        limits.check_file(file, limits.MAX_TABLE_BYTES)
        rows, sheet_notes = read_only_match(
            read_tables(file, read_gis_table),
            lambda table: find_header(table.rows) is not None,
            lambda table: read_site_rows(table, carrier, remarks),
            "keep one in the workbook",
        )
        sites = _grouped(rows.records, "position")
        positions = _positions_m([site[0] for site in sites], rows.in_metres)
        plausibility.check_masts(positions, rows.header, remarks)
        sectors = [_sectors(site) for site in sites]
        cells = [cell for site in sectors for cell in site]
        if len(cells) > limits.MAX_LINKS:
            raise InputError(
                f"found {len(cells):,} cells; the limit is {limits.MAX_LINKS:,}. "
                "Keep a smaller area or one carrier"
            )
    remarks.warn(file)
    notes = [*_azimuth_notes(sites), *_repeat_notes(rows), *_spacing_notes(positions)]
    index = np.repeat(np.arange(len(sites)), [len(site) for site in sectors])
    return SiteTable(
        position_m=positions[index],
        site=index,
        azimuth_deg=np.array([cell.azimuth_deg for cell in cells]),
        height_m=np.array([cell.height_m for cell in cells]),
        tilt_deg=np.array([cell.tilt_deg for cell in cells]),
        notes=(*sheet_notes, *remarks.notes, *notes),
    )


def _grouped(records: list[Record], field: str) -> list[list[Record]]:
    """Return the records that share a value of this field, in order of first appearance."""
    groups: dict[object, list[Record]] = {}
    for record in records:
        groups.setdefault(getattr(record, field), []).append(record)
    return list(groups.values())


def _sectors(site: list[Record]) -> list[Record]:
    """Return one record per azimuth, or three sectors for a site that gives none."""
    if pointed := [record for record in site if not math.isnan(record.azimuth_deg)]:
        return [_merge(records) for records in _grouped(pointed, "azimuth_deg")]
    return [dataclasses.replace(_merge(site), azimuth_deg=a) for a in DEFAULT_AZIMUTHS_DEG]


def _merge(records: list[Record]) -> Record:
    """Return the first record, with the first height and tilt that any of them gives."""
    height = next((r.height_m for r in records if not math.isnan(r.height_m)), math.nan)
    tilt = next((r.tilt_deg for r in records if not math.isnan(r.tilt_deg)), math.nan)
    return dataclasses.replace(records[0], height_m=height, tilt_deg=tilt)


def _positions_m(sites: list[Record], in_metres: bool) -> np.ndarray:
    given = np.array([site.position for site in sites])
    if in_metres:
        plausibility.check_unit(given)
    positions = given if in_metres else project(given)
    distance = np.hypot(*(positions - np.median(positions, axis=0)).T)
    if not distance.max() <= MAX_RADIUS_M:
        raise InputError(
            f"{sites[distance.argmax()].place}: this site is {distance.max() / 1000:,.0f} km "
            f"from the middle of the network, past the limit of {MAX_RADIUS_M // 1000:,} km; "
            "are its coordinates swapped or missing?"
        )
    return positions - positions.mean(axis=0)


def _azimuth_notes(sites: list[list[Record]]) -> list[str]:
    silent = [[r.place for r in site if math.isnan(r.azimuth_deg)] for site in sites]
    bare = sum(len(rows) == len(site) for rows, site in zip(silent, sites, strict=True))
    stray = [rows[0] for rows, site in zip(silent, sites, strict=True) if 0 < len(rows) < len(site)]
    notes = []
    if bare:
        notes.append(f"Gave three sectors, at 0°, 120° and 240°, to {bare} sites with no azimuth.")
    if stray:
        notes.append(f"Left out rows with no azimuth at sites that give one, first {stray[0]}.")
    return notes


def _repeat_notes(rows: SiteRows) -> list[str]:
    first: dict[tuple[tuple[float, float], str], Record] = {}
    # Azimuths are compared as text, in which NaN equals NaN.
    repeats = [
        r for r in rows.records if first.setdefault((r.position, str(r.azimuth_deg)), r) is not r
    ]
    if not repeats:
        return []
    across = " across carriers" if rows.several_carriers else ""
    return [
        f"Merged {len(repeats)} sectors repeated{across}, first in {repeats[0].place}; "
        "each keeps the first height and tilt given."
    ]


def _spacing_notes(positions_m: np.ndarray) -> list[str]:
    if len(positions_m) < 2:
        return []
    spacing, (east, north) = plausibility.spacing_m(positions_m), np.ptp(positions_m, axis=0)
    return [
        f"A site's nearest neighbour is typically {spacing:,.0f} m away; "
        f"the sites span {east:,.0f} m east to west and {north:,.0f} m north to south."
    ]
