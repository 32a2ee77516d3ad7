"""The paper's own search for P0 and alpha: its grid, for the best geometric-mean SE."""

from itertools import product

import numpy as np

from baselines.model import rates
from baselines.model.open_loop import with_values
from baselines.policies.base import equal_parts, sharers
from baselines.policies.tuning import env_keywords
from baselines.rollout import geometric_mean
from uav_env import observations, seeds
from uav_env.arrays import Array, from_db
from uav_env.engine.setup import Setup
from uav_env.env import UAVUplinkEnv
from uav_env.radio.power_control import open_loop_power_dbm

P0_GRID_DBM = np.arange(-90.0, -69.5)  # the paper's ranges
ALPHA_GRID = np.round(np.arange(0.5, 1.01, 0.05), 2)
DROPS = 100


def tune_open_loop(setup: Setup) -> tuple[float, float]:
    """Return the (P0, alpha) of the highest geometric-mean SE on full-buffer tuning drops."""
    grid = [(float(p0), float(alpha)) for p0, alpha in product(P0_GRID_DBM, ALPHA_GRID)]
    se = np.concatenate(open_loop_se(setup, grid), axis=1)
    return grid[int(geometric_mean(se).argmax())]


def open_loop_se(setup: Setup, grid: list[tuple[float, float]]) -> list[Array]:
    """Return, for each tuning drop, the Shannon SE [setting, UAV] under each (P0, alpha)."""
    env = UAVUplinkEnv(**env_keywords(setup) | {"traffic": "full_buffer", "objective": "max_sum"})
    scenario, per_cell = setup.scenario, setup.options.uavs_per_cell
    settings = [with_values(scenario.open_loop, *values) for values in grid]
    results = []
    for drop in range(DROPS):
        seen, _ = env.reset(seed=seeds.episode_seed("tuning", 0, drop))
        active = seen["active"] > 0
        parts = sharers(active, per_cell)[active]
        loss_db = observations.path_loss_db(seen)[active]
        blocks = scenario.open_loop.resource_blocks
        power_dbm = [
            open_loop_power_dbm(loss_db, blocks / parts, s, scenario.uav.p_max_dbm)
            for s in settings
        ]
        density = from_db(np.array(power_dbm)) * parts / scenario.radio.noise_mw
        gain = env.true_gains().mean(axis=2, dtype=float)[active][:, active]
        own = equal_parts(active, per_cell, setup.actions.segments)[active].astype(float)
        overlap = own @ own.T / own.sum(axis=1)
        sinr = rates.sinr(*rates.split(gain * overlap), density)  # each setting is a slot
        results.append(rates.shannon_se(sinr[None]))
    return results
