"""Unpacks a table from a gzip, bzip2, xz or zip file, in memory and within the size limit."""

import importlib
import io
import re
import zipfile

from uav_env.errors import InputError
from uav_env.files import limits

ZIP_START = b"PK\x03\x04"
# The module that unpacks a file, by its first bytes. Python may have been built without some.
_MODULES = {rb"\x1f\x8b": "gzip", rb"BZh\d(1AY|\x17rE)": "bz2", rb"\xfd7zXZ": "lzma"}
_OTHER_ARCHIVE = re.compile(rb"7z\xbc\xaf|Rar!\x1a|\(\xb5/\xfd|.{257}ustar[\0 ]", re.DOTALL)
_NO_TABLE = re.compile(r"/$|(^|/)(__MACOSX/|\.[^./]|Thumbs\.db|README|LICEN[CS]E)", re.IGNORECASE)


def unpacked(data: bytes) -> bytes:
    """Return the content of a packed file. A workbook or a plain file is returned as it is."""
    with limits.decoding("a whole archive"):
        if data.startswith((ZIP_START, b"PK\x05\x06")):
            data = _only_member(data)
        for start, module in _MODULES.items():
            if re.match(start, data):
                with importlib.import_module(module).open(io.BytesIO(data)) as stream:
                    data = stream.read(limits.MAX_TABLE_BYTES + 1)
                limits.check_unpacked(len(data), limits.MAX_TABLE_BYTES)
    if _OTHER_ARCHIVE.match(data):
        raise InputError("this is a tar, 7z, RAR or Zstandard archive; unpack it first")
    return data


def _only_member(data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "[Content_Types].xml" in archive.namelist():  # a workbook is a zip file too
            return data
        limits.check_archive(archive, limits.MAX_TABLE_BYTES)
        names = [name for name in archive.namelist() if not _NO_TABLE.search(name)]
        if len(names) != 1:
            raise InputError(
                f"a zip archive must hold one table, and this holds {len(names)} files "
                f"{names[:5]}; unpack it, and give the one with the table"
            )
        with archive.open(names[0]) as stream:
            return stream.read(limits.MAX_TABLE_BYTES)
