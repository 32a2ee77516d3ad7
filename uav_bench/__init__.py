"""Evaluation, statistics, reports and the command lines.

import uav_bench

results = uav_bench.evaluate({"mine": model, "fair": "td_fair"}, task="qos")
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from uav_bench.api import evaluate
    from uav_bench.core.entry import Entry

__all__ = ["Entry", "evaluate"]

_HOMES = {"Entry": "uav_bench.core.entry", "evaluate": "uav_bench.api"}


def __getattr__(name: str) -> Any:
    """Import on use, so that the command lines can answer --help at once."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
