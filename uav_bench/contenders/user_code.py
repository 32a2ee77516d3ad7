"""Users' own code: imported afresh for each run, with a record of the files that it reads."""

import importlib
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, reduce
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType
from typing import Any

from uav_bench.digests import SOURCE_FOLDERS, file_digest
from uav_env.errors import InputError

_CACHES = (".pyc", ".nbi", ".nbc")


class _Run:
    """What users' code has imported and read since the run began."""

    def __init__(self) -> None:
        self.modules: dict[str, ModuleType] = {}
        self.named_packages: set[str] = set()
        self.digests: dict[str, str] = {}
        self.written: set[str] = set()
        self.opened: set[str] | None = None  # None while users' code is not running


_run = _Run()


def is_name(text: str) -> bool:
    """Whether the text has the form module:object."""
    module, colon, name = text.partition(":")
    return bool(colon) and all(part.isidentifier() for part in f"{module}.{name}".split("."))


def load(text: str) -> Any:
    """Return what module:object names. The working folder is searched too."""
    if not is_name(text):
        raise InputError(f"{text!r} must be module:object")
    module, _, name = text.partition(":")
    package = module.partition(".")[0]
    if package not in sys.modules:
        _run.named_packages.add(package)
    try:
        with watched():
            return reduce(getattr, name.split("."), importlib.import_module(module))
    except (ImportError, AttributeError, SyntaxError) as error:
        taken = package in ("agents", "baselines")
        hint = ". That name is one of uav-uplink's packages: rename your folder" * taken
        raise InputError(f"cannot load {text}: {error}{hint}") from None


def source_of(text: str) -> str | None:
    """Return the file of a loaded module:object."""
    return getattr(sys.modules[text.partition(":")[0]], "__file__", None)


def was_imported_by_user(text: str) -> bool:
    """Whether a loaded module is the caller's own copy, which its file may no longer match."""
    module, path = text.partition(":")[0], source_of(text)
    in_this_run = module in _run.modules or module.partition(".")[0] in _run.named_packages
    return not in_this_run and not (path and _is_library(path))


@contextmanager
def watched() -> Iterator[None]:
    """Note the modules that the block imports, and the files that it reads through Python."""
    if _run.opened is not None:
        yield
        return
    _listen()
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    before, wrote_no_bytecode = set(sys.modules), sys.dont_write_bytecode
    # Bytecode is trusted by its source's size and second, so it can outlive a quick edit.
    _run.opened, sys.dont_write_bytecode = set(), True
    try:
        yield
    finally:
        opened, _run.opened, sys.dont_write_bytecode = _run.opened, None, wrote_no_bytecode
        modules = _users_among(set(sys.modules) - before)
        _run.modules |= modules
        sources = {path for each in modules.values() if (path := _file_of(each))}
        data = {path for path in opened if not (path.endswith(_CACHES) or _is_library(path))}
        for path in (sources | data) - set(_run.digests):
            with suppress(OSError):
                if Path(path).is_file():
                    _run.digests[path] = file_digest(path)


def files_read() -> dict[str, str]:
    """Return the digest, when it was first read, of each input of users' code in this run."""
    return {path: digest for path, digest in _run.digests.items() if path not in _run.written}


def modules() -> list[ModuleType]:
    return list(_run.modules.values())


@contextmanager
def afresh() -> Iterator[None]:
    """Hold one run. What it imports is forgotten after it."""
    forget()
    try:
        yield
    finally:
        forget()


def forget() -> None:
    """End the run, so that the next one imports and reads everything again."""
    global _run
    for name in _run.modules:
        sys.modules.pop(name, None)
    importlib.invalidate_caches()
    _run = _Run()


def _users_among(names: set[str]) -> dict[str, ModuleType]:
    """Return those modules that are a user's. A package with compiled code cannot be reloaded."""
    files = {name: _file_of(sys.modules.get(name)) for name in names}
    package = {name: name.partition(".")[0] for name in names}
    compiled = {package[n] for n, path in files.items() if path.endswith(tuple(EXTENSION_SUFFIXES))}
    return {
        name: sys.modules[name]
        for name, path in files.items()
        if package[name] not in compiled
        and (package[name] in _run.named_packages or (path and not _is_library(path)))
    }


def _file_of(module: Any) -> str:
    path = getattr(module, "__dict__", {}).get("__file__")
    return path if isinstance(path, str) and Path(path).is_absolute() else ""


def _is_library(path: str) -> bool:
    return os.path.realpath(path).startswith(_library_folders())


@cache
def _library_folders() -> tuple[str, ...]:
    python = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    installed = [*site.getsitepackages(), site.getusersitepackages()]
    folders = [*python, *installed, *map(str, SOURCE_FOLDERS), "/proc", "/sys", "/dev"]
    return tuple(os.path.realpath(folder) + os.sep for folder in folders)


@cache  # a hook cannot be removed, so there is one
def _listen() -> None:
    def note(event: str, arguments: tuple) -> None:
        if event == "open" and (opened := _run.opened) is not None:
            path, _, flags = arguments
            if not isinstance(path, int):
                writes = flags & (os.O_WRONLY | os.O_RDWR)
                (_run.written if writes else opened).add(str(Path(os.fsdecode(path)).absolute()))

    sys.addaudithook(note)
