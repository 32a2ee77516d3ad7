"""The entry points. They turn what a user can fix into a message, with no traceback."""

import importlib
import importlib.util
import sys
from pathlib import Path

from uav_env.errors import InputError, MissingExtraError

# A file that only our package of each name has.
_MARKERS = {"baselines": "solvers/interior_point.py", "agents": "learners/unrolled.py"}


def evaluate() -> None:
    _run("uav_bench.cli.evaluate")


def train() -> None:
    _run("uav_bench.cli.train")


def check_package_names() -> None:
    """Say so if another `baselines` or `agents` hides ours, or has been installed over it."""
    for name, marker in _MARKERS.items():
        spec = importlib.util.find_spec(name)
        origin = Path(spec.origin) if spec and spec.origin else None
        ours = (
            origin
            and (origin.parent / marker).is_file()
            and "uav-uplink" in origin.read_text("utf-8")
        )
        if not ours:
            raise InputError(
                f"the name {name!r} leads to {origin}, which is not uav-uplink's package. Rename "
                "that folder or file, or install uav-uplink in a virtual environment of its own"
            )


def _run(module: str) -> None:
    try:
        check_package_names()
        importlib.import_module(module).main()
    except (InputError, MissingExtraError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        again = "the same command" + " with --resume" * module.endswith("train")
        print(f"\ninterrupted; {again} carries on", file=sys.stderr)
        sys.exit(130)
