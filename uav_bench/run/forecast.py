"""Telling the user early that a run will take hours."""

import time
import warnings
from itertools import count
from typing import Any

from baselines.rollout import steps_per_interval
from uav_bench.core.evaluation import EpisodeRunner, StopEpisode
from uav_env import Setup
from uav_env.seeds import episode_seed

LONG_S = 3600
TRIAL_S = 0.3  # for which each policy is timed before a large run
SETTLE_S = 10.0  # for which a run is timed before its end is projected
LARGE = 10_000  # intervals of 48 cells; fewer take no baseline of ours an hour


class Forecast:
    """Warns once if a run is long. `waiting` holds each runner with its number of episodes.

    A large run is timed before it starts. Any run is also timed by its first episodes, since a
    user's policy may be slow on a small network too.
    """

    def __init__(self, waiting: list[tuple[EpisodeRunner, int]], cores: int) -> None:
        self._episodes, self._policies = sum(n for _, n in waiting), len(waiting)
        self._done, self._since, self._warned = 0, 0.0, False
        if sum(n * _size(runner.setup) for runner, n in waiting) > LARGE:
            self._warn_if_long(sum(n * _episode_seconds(runner) for runner, n in waiting) / cores)

    def advance(self) -> None:
        """Count a finished episode."""
        self._done, now = self._done + 1, time.monotonic()
        if self._done == self._policies:  # the first round has also started the workers
            self._since = now
        timed = self._done - self._policies
        if timed > 0 and not timed % self._policies and now >= self._since + SETTLE_S:
            self._warn_if_long((now - self._since) / timed * (self._episodes - self._done))

    def _warn_if_long(self, seconds: float) -> None:
        if seconds < LONG_S or self._warned:
            return
        self._warned, units = True, {"years": 365 * 86400, "days": 86400, "hours": 3600}
        unit = next((name for name, length in units.items() if seconds >= 2 * length), "hours")
        warnings.warn(
            f"this run will take about {seconds / units[unit]:,.1f} {unit}, or more. It can be "
            "stopped with Ctrl-C, and the same command carries on; --episodes shortens it",
            stacklevel=2,
        )


def _size(setup: Any) -> float:
    """Return an episode's length in intervals of 48 cells. A mission's is not known beforehand."""
    return setup.intervals * max(setup.rows / 48, 0.3) ** 2 if isinstance(setup, Setup) else 0


def _episode_seconds(runner: EpisodeRunner) -> float:
    """Time a few intervals. The first is left out, since it may load or compile kernels."""
    if getattr(getattr(runner.policy, "options", None), "solver", None) == "ecos":
        return 0.0  # one solve can take many minutes, and ECOS has a warning of its own
    steps, times = steps_per_interval(runner.setup), []

    def watch(*_: Any) -> None:
        times.append(time.perf_counter())
        if len(times) > steps and not len(times) % steps and times[-1] > times[steps - 1] + TRIAL_S:
            raise StopEpisode

    try:
        for index in count():
            runner.play(episode_seed("tuning", 0, index), index, watch)
    except StopEpisode:
        pass
    except Exception:  # the run itself will meet this failure, and report it
        return 0.0
    return (times[-1] - times[steps - 1]) / (len(times) / steps - 1) * runner.setup.intervals
