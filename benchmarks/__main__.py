"""Measure the targets of speed, memory and solution quality."""

import importlib
import inspect
import os
import pkgutil
import sys
from collections.abc import Callable, Iterator

import tyro
from threadpoolctl import threadpool_limits

import benchmarks
from benchmarks.commits import RELEASE, checkout
from benchmarks.measuring import Figure
from uav_bench.report.tables import Table
from uav_env.errors import InputError, check_choice

Section = Callable[[], Iterator[Figure]]


def sections() -> dict[str, Section]:
    """Return every public function of this package that takes nothing and yields figures."""
    names = (each.name for each in pkgutil.iter_modules(benchmarks.__path__))
    modules = [importlib.import_module(f"benchmarks.{n}") for n in names if not n.startswith("_")]
    return {
        name: function
        for module in modules
        for name, function in vars(module).items()
        if inspect.isfunction(function) and not name.startswith("_") and _is_section(function)
    }


def _is_section(function: Callable) -> bool:
    signature = inspect.signature(function)
    needs = any(each.default is each.empty for each in signature.parameters.values())
    return signature.return_annotation == Iterator[Figure] and not needs


def main(names: tyro.conf.Positional[tuple[str, ...]] = (), against: str = RELEASE) -> None:
    """Measure every target in one run, and print a table.

    Args:
        names: Run only these sections.
        against: The commit that the working tree is compared with.
    """
    known, rows = sections(), []
    for name in names:
        check_choice("section", name, known)
    if against != RELEASE:
        checkout(against)
    os.environ["UAV_UPLINK_AGAINST"] = against
    with threadpool_limits(1):
        for name in names or known:
            for figure in known[name]():
                rows.append(figure.row())
                print("  ".join(filter(None, rows[-1])), file=sys.stderr, flush=True)
    print(Table("", ["figure", "measured", "target", "", "detail"], rows).as_markdown())


if __name__ == "__main__":
    try:
        tyro.cli(main)
    except InputError as error:
        sys.exit(f"error: {error}")
