"""A digest of our own source code. Every cache keeps it, to notice when the code has changed."""

import hashlib
import time
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
IMPORTED_AT = time.time()
_SUFFIXES = (".py", ".json", ".toml")


def source_digest(*paths: Path) -> str:
    """Return a digest of these files, and of the source files in these folders.

    A process goes on running the code that it imported, so each file counts as it was first read.
    """
    return hashlib.sha256(b"".join(map(_first_digest, _files(paths)))).hexdigest()


def edited_since_import(*paths: Path) -> bool:
    """Return whether any of these sources may differ from the code that this process runs."""
    return any(IMPORTED_AT < file.stat().st_mtime <= time.time() for file in _files(paths))


def _files(paths: tuple[Path, ...]) -> list[Path]:
    found = (file for path in paths for file in (path.rglob("*") if path.is_dir() else [path]))
    return sorted(file for file in found if file.suffix in _SUFFIXES)


@cache
def _first_digest(file: Path) -> bytes:
    return hashlib.sha256(file.read_bytes()).digest()
