"""Gains in .npy and .npz files. Headers are checked first, and nothing is unpickled."""

import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from uav_env.errors import InputError
from uav_env.files import limits
from uav_env.files.gains.raw import MAX_STAMP_LENGTH, STAMP_NAME, RawGains, read_stamp, stamp
from uav_env.files.gains.variables import read_variable


def read_npy(path: Path, variable: str | None) -> RawGains:
    """Read the file's array, and the stamp if one follows it."""
    if variable is not None:
        raise InputError(f"a .npy file holds one unnamed array, so it has no {variable!r}")
    with limits.decoding("a NumPy .npy file"), path.open("rb") as stream:
        shape, dtype = _peek(stream)
        if dtype.kind not in "iufc":
            raise InputError(f"holds {dtype} data, not plain numbers; nothing is unpickled")
        limits.check_values(shape, "the array")
        values = npy.read_array(stream, allow_pickle=False)
        if not stream.peek(1):
            return RawGains(values)
        unit, order = read_stamp(_read_text(stream))
    notes = () if unit else ("Read only the first of the arrays in the file.",)
    return RawGains(values, unit, order, notes=notes)


def read_npz(path: Path, variable: str | None) -> RawGains:
    """Read one array of the archive."""
    with limits.decoding("a NumPy .npz file"), zipfile.ZipFile(path) as archive:
        limits.check_archive(archive, limits.MAX_FILE_BYTES)
        shapes, text = {}, ""
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(member) as stream:
                shape, dtype = _peek(stream)
                if member == f"{STAMP_NAME}.npy":
                    text = _read_text(stream)
                elif dtype.kind in "iufc":
                    shapes[member.removesuffix(".npy")] = shape
        raw = read_variable(shapes, variable, text, lambda name: _read_member(archive, name))
        return replace(raw, alone=len(archive.namelist()) <= 2)


def write_npy(stream: IO[bytes], gains: np.ndarray) -> None:
    """Write the gains and then the stamp, as a second array that `numpy.load` leaves unread."""
    np.save(stream, gains)
    np.save(stream, stamp(gains.ndim))


def write_npz(stream: IO[bytes], gains: np.ndarray) -> None:
    """Write the gains and the stamp as two arrays."""
    np.savez(stream, gains=gains, uav_uplink=stamp(gains.ndim))


def _read_member(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(f"{name}.npy") as stream:
        return npy.read_array(stream, allow_pickle=False)


def _peek(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    """Return the next array's shape and type, and leave the stream where it was."""
    start = stream.tell()
    oldest = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if oldest else npy.read_array_header_2_0)(stream)
    stream.seek(start)
    return shape, dtype


def _read_text(stream: IO[bytes]) -> str:
    shape, dtype = _peek(stream)
    if shape or dtype.kind != "U" or dtype.itemsize > 4 * MAX_STAMP_LENGTH:
        return ""
    return str(npy.read_array(stream, allow_pickle=False))
