"""A cache on disk for values that are slow to work out, such as tuned OLPC's settings.

A file is named by a digest of all that its values depend on, and holds a checksum of them. If it is
damaged, or cannot be read or written, the values are worked out again. The folder is
$UAV_UPLINK_CACHE, or else uav-uplink in the user's cache folder. It is safe to delete.
"""

import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from uav_env.errors import InputError
from uav_env.files.stored import read_record, write_record
from uav_env.sources import ROOT, source_digest

FORMAT = 1
_LIBRARIES = ("numpy", "numba", "scipy", "gymnasium")
_SOURCE = source_digest(ROOT / "uav_env", ROOT / "baselines")  # now, before anyone edits a file


def cached(inputs: Any, work_out: Callable[[], list[float]]) -> list[float]:
    """Return the values for these picklable inputs. Of several processes, one works them out."""
    import filelock
    import joblib

    key = joblib.hash([inputs, _SOURCE, list(map(metadata.version, _LIBRARIES))], "sha1")
    path = cache_folder() / f"{key}.json"
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # with no lock, each process works them out
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(filelock.FileLock(path.with_suffix(".lock")))
        with suppress(InputError, KeyError, RecursionError):
            stored = read_record(path, FORMAT)
            if stored["checksum"] == joblib.hash(f"{key} {stored['values']!r}"):
                return stored["values"]
        values = list(map(float, work_out()))
        with suppress(OSError, InputError):
            write_record(
                path, FORMAT, {"values": values, "checksum": joblib.hash(f"{key} {values!r}")}
            )
        return values


def cache_folder() -> Path:
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(os.environ.get("UAV_UPLINK_CACHE") or Path(caches, "uav-uplink"))
