"""The env's speed, and how everything grows with the network."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import gymnasium as gym

from baselines import solve
from benchmarks.commits import MOST_TIME, rival, side_by_side
from benchmarks.env_workloads import resets, steps, vector_steps
from benchmarks.measuring import Figure, against, drops, median_seconds, medians, peak_bytes
from uav_env import ENV_ID


def _ratio(name: str, first_s: float, second_s: float, **target: Any) -> Figure:
    return Figure(name, first_s / second_s, "×", detail=against(first_s, second_s), **target)


def single_env() -> Iterator[Figure]:
    ours, theirs = medians(steps(), steps("CartPole-v1"))
    yield _ratio("env.step, in CartPole-v1 steps", ours, theirs, at_most=8)


def vector_env() -> Iterator[Figure]:
    for traffic in ("full_buffer", "bursty"):
        ours, theirs = medians(*(vector_steps(mode, traffic=traffic) for mode in (None, "sync")))
        detail = f"{1 / ours:,.0f} against {1 / theirs:,.0f} steps/s"
        yield Figure(
            f"vector env of 64 over SyncVectorEnv, {traffic}", theirs / ours, "×", 3, detail=detail
        )


def vector_workers() -> Iterator[Figure]:
    """The more work a step holds for the same data, the more a second process gives."""
    for task in ("qos", "coexistence", "flight"):
        one, two = medians(*(vector_steps(task=task, workers=n) for n in (1, 2)), rounds=9)
        yield _ratio(f"vector env of 64, two workers over one, {task}", one, two)


def standard_network() -> Iterator[Figure]:
    """What ground users and link adaptation cost, at 57 cells."""
    plain = {"preset": "3gpp_uma", "ground": {"enabled": False}}
    full = {"preset": "3gpp_rma"}
    pairs: dict[str, tuple[Any, Any]] = {"ground users": ("3gpp_uma", plain)}
    for adaptation in ("ideal", "outer_loop"):
        link = {"radio": {"rate_model": "mcs"}, "link": {"adaptation": adaptation}}
        pairs[f"link adaptation, {adaptation}"] = full | link, full
    for name, pair in pairs.items():
        ours, theirs = medians(*(steps(scenario=scenario) for scenario in pair))
        yield _ratio(f"a step with {name}, in plain ones", ours, theirs, at_most=2)
    names = ("urban_macro", "3gpp_uma", "3gpp_rma")
    usual, *others = medians(*(resets(scenario=name) for name in names))
    for name, seconds in zip(names[1:], others, strict=True):
        yield _ratio(f"a reset of {name}, in urban_macro's", seconds, usual, at_most=3)


def env_against_commit() -> Iterator[Figure]:
    for traffic in ("full_buffer", "bursty"):
        ours, theirs = side_by_side(steps, 40, traffic=traffic)
        name = f"env.step's time, of {rival()}'s, {traffic}"
        yield _ratio(name, ours, theirs, at_most=MOST_TIME)
        for workers in (1, 2):
            ours, theirs = side_by_side(vector_steps, 25, workers=workers, traffic=traffic)
            name = f"vector env of 64, workers={workers}: time, of {rival()}'s, {traffic}"
            yield _ratio(name, ours, theirs, at_most=MOST_TIME)


def _episode(sites: int) -> Callable[[], None]:
    def play() -> None:
        env.reset(seed=0)
        for _ in range(20):
            env.step(action)

    env = gym.make(ENV_ID, sites=sites, active_fraction=1.0)
    action = env.action_space.sample()
    return play


def scaling() -> Iterator[Figure]:
    """The exponent k in N^k, from 48 to 480 cells."""
    workloads: dict[str, tuple[Callable[[int], Callable[[], Any]], float]] = {
        "env episode": (_episode, 2),
        "fast time max-min": (lambda sites: partial(solve, drops(1, sites)[0], solver="fast"), 2),
        "fast frequency max-min": (
            lambda sites: partial(
                solve, drops(1, sites, domain="frequency")[0], domain="frequency", solver="fast"
            ),
            2.1,
        ),
        "gp program": (lambda sites: partial(solve, drops(1, sites)[0], max_iterations=1), 3),
    }
    for name, (make, limit) in workloads.items():
        small, large = make(16), make(160)
        (small_s,), (large_s,) = median_seconds(small, rounds=30), median_seconds(large, rounds=3)
        yield Figure(
            f"{name}: time exponent",
            math.log10(large_s / small_s),
            at_most=limit,
            detail=against(large_s, small_s),
        )
        if make is _episode:  # its memory is taken when it is made
            small, large = (lambda: _episode(16)()), (lambda: _episode(160)())
        few, many = peak_bytes(small), peak_bytes(large)
        detail = f"{many / 1e6:.3g} MB against {few / 1e6:.3g} MB"
        yield Figure(f"{name}: memory exponent", math.log10(many / few), at_most=2, detail=detail)
