"""Digests: short names for values, files and our source, which change whenever those do."""

import hashlib
import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from uav_env.errors import InputError
from uav_env.files.stored import plain
from uav_env.sources import ROOT, edited_since_import, source_digest

PACKAGES = ("uav_env", "baselines", "agents", "uav_bench")
SOURCE_FOLDERS = tuple(ROOT / name for name in PACKAGES)


def digest(value: Any) -> str:
    """Return the digest of a JSON value."""
    return hashlib.sha256(json.dumps(plain(value), sort_keys=True).encode()).hexdigest()[:12]


def file_digest(path: str | Path) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def changed_files(digests: Iterable[tuple[str, str]]) -> list[str]:
    """Return the paths, of these (path, digest) pairs, that no longer have that digest."""
    return sorted({p for p, was in set(digests) if not Path(p).is_file() or file_digest(p) != was})


def check_unchanged(digests: dict[str, str]) -> None:
    """Refuse to go on if any of these files, by path, no longer has its digest."""
    if changed := changed_files(digests.items()):
        raise InputError(f"{changed[0]} changed during the run: evaluate a copy of it")


@cache
def running_source() -> str | None:
    """Return the digest of the source that this process runs, or None if it has been edited."""
    return None if edited_since_import(*SOURCE_FOLDERS) else source_digest(*SOURCE_FOLDERS)


def is_our_own(kind: type) -> bool:
    """Return whether a class is in our source, and not one that a script added to a registry."""
    return kind.__module__.partition(".")[0] in PACKAGES
