"""Refusing a policy or wrapper that changes the episode on which it is scored."""

import operator
from typing import Any

from baselines.rollout import Scorekeeper, steps_per_interval
from uav_env import InputError, Setup
from uav_env.base_env import BaseEnv


def parts_of(env: BaseEnv) -> list[Any]:
    """Return the objects that make the env what it is. No episode replaces any of them."""
    methods = [value for name, value in vars(env).items() if callable(getattr(type(env), name, 0))]
    return [env.setup, env.simulation, *vars(env.simulation).values(), *methods]


class Guard(Scorekeeper):
    """A scorekeeper that checks, before each step, that nobody else has moved the env.

    A policy may hold the env, and a wrapper may reach it as `env.unwrapped`. So the calls that
    pass through this wrapper are not enough to go by, and we compare the env's state.
    """

    def __init__(self, env: BaseEnv, parts: list[Any], *arguments: Any) -> None:
        super().__init__(env, *arguments)
        self._bare, self._parts = env, parts
        self._episode: Any = None
        self._state = b""

    def reset(self, **keywords: Any) -> Any:
        if self.steps:
            self._check_unmoved()
        return self._noted(super().reset(**keywords))

    def step(self, action: Any) -> Any:
        self._check_unmoved()
        return self._noted(super().step(action))

    def check_finished(self) -> None:
        """Refuse an episode that was cut short, or that was played on an altered env."""
        self._check_unmoved()
        parts, setup = parts_of(self._bare), self._bare.setup
        if len(parts) != len(self._parts) or not all(map(operator.is_, parts, self._parts)):
            raise InputError("it replaced a part of the env; every policy plays the same network")
        steps = setup.intervals * steps_per_interval(setup) if isinstance(setup, Setup) else "more"
        if not self.over:
            raise InputError(
                f"its episode had {self.steps} steps in place of {steps}. Every policy plays "
                "whole episodes: leave out any time limit"
            )

    def _now(self) -> tuple[Any, bytes]:
        simulation = self._bare.simulation
        return simulation.episodes.get(0), simulation.state_bytes()

    def _noted(self, result: Any) -> Any:
        self._episode, self._state = self._now()
        return result

    def _check_unmoved(self) -> None:
        episode, state = self._now()
        if episode is not self._episode or state != self._state:
            raise InputError(
                "it reset, stepped or changed the env on which it is scored. Every policy plays "
                "the same episodes: leave reset() and step() to the scorer"
            )
