"""Playing one episode with any policy."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import gymnasium as gym
import numpy as np

from uav_env.arrays import Array, Observation
from uav_env.engine.setup import Setup
from uav_env.errors import InputError
from uav_env.mission import MissionOutcome

SE_FLOOR = 1e-3
"""In a geometric mean, a lower SE counts as this, so that one silent UAV does not make it zero."""

FAR_OUTSIDE = 5.0  # actions of a larger median size are probably in milliwatts
QOS_TOLERANCE = 0.01  # a UAV within this share of the floor counts as served
STATISTICS = ("p10", "p20", "p50", "p100", "mean", "geometric_mean")


class Predictor(Protocol):
    """Stable-Baselines3's protocol."""

    def predict(
        self, observation: Observation, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[Array, Any]: ...


@dataclass(frozen=True)
class Played:
    """One episode under one policy. `env.outcome()` explains the fields that it shares."""

    se: Array
    finished: Array
    backlog: Array
    decision_ms: Array  # the time spent deciding each interval; NaN if it had no UAV to decide for
    statuses: dict[str, int]  # solves, by status
    episode_return: float = np.nan
    ground_se: Array = field(default_factory=lambda: np.empty(0))
    cost: float = np.nan
    overshot: bool = False  # most of its first action lay far outside [-1, 1]
    delay_s: Array = field(default_factory=lambda: np.empty(0))
    bits: Array = field(default_factory=lambda: np.empty(0))
    energy_j: Array = field(default_factory=lambda: np.empty(0))  # transmitted
    # Only a mission has these. There `decision_ms` is by step, and `delay_s` is `upload_s`.
    total_energy_j: Array = field(default_factory=lambda: np.empty(0))
    mission_s: Array = field(default_factory=lambda: np.empty(0))
    handovers: Array = field(default_factory=lambda: np.empty(0))


Watcher = Callable[[Array, tuple], None]
"""Sees each action, and what `step` returned."""


class Scorekeeper(gym.Wrapper):
    """Keeps the score of one episode, whatever wrappers are put around it.

    It plays its own seed, and counts all the time between two steps as deciding.
    """

    def __init__(
        self, env: gym.Env, seed: int, drop: int | None = None, watch: Watcher | None = None
    ) -> None:
        super().__init__(env)
        self._seed, self._drop, self._watch = seed, drop, watch
        self._seconds: list[float] = []
        self._had_uavs: list[bool] = []
        self._return, self._since = 0.0, 0.0
        self._last: tuple[Any, dict[str, Any]] = None, {}
        self._overshot: bool | None = None
        self.over = False

    def __getattr__(self, name: str) -> Any:
        """Wrappers that were written for the bare env find its `setup` and the rest."""
        if name.startswith("_") or name == "env":
            raise AttributeError(name)
        return getattr(self.env, name)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        if self._seconds and not self.over:
            raise InputError("a wrapper reset the env during its episode")
        if not self.over:  # a vector env resets itself at the end, which would lose the outcome
            self._last = self.env.reset(seed=self._seed, options={"drop": self._drop})
        self._since = time.perf_counter()
        return self._last

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        self._seconds.append(time.perf_counter() - self._since)
        observation, reward, terminated, truncated, info = step = self.env.step(action)
        self._had_uavs.append(bool(np.any(info["active"])))
        if self._overshot is None and self._had_uavs[-1]:
            values = np.reshape(action, (len(info["active"]), -1))[info["active"]]
            self._overshot = bool(np.median(np.abs(values)) > FAR_OUTSIDE)
        self._return += float(reward)
        self._last, self.over = (observation, info), terminated or truncated
        if self._watch is not None:
            self._watch(action, step)
        self._since = time.perf_counter()
        return step

    @property
    def steps(self) -> int:
        return len(self._seconds)

    def play(self, policy: Predictor, wrapped: Any = None) -> Played:
        """Play the episode. The policy sees and acts through `wrapped`, a wrapper of this env."""
        wrapped = self if wrapped is None else wrapped
        if hasattr(policy, "set_random_seed"):
            policy.set_random_seed(policy_seed(self._seed))
        before = Counter(getattr(policy, "statuses", {}))
        observation, state, first, over = wrapped.reset()[0], None, True, False
        while not over:
            spared_s = getattr(policy, "spared_s", 0.0)
            action, state = policy.predict(
                observation, state=state, episode_start=np.array([first]), deterministic=True
            )
            # A plan that the policy remembered counts for the time that it took to make.
            self._since -= getattr(policy, "spared_s", 0.0) - spared_s
            observation, _, terminated, truncated, _ = wrapped.step(action)
            first, over = False, terminated or truncated
        return self._played(dict(Counter(getattr(policy, "statuses", {})) - before))

    def _played(self, statuses: dict[str, int]) -> Played:
        base: Any = self.unwrapped
        if isinstance(outcome := base.outcome(), MissionOutcome):
            return self._played_mission(outcome, base.setup.scenario.radio.bandwidth_hz)
        interval = np.arange(self.steps) // steps_per_interval(base.setup)
        decision_ms = 1000 * np.bincount(interval, self._seconds)
        decision_ms[np.bincount(interval, self._had_uavs) == 0] = np.nan
        uavs = outcome.se, outcome.finished, outcome.backlog
        ground = outcome.ground_se, outcome.cost
        uploads = outcome.delay_s, outcome.bits, outcome.energy_j
        overshot = bool(self._overshot)
        return Played(*uavs, decision_ms, statuses, self._return, *ground, overshot, *uploads)

    def _played_mission(self, outcome: MissionOutcome, bandwidth_hz: float) -> Played:
        return Played(
            se=outcome.bits / (bandwidth_hz * outcome.upload_s),
            finished=outcome.finished,
            backlog=np.empty(0),
            decision_ms=1000 * np.array(self._seconds),
            statuses={},
            episode_return=self._return,
            overshot=bool(self._overshot),
            delay_s=outcome.upload_s,
            bits=outcome.bits,
            energy_j=outcome.radio_energy_j,
            total_energy_j=outcome.energy_j,
            mission_s=outcome.mission_s,
            handovers=outcome.handovers,
        )


def play_episode(
    env: gym.Env,
    policy: Predictor,
    seed: int,
    drop: int | None = None,
    watch: Watcher | None = None,
) -> Played:
    """Play one episode, and return its outcome.

    Args:
        env: A single env.
        policy: Anything with Stable-Baselines3's `predict`.
        seed: Chooses the episode.
        drop: With your own gains, which of their drops to play.
        watch: Called after each step with the action, and with what `step` returned.
    """
    return Scorekeeper(env, seed, drop, watch).play(policy)


def steps_per_interval(setup: Setup) -> int:
    return setup.actions.ttis if setup.options.step == "tti" else 1


def policy_seed(episode_seed: int) -> int:
    """Return the seed of a policy's own draws, which have nothing in common with the network's."""
    return int(np.random.SeedSequence(episode_seed, spawn_key=(2**31,)).generate_state(1)[0])


def geometric_mean(se: Array) -> Array:
    """Return the geometric mean of spectral efficiencies (SE) over the last axis."""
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
