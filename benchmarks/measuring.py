"""What the benchmarks share: a figure with its target, timers, and test networks."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from uav_env import UAVUplinkEnv, observations
from uav_env.arrays import Array

QOS: dict[str, Any] = {"objective": "max_sum", "qos": 0.8}


class Figure(NamedTuple):
    """One measured number, and its target if it has one."""

    name: str
    value: float
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    def row(self) -> list[str]:
        target, met = "", ""
        if self.at_least is not None:
            target, met = (
                f"≥ {self.at_least:,g}",
                "met" if self.value >= self.at_least else "MISSED",
            )
        if self.at_most is not None:
            target, met = f"≤ {self.at_most:,g}", "met" if self.value <= self.at_most else "MISSED"
        shown = f"{self.value:,.0f}" if self.value >= 1000 else f"{self.value:.4g}"
        return [self.name, shown + self.unit, target and target + self.unit, met, self.detail]


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - started


def median_seconds(*functions: Callable[[], Any], rounds: int) -> list[float]:
    """Time the functions in turn, so that a drift in the machine's speed falls on all alike."""
    for function in functions:
        function()
    seconds = [[timed(function)[1] for function in functions] for _ in range(rounds)]
    return np.median(seconds, axis=0).tolist()


def medians(*workloads: Callable[[], float], rounds: int = 25) -> list[float]:
    """Run workloads that return their own seconds in turn. The first round is left out."""
    seconds = [[workload() for workload in workloads] for _ in range(1 + rounds)]
    return np.median(seconds[1:], axis=0).tolist()


def peak_bytes(function: Callable[[], Any]) -> int:
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def drops(count: int, sites: int = 16, *, domain: str = "time", active: Any = 1.0) -> list[Array]:
    """Return the SNRs of the first test drops; by segment for the frequency domain."""
    observe = "segments" if domain == "frequency" else "wideband"
    env, result = UAVUplinkEnv(sites=sites, active_fraction=active, observe=observe), []
    for seed in range(count):
        seen, info = env.reset(seed=seed)
        result.append(observations.snr(seen)[np.ix_(info["active"], info["active"])])
    return result


def against(first_s: float, second_s: float) -> str:
    def words(seconds: float) -> str:
        scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
        return f"{seconds * scale:.3g} {unit}"

    return f"{words(first_s)} against {words(second_s)}"
