"""JSON records that carry a format version."""

import json
import math
import platform
from collections import Counter
from importlib import metadata
from pathlib import Path
from typing import Any

from uav_env.errors import InputError
from uav_env.files.stored.atomic import atomic_write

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
