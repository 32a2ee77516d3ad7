"""The files that we write: replaced atomically, and marked with a format version."""

import json
import math
import os
import platform
import secrets
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from uav_env.errors import InputError

_PACKAGES = (
    "uav-uplink",
    "numpy",
    "numba",
    "scipy",
    "gymnasium",
    "cvxpy",
    "ecos",
    "torch",
    "stable-baselines3",
)


class WriteError(InputError, OSError):
    """A file could not be written, as on a full disk. An older file of that name is whole."""


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a hidden path beside `path`, with its suffix, that replaces it when the block ends.

    Missing folders are created. If the block fails, `path` is left as it was.
    """
    target = Path(path)
    temporary = target.with_name(f".{target.stem[:50]}.{secrets.token_hex(4)}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("r+b") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    except WriteError:
        raise
    except OSError as error:
        failure = WriteError(f"{target}: cannot be written: {error.strerror or error}")
        failure.errno = error.errno
        raise failure from error
    finally:
        with suppress(FileNotFoundError, NotADirectoryError):
            temporary.unlink()


def write_record(path: Path, version: int, record: dict[str, Any]) -> None:
    """Write strict JSON, atomically. A number that is not finite becomes null."""
    with atomic_write(path) as temporary:
        text = json.dumps(plain({"format": version, **record}), indent=1, allow_nan=False)
        temporary.write_text(text + "\n", encoding="utf-8")


def read_record(path: Path, version: int) -> dict[str, Any]:
    try:
        record = json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    found = record.get("format") if isinstance(record, dict) else None
    if found != version:
        raise InputError(f"{path} has format {found!r}; this release reads format {version}")
    return record


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Of a repeated key, `json` would keep the last value, while a person reads the first."""
    if len(record := dict(pairs)) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"it has the key {key!r} twice")
    return record


def plain(value: Any) -> Any:
    """Return the value as it reads back from JSON."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, Path):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def first_difference(stored: Any, wanted: Any, name: str = "") -> str | None:
    """Return words for the first value in which two records differ, if they do."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        for key in stored | wanted:
            if found := first_difference(stored.get(key), wanted.get(key), f"{name}.{key}"):
                return found
        return None
    return None if stored == wanted else f"{name.lstrip('.')} is {stored!r} there, not {wanted!r}"


def versions() -> dict[str, str]:
    """Return the installed versions of Python and of the packages that results depend on."""
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        if installed := next(iter(metadata.distributions(name=package)), None):
            found[package] = installed.version
    return found
