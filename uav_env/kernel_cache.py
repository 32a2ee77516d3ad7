"""Where Numba keeps our compiled kernels, and when it must compile them again.

A compiled kernel holds a copy of every kernel and constant that it uses, but Numba watches only
the file that defines it. Here a kernel is stale once any of our files that it imports has changed.
"""

import atexit
import hashlib
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CacheImpl

IMPORTED_AT = time.time()
"""A source file of ours that is newer than this may differ from the code that is running."""

ROOT = Path(__file__).parents[1]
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
    return hashlib.sha256("".join(sorted(map(_source, found))).encode()).hexdigest()


def is_ready(kernel: Any) -> bool:
    """Return whether a kernel can run without being compiled first."""
    if numba.config.DISABLE_JIT:
        return True
    return bool(kernel.signatures or kernel._cache._cache_file._load_index())


@cache  # a process runs the source as it first read it
def _source(path: Path) -> str:
    return path.read_text("utf-8")


@cache
def _imports(path: Path) -> list[Path]:
    files = (file for found in _IMPORT.findall(_source(path)) for file in _files(*found))
    return [file for file in files if file.is_file()]


def _files(module: str, names: str) -> Iterator[Path]:
    """Yield the files that `from module import names` may read."""
    base = ROOT.joinpath(*module.split("."))
    if not base.is_dir():
        yield base.with_suffix(".py")
        return
    for name in re.findall(r"\w+", names.partition("#")[0]) or ["__init__"]:
        yield file if (file := base / f"{name}.py").is_file() else base / "__init__.py"


class _Locator:
    """For our kernels: the folder that Numba would choose, with our stamp."""

    def __init__(self, plain: Any, path: Path) -> None:
        self._plain, self._path = plain, path

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator | None":
        if function.__module__.partition(".")[0] not in PACKAGES or not Path(file).is_file():
            return None
        others = (kind for kind in CacheImpl._locator_classes if kind is not cls)
        plain = next(filter(None, (kind.from_function(function, file) for kind in others)), None)
        return plain and cls(plain, Path(file))

    def get_source_stamp(self) -> str:
        return source_stamp(self._path)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plain, name)


def _ensure_writable() -> None:
    """Numba tries beside the source, then the home folder, and then fails. Add a last resort."""
    places = (Path(__file__).parent, Path(os.environ.get("HOME", "~")).expanduser())
    if not os.environ.get("NUMBA_CACHE_DIR") and not any(os.access(p, os.W_OK) for p in places):
        folder = os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="uav-uplink-")
        numba.core.config.reload_config()
        atexit.register(shutil.rmtree, folder, ignore_errors=True)


_ensure_writable()
CacheImpl._locator_classes.insert(0, _Locator)
