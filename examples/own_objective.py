"""Add an objective and a traffic model: one class each, and one line that names it."""

import gymnasium as gym
import numpy as np

import baselines
import uav_env


class SumOfRoots(uav_env.Objective):
    """The sum of the square roots of the rates: between the sum rate and proportional fairness."""

    def value(self, rows: np.ndarray, networks: np.ndarray) -> np.ndarray:
        """Return what each network's interval is worth so far. `rows` is [network, row]."""
        has_uav = rows["sharers"] > 0
        elapsed = networks["elapsed"][:, None]  # the share of the interval that has been played
        rate_so_far = rows["interval_se"] / elapsed
        return (elapsed * np.sqrt(rate_so_far)).sum(axis=1, where=has_uav)


class Swarms(uav_env.Bursty):
    """The usual load, but UAVs come five at a time, to one cell."""

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return each UAV's cell and its time of arrival, earliest first."""
        swarms = rng.poisson(self.expected_uavs / 5)
        arrival_s = np.sort(rng.uniform(0, self.duration_s, swarms))
        return rng.integers(self.cells, size=swarms).repeat(5), arrival_s.repeat(5)


uav_env.OBJECTIVES["sum_of_roots"] = SumOfRoots
uav_env.TRAFFIC_MODELS["swarms"] = Swarms


def olpc_return(**options: str) -> float:
    env = gym.make("UAVUplink-v0", sites=2, step="interval", **options)
    policy = baselines.make_policy("olpc", env)
    (observation, _), total, over = env.reset(seed=0), 0.0, False
    while not over:
        observation, reward, terminated, truncated, _ = env.step(policy.predict(observation)[0])
        total, over = total + float(reward), terminated or truncated
    return total


print(f"sum of roots: {olpc_return(objective='sum_of_roots'):.2f}")
for traffic in ("bursty", "swarms"):
    print(f"{traffic}: {-olpc_return(traffic=traffic, objective='delay'):.1f} s in the network")
