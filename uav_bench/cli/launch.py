"""The entry points. They turn what a user can fix into a message, with no traceback.

Nothing heavy is imported here, so that --help and a mistyped flag answer at once.
"""

import importlib
import importlib.util
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

# A file that only our package of each name has.
_MARKERS = {"baselines": "rollout.py", "agents": "runs.py"}


def evaluate() -> None:
    _run("uav_bench.cli.evaluate")


def train() -> None:
    _run("uav_bench.cli.train")


def check_package_names() -> None:
    """Say so if another `baselines` or `agents` hides ours, or has been installed over it."""
    for name, marker in _MARKERS.items():
        spec = importlib.util.find_spec(name)
        origin = Path(spec.origin) if spec and spec.origin else None
        marked = origin and (origin.parent / marker).is_file()
        if not (origin and marked and "uav-uplink" in origin.read_text("utf-8")):
            from uav_env import InputError

            raise InputError(
                f"the name {name!r} leads to {origin}, which is not uav-uplink's package. Rename "
                "that folder or file, or install uav-uplink in a virtual environment of its own"
            )


def _run(module: str) -> None:
    try:
        with _plain_warnings():
            check_package_names()
            importlib.import_module(module).main()
    except KeyboardInterrupt:
        again = "the same command" + " with --resume" * module.endswith("train")
        print(f"\ninterrupted; {again} carries on", file=sys.stderr)
        sys.exit(130)
    except MemoryError as error:
        _fail(f"out of memory: use a smaller network, or fewer --jobs. {error}".strip())
    except OverflowError as error:
        _fail(f"a number is too large: {error}")
    except Exception as error:
        from uav_env.errors import InputError, MissingExtraError

        if not isinstance(error, InputError | MissingExtraError | OSError):
            raise
        _fail(str(error))


def _fail(message: str) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show each warning once, on one line. Those about users' files are among the notes."""
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if str(message) not in shown and category.__name__ != "FileWarning":
            shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr, flush=True)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield
