"""Saying at its start that a run will take hours."""

import time
from itertools import count
from typing import Any

from baselines.policies.optimizers import Optimizer
from baselines.rollout import steps_per_interval
from baselines.solvers.ecos import program_seconds
from uav_bench.contenders.player import Player
from uav_env.engine.setup import Setup
from uav_env.seeds import episode_seed

LONG_S = 3600
TRIAL_S, SETTLE_S = 0.3, 10.0
PROGRAMS_PER_SOLVE = 30
LARGE = 10_000  # intervals of 48 cells; fewer take no baseline of ours an hour


class _EnoughTimed(Exception):
    pass


def is_large(setup: Setup, episodes: int) -> bool:
    return episodes * setup.intervals * max(setup.rows / 48, 0.3) ** 2 > LARGE


def episode_seconds(player: Player) -> float:
    """Time a few intervals. The first is left out, since it may load or compile kernels."""
    setup, times = player.env.setup, []
    if _uses_ecos(player):
        return 0.0
    steps = steps_per_interval(setup)

    def watch(*_: Any) -> None:
        times.append(time.perf_counter())
        if len(times) > steps and not len(times) % steps and times[-1] > times[steps - 1] + TRIAL_S:
            raise _EnoughTimed

    try:
        for index in count():
            player.play(episode_seed("tuning", 0, index), index, watch)
    except _EnoughTimed:
        pass
    except Exception:  # the run itself will meet this failure, and report it
        return 0.0
    return (times[-1] - times[steps - 1]) / (len(times) / steps - 1) * setup.intervals


def ecos_warning(player: Player, episodes: int) -> str | None:
    """ECOS is too slow to time first: one solve can take many minutes."""
    policy, setup = player.policy, player.env.setup
    if not _uses_ecos(player):
        return None
    links = policy.largest_cluster
    solves = episodes * setup.intervals * setup.rows / links
    hours = solves * PROGRAMS_PER_SOLVE * program_seconds(links, policy.slots) / 3600
    return (hours > 0.25) * (
        f"ECOS at {links} UAVs × {policy.slots} slots will take about {hours:,.1f} core-hours. "
        "solver=gp solves the same programs; --scenario small suits ECOS."
    )


def _uses_ecos(player: Player) -> bool:
    return isinstance(player.policy, Optimizer) and player.policy.options.solver == "ecos"


def long_run_warning(seconds: float) -> str | None:
    if seconds < LONG_S:
        return None
    units = {"years": 365 * 86400, "days": 86400, "hours": 3600}
    unit = next((name for name, length in units.items() if seconds >= 2 * length), "hours")
    return (
        f"this run will take about {seconds / units[unit]:,.1f} {unit}, or more. It can be "
        "stopped with Ctrl-C, and the same command carries on; --episodes shortens it"
    )


class Pace:
    """Projects a run from its first episodes, for a user's policy of unknown speed."""

    def __init__(self, episodes: int, policies: int) -> None:
        self._episodes, self._policies = episodes, policies
        self._done, self._since = 0, 0.0

    def advance(self) -> float:
        """Count an episode. Return the seconds left, or 0 if it is too early to tell."""
        self._done, now = self._done + 1, time.monotonic()
        if self._done == self._policies:  # the first round has also started the workers
            self._since = now
        timed = self._done - self._policies
        if timed <= 0 or timed % self._policies or now < self._since + SETTLE_S:
            return 0.0
        return (now - self._since) / timed * (self._episodes - self._done)
