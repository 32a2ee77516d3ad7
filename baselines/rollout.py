"""Playing one episode with any policy."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from uav_env.arrays import Array, Observation
from uav_env.env import UAVUplinkEnv

SE_FLOOR = 1e-3
"""In a geometric mean, a lower SE counts as this, so that one silent UAV does not make it zero."""

QOS_TOLERANCE = 0.01
STATISTICS = ("p10", "p20", "p50", "p100", "mean", "geometric_mean")


class Predictor(Protocol):
    """Stable-Baselines3's protocol."""

    def predict(
        self, observation: Observation, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[Array, Any]: ...


@dataclass(frozen=True)
class Played:
    """One episode under one policy. See `uav_env.engine.episode.Outcome` for the first three."""

    se: Array
    finished: Array
    backlog: Array
    decision_ms: Array  # the time spent deciding each interval
    statuses: dict[str, int]  # solves, by status


def play_episode(
    env: UAVUplinkEnv,
    policy: Predictor,
    seed: int,
    drop: int | None = None,
    watch: Callable[[Array, tuple], None] | None = None,
) -> Played:
    """Play the episode of this seed. `watch` sees each action, and what `step` returned."""
    before = Counter(getattr(policy, "statuses", {}))
    observation, _ = env.reset(seed=seed, options={"drop": drop})
    state, over = None, False
    seconds: list[float] = []
    while not over:
        first, started = np.array([not seconds]), time.perf_counter()
        action, state = policy.predict(
            observation, state=state, episode_start=first, deterministic=True
        )
        seconds.append(time.perf_counter() - started)
        observation, _, terminated, truncated, _ = step = env.step(action)
        over = terminated or truncated
        if watch is not None:
            watch(action, step)
    outcome = env.outcome()
    decision_ms = 1000 * np.reshape(seconds, (env.setup.intervals, -1)).sum(axis=1)
    statuses = dict(Counter(getattr(policy, "statuses", {})) - before)
    return Played(outcome.se, outcome.finished, outcome.backlog, decision_ms, statuses)


def geometric_mean(se: Array) -> Array:
    """Return it over the last axis."""
    return np.exp(np.log(np.maximum(se, SE_FLOOR)).mean(axis=-1))


def describe(se: Array) -> dict[str, float]:
    """Return the paper's percentiles, the mean and the geometric mean; NaN if there is no UAV."""
    se = se if se.size else np.array([np.nan])
    values = [*np.percentile(se, [10, 20, 50, 100]), se.mean(), geometric_mean(se)]
    return dict(zip(STATISTICS, map(float, values), strict=True))


def qos_share(se: Array, floor: float) -> float:
    """Return the share of UAVs within 1% of the floor or above it."""
    return float(np.mean(se >= (1 - QOS_TOLERANCE) * floor)) if se.size else np.nan


def worst_se(episodes: list[Played]) -> Array:
    """Return each episode's lowest SE; NaN where it had no UAV."""
    return np.array([episode.se.min() if episode.se.size else np.nan for episode in episodes])
