"""What every baseline shares: Stable-Baselines3's `predict`, and turning plans into actions."""

from abc import ABC, abstractmethod
from collections import Counter
from typing import Any, ClassVar, NamedTuple

import numpy as np

from baselines.solvers.problem import Domain
from uav_env.arrays import Array, Observation
from uav_env.engine.setup import Setup
from uav_env.errors import InputError
from uav_env.validated import Settings


class Plan(NamedTuple):
    """Powers over P_max for one network: [row, TTI] in time, or [row, segment] in frequency.

    A single column in time holds for every TTI.
    """

    domain: Domain
    share: Array


class Policy(ABC):
    """A baseline: a policy that reads the observation and nothing else. A subclass writes `plan`.

    `statuses` counts the solves made so far by their status. `spared_s` adds up the time that
    remembered plans took when they were made, so that a clock can charge for it.
    """

    Options: ClassVar[type[Settings]] = Settings

    def __init__(self, setup: Setup, options: Any) -> None:
        self.setup, self.options = setup, options
        self.statuses: Counter[str] = Counter()
        self.spared_s = 0.0
        self.episode_seed = 0

    def set_random_seed(self, seed: int | None = None) -> None:
        """Seed the draws of the next episode, if the policy makes any."""
        self.episode_seed = seed or 0

    @classmethod
    def env_options(cls) -> dict[str, str]:
        """Return the `action`, `step` and `observe` that serve this policy best."""
        return {"action": "segments", "step": "interval"}

    @abstractmethod
    def plan(self, observation: Observation, index: int) -> Plan:
        """Return the plan for one observation, the `index`-th of its batch."""

    def plans(self, observations: list[Observation]) -> list[Plan]:
        """Return the plans for a batch of observations."""
        return [self.plan(observation, index) for index, observation in enumerate(observations)]

    def predict(
        self,
        observation: Observation,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """Return the action for an observation, or the actions for a batch, and the state."""
        batch, single = as_batch(observation, self.setup)
        each = unbatched(batch)
        actions = [self._action(*pair) for pair in zip(self.plans(each), each, strict=True)]
        if self.setup.options.flat:
            actions = [action.ravel() for action in actions]
        return actions[0] if single else np.stack(actions), state

    def _action(self, plan: Plan, observation: Observation) -> Array:
        actions = self.setup.actions
        power_mw = plan.share * actions.p_max_mw
        if plan.domain == "frequency":
            return actions.from_power_mw(power_mw)
        if actions.mode == "schedule":
            return actions.from_power_mw(np.broadcast_to(power_mw, actions.shape))
        now = power_mw[:, tti_index(observation, actions.ttis) % power_mw.shape[1], None]
        return actions.from_power_mw(np.repeat(now / actions.segments, actions.segments, axis=1))

    def require(self, domain: Domain, *, single_carrier: bool) -> None:
        """Refuse an env whose actions cannot express plans that vary over this domain."""
        action, step = self.setup.options.action, self.setup.options.step
        if domain == "time" and step == "interval" and action != "schedule":
            raise InputError(
                f"this policy changes power every TTI, which action={action!r} with "
                "step='interval' cannot: use action='schedule' or step='tti'"
            )
        accepted = ["segments", "block"] if single_carrier else ["segments"]
        if domain == "frequency" and action not in accepted:
            raise InputError(
                f"this policy sets power by segment, which action={action!r} cannot: "
                f"use action={' or '.join(map(repr, accepted))}"
            )

    def _wideband(self, share: Array, active: Array) -> Plan:
        """Return the plan for one power per UAV. UAVs of one cell split the band, or the TTIs."""
        actions, per_cell = self.setup.actions, self.setup.options.uavs_per_cell
        if per_cell == 1:
            return Plan("time", (share * active)[:, None])
        if actions.mode in ("segments", "block"):
            own = equal_parts(active, per_cell, actions.segments)
            return Plan("frequency", own * (share / np.maximum(own.sum(axis=1), 1))[:, None])
        self.require("time", single_carrier=True)
        return Plan("time", equal_parts(active, per_cell, actions.ttis) * share[:, None])


def as_batch(observation: Any, setup: Setup) -> tuple[Observation, bool]:
    """Return observations as a dict with a batch axis, and whether one had to be added."""
    if isinstance(observation, np.ndarray):
        observation = setup.unflatten(observation)
    if not isinstance(observation, dict) or "active" not in observation:
        raise InputError(f"the observation is a {type(observation).__name__}; pass the env's own")
    active = np.asarray(observation["active"])
    if (shape := active.shape)[-1] != setup.rows:
        raise InputError(
            f"the observation has {shape[-1]} rows; the policy was made for {setup.rows}"
        )
    if (active * (1 - active)).any():
        raise InputError(
            "the observation's 'active' is not all 0 and 1: a wrapper such as VecNormalize has "
            "rescaled it. Pass the bare env's observation"
        )
    if len(shape) > 1:
        return observation, False
    return {key: np.asarray(value)[None] for key, value in observation.items()}, True


def unbatched(batch: Observation) -> list[Observation]:
    """Return the observation of each network in a batch."""
    return [{key: value[i] for key, value in batch.items()} for i in range(len(batch["tti"]))]


def tti_index(observation: Observation, ttis: int) -> int:
    """Return which transmission time interval (TTI) of its interval comes next, from 0."""
    return round(float(observation["tti"][0]) * ttis) % ttis


def equal_parts(active: Array, per_cell: int, slots: int) -> Array:
    """Return [row, slot]: each cell's slots in equal runs for its active UAVs."""
    by_cell = active.reshape(-1, per_cell)
    turn = np.arange(slots) * by_cell.sum(axis=1)[:, None, None] // slots
    own = (turn == by_cell.cumsum(axis=1)[..., None] - 1) & by_cell[..., None]
    return own.reshape(len(active), slots)


def sharers(active: Array, per_cell: int) -> Array:
    """Return, for each row, the number of active UAVs in its cell, and at least 1."""
    return np.maximum(active.reshape(-1, per_cell).sum(axis=1), 1).repeat(per_cell)
