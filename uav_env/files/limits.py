"""The largest inputs that are read, and checks that run before anything is loaded."""

import math
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from uav_env.errors import InputError

MIB = 2**20
MAX_LINKS = 1536  # links in a gain matrix, or cells in a layout
MAX_VALUES = 2**26  # numbers in one array
MAX_FILE_BYTES = 1024 * MIB  # .npy, .npz, .mat and .h5, on disk and unpacked
MAX_TABLE_BYTES = 256 * MIB  # text and .xlsx, on disk and unpacked
MAX_TABLE_CELLS = 4_000_000
MAX_TABLE_ROWS = 2**20  # as in Excel


def check_bytes(size: int, limit: int, what: str) -> None:
    """Refuse a size in bytes that is past the limit."""
    if size > limit:
        raise InputError(f"{what} takes {size:,} bytes; the limit is {limit // MIB:,} MiB")


def check_unpacked(size: int, limit: int) -> None:
    """Refuse a file of which more than the limit has been unpacked."""
    if size > limit:
        raise InputError(f"unpacked, the file is past the limit of {limit // MIB:,} MiB")


def check_values(shape: Sequence[int], what: str) -> None:
    """Refuse an array of this shape if it holds too many numbers."""
    if math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"{what} has shape {tuple(shape)}, or {math.prod(shape):,} values; "
            f"the limit is {MAX_VALUES:,}. Keep fewer drops in one file"
        )


def check_links(count: int) -> None:
    """Refuse a network that is too large."""
    if count > MAX_LINKS:
        raise InputError(f"found {count:,} links; the limit is {MAX_LINKS:,}")


def check_table(rows: int, cells: int) -> None:
    """Refuse a table that is too large."""
    if rows > MAX_TABLE_ROWS or cells > MAX_TABLE_CELLS:
        raise InputError(
            f"the table is past the limit of {MAX_TABLE_ROWS:,} rows or {MAX_TABLE_CELLS:,} cells; "
            "keep the sites of a smaller area, or use .npz, .mat or .h5 for this many gains"
        )


def check_archive(archive: zipfile.ZipFile, limit: int) -> None:
    """Refuse an archive by its declared sizes, past which zipfile never unpacks."""
    check_unpacked(sum(item.file_size for item in archive.infolist()), limit)


def check_file(path: Path, limit: int) -> None:
    """Refuse a file that is missing, empty or too large."""
    if not path.is_file():
        raise InputError("this is not a file" if path.exists() else "no such file")
    if path.stat().st_size == 0:
        raise InputError("the file is empty")
    check_bytes(path.stat().st_size, limit, "the file")


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put a file's name on every error that is raised about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Report a library's failure to parse a file, whichever of its many types it has."""
    try:
        yield
    except (InputError, ImportError, MemoryError, PermissionError):
        raise
    except Exception as error:
        raise InputError(f"damaged, or not {kind} ({error})") from error
