"""Gains in HDF5 files, which include MATLAB's v7.3 files."""

from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np

from uav_env.files import limits
from uav_env.files.gains.raw import GAINS_NAME, MAX_STAMP_LENGTH, STAMP_NAME, RawGains, stamp
from uav_env.files.gains.units import UNITS, complex_parts
from uav_env.files.gains.variables import read_variable

if TYPE_CHECKING:
    import h5py

_MATLAB_HEADER = b"MATLAB 7.3 MAT-file, written by uav-uplink".ljust(116) + bytes(8) + b"\0\2IM"


def read_hdf5(path: Path, variable: str | None) -> RawGains:
    """Read one dataset. MATLAB stores axes in reverse, so its arrays are turned back."""
    import h5py

    with limits.decoding("an HDF5 file"), h5py.File(path, "r") as file:
        datasets = _local_datasets(file)
        shapes = {
            name: data.shape[::-1] if _from_matlab(data) else data.shape
            for name, data in datasets.items()
            if _is_numeric(data)
        }
        text = _stamp_text(file, datasets)
        raw = read_variable(shapes, variable, text, lambda name: _load(datasets[name]))
        unit = raw.unit or _declared_unit(datasets[raw.label])
        return replace(raw, unit=unit, alone=set(file) <= {raw.label, STAMP_NAME})


def write_hdf5(stream: IO[bytes], gains: np.ndarray) -> None:
    """Write the gains as a dataset, and the stamp as an attribute of the file."""
    import h5py

    with h5py.File(stream, "w") as file:
        file[GAINS_NAME] = gains
        file.attrs[STAMP_NAME] = stamp(gains.ndim)


def write_matlab_v73(stream: IO[bytes], gains: np.ndarray) -> None:
    """Write the gains and the stamp as two MATLAB variables."""
    import h5py

    with h5py.File(stream, "w", userblock_size=512) as file:
        file[GAINS_NAME] = gains.T
        file[GAINS_NAME].attrs["MATLAB_class"] = np.bytes_("double")
        file[STAMP_NAME] = np.array([[ord(letter)] for letter in stamp(gains.ndim)], np.uint16)
        file[STAMP_NAME].attrs["MATLAB_class"] = np.bytes_("char")
        file[STAMP_NAME].attrs["MATLAB_int_decode"] = np.int32(2)
    stream.seek(0)
    stream.write(_MATLAB_HEADER)


def _local_datasets(file: "h5py.File") -> dict[str, "h5py.Dataset"]:
    """Return the datasets whose values are in this file. The visit follows no external link."""
    import h5py

    found = {}

    def keep(name: str, item: object) -> None:
        if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
            return
        # MATLAB keeps the insides of cell arrays and objects in groups such as "#refs#".
        if item.shape is not None and not name.startswith("#"):
            found[name] = item

    file.visititems(keep)
    return found


def _attribute(item: "h5py.HLObject", name: str) -> str:
    value = item.attrs.get(name, "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _stamp_text(file: "h5py.File", datasets: dict[str, "h5py.Dataset"]) -> str:
    data = datasets.get(STAMP_NAME)
    if data is not None and data.dtype == np.uint16 and data.size <= MAX_STAMP_LENGTH:
        return "".join(map(chr, _load(data).ravel()))
    return _attribute(file, STAMP_NAME)


def _declared_unit(data: "h5py.Dataset") -> str | None:
    unit = (_attribute(data, "unit") or _attribute(data, "units")).lower()
    return unit if unit in UNITS else None


def _from_matlab(data: "h5py.Dataset") -> bool:
    with Path(data.file.filename).open("rb") as stream:
        return "MATLAB_class" in data.attrs or stream.read(6) == b"MATLAB"


def _is_numeric(data: "h5py.Dataset") -> bool:
    if _attribute(data, "MATLAB_class") in ("char", "logical") or "MATLAB_empty" in data.attrs:
        return False
    if parts := complex_parts(data.dtype.names or ()):
        return all(data.dtype[part].kind in "iuf" for part in parts)
    return data.dtype.kind in "iufc"


def _load(data: "h5py.Dataset") -> np.ndarray:
    # A chunk is unpacked whole, and may be larger than its dataset.
    limits.check_values(data.chunks or (), f"a chunk of {data.name!r}")
    limits.check_bytes(data.nbytes, limits.MAX_FILE_BYTES, f"unpacked, {data.name!r}")
    values = np.asarray(data[()])
    if parts := complex_parts(values.dtype.names or ()):
        values = values[parts[0]] + 1j * values[parts[1]]
    return values.T if _from_matlab(data) else values
