"""Gains in MATLAB's .mat files."""

import os
import struct
import zlib
from pathlib import Path
from typing import BinaryIO

import numpy as np

from uav_env.errors import InputError
from uav_env.files import limits
from uav_env.files.gains.hdf5_files import read_hdf5
from uav_env.files.gains.raw import GAINS_NAME, STAMP_NAME, RawGains, read_stamp, stamp
from uav_env.files.gains.variables import choose_variable

_HEADER_BYTES = 128
_COMPRESSED = 15  # the element type miCOMPRESSED
_BLOCK_BYTES = 2**14


def read_mat(path: Path, variable: str | None) -> RawGains:
    """Read one variable, with the shape that it has in MATLAB."""
    import h5py
    from scipy.io import loadmat, whosmat

    if h5py.is_hdf5(path):
        return read_hdf5(path, variable)
    with limits.decoding("a MATLAB file; save it with -v7 or -v7.3"), path.open("rb") as stream:
        _check_unpacked_size(stream)
        contents = whosmat(stream)
        unit = order = None
        if (STAMP_NAME, (1,), "char") in contents:
            unit, order = read_stamp(loadmat(stream, variable_names=[STAMP_NAME])[STAMP_NAME][0])
        numeric = ("double", "single", "int", "uint")
        shapes = {name: shape for name, shape, kind in contents if kind.startswith(numeric)}
        choice = choose_variable(shapes, variable, stamped=bool(unit))
        values = choice.load(lambda name: loadmat(stream, variable_names=[name])[name])
    if choice.name != GAINS_NAME:
        unit = order = None
    return RawGains(
        values, unit, order, label=choice.name, notes=choice.notes, alone=len(contents) <= 2
    )


def write_mat(path: Path, gains: np.ndarray) -> None:
    """Write the gains and the stamp as two variables of a v5 file."""
    from scipy.io import savemat

    with path.open("wb") as stream:
        savemat(stream, {GAINS_NAME: gains, STAMP_NAME: stamp(gains.ndim)})


def _check_unpacked_size(stream: BinaryIO) -> None:
    """Measure the compressed variables block by block, since their headers can understate them."""
    byte_order = {b"IM": "<", b"MI": ">"}.get(stream.read(_HEADER_BYTES)[-2:])
    total = 0
    while byte_order and len(tag := stream.read(8)) == 8:
        kind, size = struct.unpack(f"{byte_order}II", tag)
        if kind != _COMPRESSED:
            stream.seek(size, os.SEEK_CUR)
            continue
        inflater = zlib.decompressobj()
        while size and (block := stream.read(min(size, _BLOCK_BYTES))):
            size -= len(block)
            total += len(inflater.decompress(block))
            if total > limits.MAX_FILE_BYTES:
                limit = limits.MAX_FILE_BYTES // limits.MIB
                raise InputError(f"unpacked, the file is past the limit of {limit:,} MiB")
    stream.seek(0)
