"""Judging an agent during training, on networks that neither training nor testing draws."""

from typing import Any

import numpy as np

import baselines
from agents.network import PowerNetwork
from agents.policy import as_policy
from baselines.policies.registry import parse_spec
from baselines.rollout import Predictor, describe, play_episode, qos_share, worst_se
from uav_env.env import UAVUplinkEnv
from uav_env.seeds import episode_seed

DROPS, LONG_EPISODES = 32, 1


class Validation:
    def __init__(self, env: dict[str, Any], expert: str) -> None:
        self._env = UAVUplinkEnv(**env)
        self._references = {}
        for name, spec in (("olpc", "olpc"), ("expert", expert)):
            own = UAVUplinkEnv(**env | parse_spec(spec)[0].env_options())
            self._references[name] = _scores(own, baselines.make_policy(spec, own))

    def __call__(self, network: PowerNetwork) -> dict[str, float]:
        """Return the agent's scores, and their ratios to OLPC's and the expert's."""
        setup = self._env.setup
        scores = _scores(self._env, as_policy(network.compiled(), setup.options.step, setup))
        logged = {f"validation/{key}": value for key, value in scores.items()}
        for name, theirs in self._references.items():
            logged |= {f"vs_{name}/{key}": scores[key] / v for key, v in theirs.items() if v > 0}
        return logged


def _scores(env: UAVUplinkEnv, policy: Predictor) -> dict[str, float]:
    count = DROPS if env.setup.intervals == 1 else LONG_EPISODES
    episodes = [play_episode(env, policy, episode_seed("validation", 0, i)) for i in range(count)]
    se = np.concatenate([episode.se for episode in episodes])
    return describe(se) | {
        "min_se": float(np.nan_to_num(worst_se(episodes)).mean()),
        "qos_met": qos_share(se, env.setup.scenario.traffic.qos),
    }
