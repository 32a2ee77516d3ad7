"""Judging an agent during training, on networks that neither training nor testing draws."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

import baselines
from agents.settings import Training
from agents.training.progress import RETURN, SCORE
from baselines.registry import parse_spec
from baselines.rollout import Predictor, describe, play_episode, qos_share, worst_se
from uav_env.cells.env import CellsEnv
from uav_env.engine.setup import Setup
from uav_env.env import UAVUplinkEnv
from uav_env.seeds import episode_seed

INTERVALS, LINKS = 32, 1536  # at least this many intervals, and for a task this many links in them


class Validation:
    """Plays the run's objective. The score is 0 at OLPC's mean return, and 100 at the expert's."""

    def __init__(self, env: dict[str, Any], training: Training) -> None:
        self._env = (
            CellsEnv(**training.track_options, **env) if training.per_cell else UAVUplinkEnv(**env)
        )
        setup = self._env.setup
        intervals = max(INTERVALS, LINKS // setup.cells if training.task else 0)
        self._episodes = math.ceil(intervals / setup.intervals)
        self.long = setup.intervals > 1
        self._references = {}
        olpc = "olpc:tune=true" if training.task else "olpc"
        for name, spec in (("expert", training.expert or ""), ("olpc", olpc)):
            modes = {"observe": "wideband"} | parse_spec(spec)[0].env_options()
            own = UAVUplinkEnv(**env | modes)
            self._references[name] = self._play(own, baselines.make_policy(spec, own))

    def play(self, make_policy: Callable[[Setup], Predictor]) -> dict[str, float]:
        """Return the agent's figures, and its rates' ratios to OLPC's and the expert's."""
        total, rates = self._play(self._env, make_policy(self._env.setup))
        logged = {f"validation/{key}": value for key, value in rates.items()} | {RETURN: total}
        for name, (their_total, theirs) in self._references.items():
            logged[f"{name}/return"] = their_total
            logged |= {f"vs_{name}/{key}": rates[key] / v for key, v in theirs.items() if v > 0}
        if (span := logged["expert/return"] - logged["olpc/return"]) > 0:
            logged[SCORE] = 100 * (total - logged["olpc/return"]) / span
        return logged

    def _play(self, env: UAVUplinkEnv, policy: Predictor) -> tuple[float, dict[str, float]]:
        seeds = (episode_seed("validation", 0, index) for index in range(self._episodes))
        episodes = [play_episode(env, policy, seed) for seed in seeds]
        se = np.concatenate([episode.se for episode in episodes])
        rates = describe(se) | {
            "min_se": float(np.nan_to_num(worst_se(episodes)).mean()),
            "qos_met": qos_share(se, env.setup.scenario.traffic.qos),
        }
        return float(np.mean([episode.episode_return for episode in episodes])), rates
