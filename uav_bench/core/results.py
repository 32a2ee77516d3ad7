"""What an evaluation found."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from baselines.rollout import Played
from uav_bench.core.captions import Caption, shown_names
from uav_bench.core.evaluation import Evaluation
from uav_env.arrays import Array


class Episode(NamedTuple):
    played: Played
    inputs: dict[str, str]  # the digest of each file that a user's code had read, by path


@dataclass(frozen=True)
class Results:
    """Each policy's episodes and statistics. docs/evaluation.md lists the keys of the latter."""

    evaluation: Evaluation
    episodes: dict[str, list[Played]]
    policies: dict[str, dict[str, Any]]
    groups: dict[str, dict[str, Any]]  # the statistics of several training seeds together
    notes: list[str]

    @property
    def config(self) -> dict[str, Any]:
        evaluation = self.evaluation
        modes = {
            name: {"sub_bands": policy.entry.sub_bands} if policy.track else policy.entry.modes
            for name, policy in evaluation.policies.items()
        }
        config = evaluation.identity | evaluation.problem
        if evaluation.task and evaluation.definition:
            config |= {"task": evaluation.definition.id, "references": evaluation.references}
        return config | {"modes": modes, "episode_seeds": evaluation.seeds}

    @cached_property
    def captions(self) -> dict[str, Caption]:
        return {name: self.evaluation.captions[name] for name in self.policies | self.groups}

    @cached_property
    def names(self) -> dict[str, str]:
        """What tables and figures call each policy."""
        return shown_names(self.captions)

    def se(self, name: str, *, finished_only: bool = False) -> Array:
        """Return the spectral efficiency of every UAV under one policy."""
        return np.concatenate(samples_of(self.episodes[name], finished_only=finished_only))


def samples_of(episodes: list[Played], *, finished_only: bool = False) -> list[Array]:
    """Return the UAVs' spectral efficiencies in each episode."""
    return [each.se[each.finished] if finished_only else each.se for each in episodes]
