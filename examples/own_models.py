"""Plug in your own path loss, UAV antenna and scheduler."""

import numpy as np

import baselines
import uav_env
from baselines.rollout import play_episode


class FreeSpace:
    def loss_db(self, paths: uav_env.Paths) -> tuple[np.ndarray, float]:
        """Return the mean loss at 2 GHz, and the spread of shadowing."""
        return 38.5 + 20 * np.log10(paths.distance_m), 2.0


class FourCardioids:
    beams = 4

    def gain_db(self, off_beam_deg: np.ndarray) -> np.ndarray:
        return 20 * np.log10(0.55 + 0.45 * np.cos(np.radians(off_beam_deg)))


class ShortestUploadFirst:
    def priority(self, queue: uav_env.Queue) -> np.ndarray:
        return queue.achievable_se / queue.bits_left


env = uav_env.UAVUplinkEnv(
    traffic="bursty",
    sites=3,
    step="interval",
    path_loss=FreeSpace(),
    uav_antenna=FourCardioids(),
    scheduler=ShortestUploadFirst(),
)
played = play_episode(env, baselines.make_policy("olpc", env), seed=0)
print(
    f"{played.finished.mean():.0%} of uploads finished; median {np.median(played.se):.2f} bit/s/Hz"
)
