"""Benchmark your own policy:

python evaluate.py --policy examples.own_policy:LeakageControl td_fair
"""

from typing import Any, ClassVar

import numpy as np

import uav_env
from baselines.rollout import describe, play_episode
from uav_env import observations


class LeakageControl:
    """The more of a UAV's power lands in other cells, the less it sends."""

    # One power for each UAV, chosen once for each interval.
    env_options: ClassVar[dict[str, Any]] = {"action": "wideband", "step": "interval"}

    def __init__(self, env: uav_env.UAVUplinkEnv) -> None:
        self.actions = env.setup.actions

    def predict(self, observation: dict[str, np.ndarray], **_: Any) -> tuple[np.ndarray, None]:
        snr = observations.snr(observation)  # [tx, rx], at full power
        leakage = snr.sum(axis=1) - np.diag(snr)
        power_mw = self.actions.p_max_mw / np.sqrt(1 + leakage / 100)
        return self.actions.from_power_mw(power_mw[:, None]), None


if __name__ == "__main__":
    env = uav_env.UAVUplinkEnv(**LeakageControl.env_options)
    print(describe(play_episode(env, LeakageControl(env), seed=0).se))
