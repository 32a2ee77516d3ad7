"""Short names for values, files and our own source, which change whenever those do."""

import hashlib
import json
import secrets
import time
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from uav_env.files.stored import plain
from uav_env.kernel_cache import IMPORTED_AT, ROOT

SOURCE_FOLDERS = tuple(ROOT / name for name in ("uav_env", "baselines", "agents", "uav_bench"))
_EDITED = "edited-"


def digest(value: Any) -> str:
    """Return a short name for a JSON value."""
    return hashlib.sha256(json.dumps(plain(value), sort_keys=True).encode()).hexdigest()[:12]


def file_digest(path: str | Path) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def changed_files(digests: Mapping[str, str]) -> list[str]:
    """Return the paths that no longer hold what they held."""
    return [
        path
        for path, was in digests.items()
        if not Path(path).is_file() or file_digest(path) != was
    ]


@cache  # a process goes on running the source that it imported
def source_digest() -> str:
    """Return a name for the source that this process runs."""
    files = [
        path
        for folder in SOURCE_FOLDERS
        for path in sorted(folder.rglob("*.*"))
        if path.suffix in (".py", ".json", ".toml") and "pretrained" not in path.parts[-3:]
    ]
    if any(IMPORTED_AT < path.stat().st_mtime <= time.time() for path in files):
        return _EDITED + secrets.token_hex(6)  # what it imported is no longer there to be read
    return digest([(path.relative_to(ROOT).as_posix(), file_digest(path)) for path in files])


def is_our_own(kind: type) -> bool:
    """Whether a class is in our source, and not one that a script has added to a registry."""
    return kind.__module__.partition(".")[0] in [folder.name for folder in SOURCE_FOLDERS]


def source_is_shared() -> bool:
    """Whether another process could import the source that this one runs."""
    return not source_digest().startswith(_EDITED)
