"""Choosing a rule's numbers for a mission, by its energy on the tuning seeds."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np

from baselines.mission.base import MissionPolicy
from baselines.policies.cache import cached
from uav_env.arrays import Array
from uav_env.mission import MissionSetup
from uav_env.mission.simulation import MissionSimulation
from uav_env.seeds import episode_seed

UAVS, MOST_EPISODES, PASSES = 1152, 96, 3  # in all the tuning episodes together; over the numbers


def tuned(
    setup: MissionSetup,
    make: Callable[..., MissionPolicy],
    choices: Mapping[str, Sequence[float]],
    name: str,
) -> dict[str, float]:
    """Return the best value of each keyword of `make`. The result is kept on disk, by this name.

    The search starts from the first of each keyword's `choices`, and changes one at a time.
    """
    first = {key: values[0] for key, values in choices.items()}
    if all(len(values) == 1 for values in choices.values()):
        return first

    def search() -> list[float]:
        episodes = min(math.ceil(UAVS / setup.uavs), MOST_EPISODES)
        best, seeds = first, [episode_seed("tuning", 0, index) for index in range(episodes)]

        @cache
        def mean_return(**numbers: float) -> float:
            return float(returns(make(**numbers), seeds).mean())

        for key in list(choices) * PASSES:
            trials = [best, *(best | {key: value} for value in choices[key])]
            best = max(trials, key=lambda numbers: mean_return(**numbers))
        return list(best.values())

    return dict(zip(choices, cached([name, dict(choices), setup.identity], search), strict=True))


def returns(policy: MissionPolicy, seeds: Sequence[int]) -> Array:
    """Return the return of each seed's episode, played side by side by a policy with no memory."""
    simulation, total = MissionSimulation(policy.setup, len(seeds)), np.zeros(len(seeds))
    simulation.reset(dict(enumerate(map(np.random.default_rng, seeds))))
    action = np.zeros((len(seeds), *policy.setup.actions.space().shape))
    while (running := simulation.running).any():
        action[running] = policy.act(simulation.observe()[running])
        total += simulation.step(action).reward
    return total
