"""Channel gains from users' files and arrays."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from uav_env.errors import InputError, check_choice
from uav_env.files import limits
from uav_env.files.gains.axes import ACCEPTED_SHAPES, arrange
from uav_env.files.gains.hdf5_files import read_hdf5
from uav_env.files.gains.matlab_files import read_mat
from uav_env.files.gains.numpy_files import read_npy, read_npz
from uav_env.files.gains.raw import RawGains
from uav_env.files.gains.table_files import read_gain_table
from uav_env.files.gains.units import check_gains, parse_unit, to_linear
from uav_env.files.tables.reading import TABLE_SUFFIXES

_READERS = {
    ".npy": read_npy,
    ".npz": read_npz,
    ".mat": read_mat,
    ".h5": read_hdf5,
    ".hdf5": read_hdf5,
    **dict.fromkeys(TABLE_SUFFIXES, read_gain_table),
}


@dataclass(frozen=True)
class GainFile:
    """Linear power gains [drop, tx, rx(, segment)], and what was assumed in reading them."""

    gains: np.ndarray
    notes: tuple[str, ...]


def read_gains(
    path: str | os.PathLike[str],
    unit: str | None = None,
    order: str | None = None,
    variable: str | None = None,
) -> GainFile:
    """Read gains as `load_gains` does, together with sentences that say what was assumed."""
    file = Path(path).expanduser()
    unit = None if unit is None else parse_unit(unit)
    with limits.naming(file):
        raw = _read_raw(file, variable)
        if raw.values.size == 0 or raw.values.ndim < 2:
            raise InputError(f"found shape {raw.values.shape}; {ACCEPTED_SHAPES}")
        if raw.values.ndim == 2:
            arrange(raw.values, order, raw.order)  # a wrong shape explains odd values
        linear, unit_notes = to_linear(raw, unit)
        gains, order_notes = arrange(linear, order, raw.order)
        limits.check_links(gains.shape[1])
    notes = (*raw.notes, *unit_notes, *order_notes, *_diagonal_notes(gains))
    return GainFile(np.ascontiguousarray(gains), notes)


def load_gains(
    path: str | os.PathLike[str],
    unit: str | None = None,
    order: str | None = None,
    variable: str | None = None,
) -> np.ndarray:
    """Return a file's linear power gains as float64 [drop, tx, rx] or [drop, tx, rx, segment].

    Args:
        path: a .npy, .npz, .mat, .h5, .csv or .xlsx file, with serving gains on the diagonal.
            A table may be packed as .gz, .bz2, .xz or .zip.
        unit: "linear", "db" or "amplitude".
        order: the file's axes, such as "drop,rx,tx" or "tx,rx,segment". "tx,rx" and "rx,tx"
            give only the orientation of each matrix.
        variable: the array, dataset or sheet to read.

    An option that is left out is inferred; an ambiguous or broken file raises InputError.
    """
    return read_gains(path, unit, order, variable).gains


def is_exported(path: str | os.PathLike[str]) -> bool:
    """Whether `save_gains` wrote this file, and nobody has since added an array or a sheet."""
    try:
        raw = _read_raw(Path(path).expanduser(), None)
    except (InputError, OSError):
        return False
    return bool(raw.unit and raw.order and raw.alone)  # only a stamp gives both


def as_drops(array: ArrayLike) -> np.ndarray:
    """Check linear gains [tx, rx] or [drop, tx, rx(, segment)]; return them with a drop axis."""
    try:
        values = np.asarray(array)
    except ValueError as error:
        raise InputError(f"gains must be a rectangular array of numbers ({error})") from error
    if values.dtype.kind == "c":
        raise InputError("gains are complex; pass power gains, abs(h) ** 2")
    if values.dtype.kind not in "iuf":
        raise InputError(f"gains must be numbers, not {values.dtype}")
    drops = values[np.newaxis] if values.ndim == 2 else values
    if drops.ndim not in (3, 4) or drops.size == 0 or drops.shape[1] != drops.shape[2]:
        raise InputError(
            f"gains have shape {values.shape}; accepted are [tx, rx], [drop, tx, rx] and "
            "[drop, tx, rx, segment], square in tx and rx"
        )
    limits.check_links(drops.shape[1])
    check_gains(values, RawGains(values), ". Convert dB with 10 ** (gains / 10)")
    return np.ascontiguousarray(drops, dtype=float)


def _read_raw(file: Path, variable: str | None) -> RawGains:
    suffix = file.suffix.lower()
    limit = limits.MAX_TABLE_BYTES if suffix in TABLE_SUFFIXES else limits.MAX_FILE_BYTES
    limits.check_file(file, limit)
    check_choice("type of gain file", suffix, _READERS)
    return _READERS[suffix](file, variable)


def _diagonal_notes(gains: np.ndarray) -> list[str]:
    wideband = gains.mean(axis=3) if gains.ndim == 4 else gains
    serving = np.einsum("dii->di", wideband)
    if not serving.all():
        drop, link = np.argwhere(serving == 0)[0]
        return [f"Some serving gains on the diagonal are zero, first in drop {drop}, link {link}."]
    if np.mean(serving >= wideband.max(axis=2)) < 0.5:
        return [
            "Most serving gains on the diagonal are not their transmitter's strongest; "
            "check that rows and columns are in the same order."
        ]
    return []
