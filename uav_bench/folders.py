"""Output folders: one writer at a time, and never one run over another."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from uav_env.errors import InputError
from uav_env.files.records import first_difference, plain, read_record, write_record

FORMAT = 1
MANIFEST = "evaluation.json"
_OUTPUTS = (
    "results.json",
    "report.html",
    "samples.csv",
    "table.csv",
    "table.tex",
    "cdf.png",
    "run.json",
)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder. The system frees the lock if the process is killed."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; the output must be a folder")
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock", blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"another run is writing to {folder}") from None
    try:
        yield
    finally:
        lock.release()


def claim(folder: Path, identity: dict[str, Any]) -> None:
    """Mark a folder as this run's, unless it holds a different one."""
    if (folder / MANIFEST).exists():
        stored = read_record(folder / MANIFEST, FORMAT).get("run")
        difference = first_difference(stored, plain(identity))
    else:
        difference = next(
            (f"it has a {name}" for name in _OUTPUTS if (folder / name).exists()), None
        )
    if difference:
        raise InputError(f"{folder} holds a different run ({difference}): choose another --out")
    write_record(folder / MANIFEST, FORMAT, {"run": identity})


def digest(value: Any) -> str:
    """Return a short name for a JSON value."""
    return hashlib.sha256(json.dumps(plain(value), sort_keys=True).encode()).hexdigest()[:12]


def file_digest(path: str | Path) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
