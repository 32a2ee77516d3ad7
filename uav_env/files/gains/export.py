"""Gains written for other tools, in files that read back exactly."""

import io
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from numpy.typing import ArrayLike

from uav_env.errors import InputError, check_choice
from uav_env.files import limits
from uav_env.files.gains.hdf5_files import write_hdf5, write_matlab_v73
from uav_env.files.gains.matlab_files import write_mat
from uav_env.files.gains.numpy_files import write_npy, write_npz
from uav_env.files.gains.reading import as_drops
from uav_env.files.gains.table_files import check_table_fits, write_text, write_workbook
from uav_env.files.stored import atomic_write
from uav_env.files.tables.reading import TABLE_SUFFIXES

_WRITERS: dict[str, Callable[..., None]] = {
    ".npy": write_npy,
    ".npz": write_npz,
    ".mat": write_mat,
    ".h5": write_hdf5,
    ".hdf5": write_hdf5,
    ".csv": write_text,
    ".tsv": partial(write_text, delimiter="\t"),
    ".txt": write_text,
    ".xlsx": write_workbook,
}


def check_export(path: Path, shape: tuple[int, ...]) -> None:
    """Refuse a file name, or gains of a shape, that `save_gains` could not write."""
    check_choice("type of gain file", path.suffix.lower(), _WRITERS)
    limits.check_values(shape, "the array of gains")
    if path.suffix.lower() in TABLE_SUFFIXES:
        check_table_fits(shape)


def save_gains(path: str | os.PathLike[str], gains: ArrayLike, *, matlab_v73: bool = False) -> None:
    """Write linear gains [drop, tx, rx(, segment)] in the format that the suffix names.

    The file records its format version, unit and axis order, so `load_gains` needs no options.
    """
    file = Path(path).expanduser()
    suffix = file.suffix.lower()
    if matlab_v73 and suffix != ".mat":
        raise InputError(f"{file}: matlab_v73 needs a name that ends in .mat")
    drops = as_drops(gains)
    check_export(file, drops.shape)
    write = write_matlab_v73 if matlab_v73 else _WRITERS[suffix]
    with atomic_write(file) as temporary:
        # In memory first: NumPy can miss that a disk is full, and HDF5 does not recover from it.
        write(image := io.BytesIO(), drops)
        temporary.write_bytes(image.getvalue())
