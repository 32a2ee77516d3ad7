"""Gains in MATLAB's .mat files."""

import os
import struct
import zlib
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from uav_env.files import limits
from uav_env.files.gains.hdf5_files import read_hdf5
from uav_env.files.gains.raw import GAINS_NAME, STAMP_NAME, RawGains, stamp
from uav_env.files.gains.variables import read_variable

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

        def load(name: str) -> np.ndarray:
            return loadmat(stream, variable_names=[name])[name]

        text = load(STAMP_NAME)[0] if (STAMP_NAME, (1,), "char") in contents else ""
        numeric = ("double", "single", "int", "uint")
        shapes = {name: shape for name, shape, kind in contents if kind.startswith(numeric)}
        return replace(read_variable(shapes, variable, text, load), alone=len(contents) <= 2)


def write_mat(stream: BinaryIO, gains: np.ndarray) -> None:
    """Write the gains and the stamp as two variables of a v5 file."""
    from scipy.io import savemat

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
            limits.check_unpacked(total, limits.MAX_FILE_BYTES)
    stream.seek(0)
