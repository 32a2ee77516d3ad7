"""Makes Numba's cache of our compiled kernels safe.

A compiled kernel holds a copy of every kernel and constant that it uses, but Numba watches only
the file that defines it. Here a kernel is stale once any of our files that it imports has changed.
A cache that is damaged, full or read-only costs the time to compile, and nothing else.

This needs private parts of Numba. If they are not as expected, Numba's own cache is used.
"""

import hashlib
import pickle
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

from uav_env.sources import ROOT, source_digest

PACKAGES = ("uav_env", "baselines", "agents")
_IMPORT = re.compile(
    rf"^(?:from|import) ((?:{'|'.join(PACKAGES)})[\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE
)


def source_stamp(path: Path) -> str:
    """Return a digest of a module's source, and of all of ours that it imports, however deep."""
    found, waiting = {path}, [path]
    while waiting:
        new = set(_imports(waiting.pop())) - found
        found |= new
        waiting += new
    return source_digest(*found)


def is_ready(kernel: Any) -> bool:
    """Return whether a kernel is known to run without being compiled first."""
    with suppress(Exception):
        return bool(
            numba.config.DISABLE_JIT or kernel.signatures or kernel._cache.files._load_index()
        )
    return False


@cache
def _imports(path: Path) -> list[Path]:
    files = (file for found in _IMPORT.findall(path.read_text("utf-8")) for file in _files(*found))
    return [file for file in files if file.is_file()]


def _files(module: str, names: str) -> Iterator[Path]:
    """Yield the files that `from module import names` may read."""
    base = ROOT.joinpath(*module.split("."))
    if not base.is_dir():
        yield base.with_suffix(".py")
        return
    for name in re.findall(r"\w+", names.partition("#")[0]) or ["__init__"]:
        yield file if (file := base / f"{name}.py").is_file() else base / "__init__.py"


class _SafeCache:
    """Wraps Numba's cache of one kernel, and stands between that cache and its files.

    Each entry carries its key and a checksum that covers the source. Damaged machine code could
    crash the process, and after a failed write the index can point at an older kernel's file.
    """

    def __init__(self, plain: Any, stamp: str) -> None:
        self._plain, self._stamp, self.files = plain, stamp.encode(), plain._cache_file
        self._load, self._save = self.files.load, self.files.save
        self.files._source_stamp, plain._cache_file = stamp, self

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plain, name)

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            return self._plain.load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            self._plain.save_overload(*arguments)

    def flush(self) -> None:
        self.files.flush()

    def load(self, key: Any) -> Any:
        checksum, entry = self._load(key)
        if checksum != self._checksum(entry):
            return None
        saved_key, kernel = pickle.loads(entry)
        return kernel if saved_key == key else None

    def save(self, key: Any, kernel: Any) -> None:
        entry = dumps((key, kernel))
        try:
            self._save(key, (self._checksum(entry), entry))
        except Exception:  # the index may be damaged: start it again
            self.flush()
            self._save(key, (self._checksum(entry), entry))

    def _checksum(self, entry: bytes) -> bytes:
        return hashlib.sha256(self._stamp + entry).digest()


def _cache_of(function: Any) -> Any:
    """Return the cache for a function that Numba was asked to cache."""
    if str(function.__module__).partition(".")[0] not in PACKAGES:
        return FunctionCache(function)
    try:
        plain = FunctionCache(function)
    except RuntimeError:  # Numba found no folder that it may write to
        return NullCache()
    try:
        return _SafeCache(plain, source_stamp(Path(function.__code__.co_filename)))
    except (AttributeError, OSError):
        return plain


with suppress(ImportError):
    from numba.core import dispatcher
    from numba.core.dispatcher import FunctionCache, NullCache
    from numba.core.serialize import dumps

    dispatcher.FunctionCache = _cache_of
