"""Running a user's own code.

Its modules are imported anew for each run. We note the files that it reads, because its saved
episodes are valid only while those stay the same. It may not end the process.
"""

import builtins
import importlib
import inspect
import io
import os
import site
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, reduce
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from uav_bench.core.digests import SOURCE_FOLDERS, file_digest
from uav_env import InputError

_CACHES = (".pyc", ".nbi", ".nbc")
_OPENERS = (builtins, io, getattr(np.lib, "_datasource", io))  # the last serves np.loadtxt


@dataclass
class _Run:
    """What users' code has imported, read and written since the run began."""

    modules: dict[str, ModuleType] = field(default_factory=dict)
    named_packages: set[str] = field(default_factory=set)
    digests: dict[str, str] = field(default_factory=dict)
    written: set[str] = field(default_factory=set)
    opened: set[str] = field(default_factory=set)
    caller: tuple[int, int] | None = None  # the process and thread that run users' code just now


_run = _Run()


def is_name(text: str) -> bool:
    """Return whether the text has the form module:object."""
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


def parameters(function: Any) -> Mapping[str, inspect.Parameter]:
    """Return the parameters of a function or class, without evaluating their annotations."""
    options: dict[str, Any] = {}
    if sys.version_info >= (3, 14):  # an annotation may name a type that was never imported
        options["annotation_format"] = importlib.import_module("annotationlib").Format.FORWARDREF
    try:
        return inspect.signature(function, **options).parameters
    except ValueError:  # compiled code has no signature
        return {}


def source_of(text: str) -> str | None:
    """Return the file of a loaded module:object."""
    return getattr(sys.modules[text.partition(":")[0]], "__file__", None)


def was_imported_by_user(text: str) -> bool:
    """Return whether the caller imported this module earlier, so that its file may differ now."""
    module, path = text.partition(":")[0], source_of(text)
    in_this_run = module in _run.modules or module.partition(".")[0] in _run.named_packages
    return not in_this_run and not (path and _is_library(path))


def named(value: Any) -> Any:
    """Return the object itself, or the one that "module:object" names."""
    return load(value) if isinstance(value, str) else value


@contextmanager
def watched() -> Iterator[None]:
    """Run users' code. Note the modules that it imports, and the files that it opens in Python."""
    if _run.caller is not None:
        yield
        return
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    before = set(sys.modules)
    replacements: list[tuple[Any, str, Any]] = [
        (_run, "caller", (os.getpid(), threading.get_ident())),
        (sys, "dont_write_bytecode", True),  # bytecode can outlive a quick edit of its source
        (os, "_exit", _Noticed(os._exit, _raise_exit)),
        *((module, "open", _Noticed(module.open, _note_file)) for module in _OPENERS),
    ]
    with ExitStack() as stack, _exit_as_error():
        stack.callback(_note_inputs, before)
        for holder, name, value in replacements:
            stack.callback(setattr, holder, name, getattr(holder, name))
            setattr(holder, name, value)
        yield


def files_read() -> dict[str, str]:
    """Return the digest, when it was first read, of each input of users' code in this run."""
    return {path: digest for path, digest in _run.digests.items() if path not in _run.written}


def modules() -> list[ModuleType]:
    return list(_run.modules.values())


@contextmanager
def afresh() -> Iterator[None]:
    """Enclose one run. The modules that it imports are forgotten after it."""
    forget()
    try:
        with _exit_as_error():  # an objective or a channel model may be the user's too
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


@contextmanager
def _exit_as_error() -> Iterator[None]:
    try:
        yield
    except SystemExit as stop:
        raise InputError(
            f"your code called exit({stop.code!r}) while it was being scored. Remove that call, or "
            'put the module\'s own program under `if __name__ == "__main__":`'
        ) from stop


@dataclass(frozen=True)
class _Noticed:
    """Stands in for a function. While users' code runs, `notice` sees each call first."""

    function: Callable[..., Any]
    notice: Callable[..., None]

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        if _run.caller is not None:
            self.notice(*args, **keywords)
        return self.function(*args, **keywords)


def _raise_exit(status: int) -> None:
    if _run.caller == (os.getpid(), threading.get_ident()):  # a child process may end itself
        raise SystemExit(status)


def _note_file(file: Any = None, mode: str = "r", *_: Any, **__: Any) -> None:
    if isinstance(file, str | bytes | os.PathLike):
        noted = _run.written if set(mode) & set("wax+") else _run.opened
        noted.add(str(Path(os.fsdecode(file)).absolute()))


def _note_inputs(modules_before: set[str]) -> None:
    modules = _users_among(set(sys.modules) - modules_before)
    _run.modules |= modules
    opened, _run.opened = _run.opened, set()
    sources = {path for each in modules.values() if (path := _file_of(each))}
    data = {path for path in opened if not (path.endswith(_CACHES) or _is_library(path))}
    for path in (sources | data) - set(_run.digests):
        with suppress(OSError):
            if Path(path).is_file():
                _run.digests[path] = file_digest(path)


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
