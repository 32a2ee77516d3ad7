"""Answers that are slow to work out, kept on disk under a digest of all that they depend on.

The folder is $UAV_UPLINK_CACHE, or else uav-uplink in the user's cache. It is safe to delete.
"""

import hashlib
import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import uav_env
from uav_env.errors import InputError
from uav_env.files.stored import read_record, write_record

FORMAT = 1
_LIBRARIES = ("numpy", "numba", "scipy", "gymnasium")


def _source_digest() -> str:
    folders = Path(uav_env.__file__).parent, Path(__file__).parent
    files = [file for folder in folders for file in sorted(folder.rglob("*.*"))]
    texts = (file.read_bytes() for file in files if file.suffix in (".py", ".json", ".toml"))
    return hashlib.sha256(b"".join(texts)).hexdigest()


_SOURCE = _source_digest()  # read at import: a process goes on running what it imported


def kept(question: Any, work_out: Callable[[], list[float]]) -> list[float]:
    """Return the answer to a picklable question. Of several processes, one works it out."""
    import filelock
    import joblib

    key = joblib.hash([question, _SOURCE, list(map(metadata.version, _LIBRARIES))], "sha1")
    path = cache_folder() / f"{key}.json"
    with ExitStack() as stack:
        with suppress(OSError):  # without a folder to write in, every process works it out
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(filelock.FileLock(path.with_suffix(".lock")))
        with suppress(OSError, InputError, KeyError):
            return read_record(path, FORMAT)["answer"]
        answer = work_out()
        with suppress(OSError, InputError):
            write_record(path, FORMAT, {"answer": answer})
        return answer


def cache_folder() -> Path:
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(os.environ.get("UAV_UPLINK_CACHE") or Path(caches, "uav-uplink"))
