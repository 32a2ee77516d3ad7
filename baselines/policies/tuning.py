"""The search for the P0 and alpha that give open-loop power control (OLPC) its best return.

Every setting plays the same tuning episodes, so the return is a smooth function of the two.
"""

import copy
import functools
import json
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.model.open_loop import with_values
from baselines.policies.base import Policy
from baselines.policies.cache import cached
from uav_env import OBJECTIVES, observations
from uav_env.arrays import Array
from uav_env.drops import keep_drops
from uav_env.engine.setup import Setup
from uav_env.scenario.parameters import OpenLoop
from uav_env.seeds import episode_seed
from uav_env.vector import UAVUplinkVectorEnv

LINKS_PER_TRIAL = 300_000  # rows² × intervals: 128 drops of 48 cells, or one bursty episode
MAX_EPISODES = 128
ENOUGH_UAVS = 1000  # for a median of the path losses
SCAN_STEP_DB, SCAN_ALPHA = 8.0, 0.8  # the first scan moves the power level alone
LOWEST_DB, HIGHEST_DB = -200.0, 80.0  # of that level, over the power limit
ALPHA_PER_DB = 0.06  # brings the two axes of the simplex search to one scale
SIMPLEX_DB, PRECISION_DB = 4.0, 0.15  # the size of the simplex at its start, and at its end
TRIALS, LONG_TRIALS = 45, 18  # of the simplex search; fewer where one episode passes the budget

# What LTE can signal (TS 36.213, 5.1.1.1, and TS 36.331): these alphas, and P0 in whole dBm.
LTE_ALPHAS = np.array([0.0, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0])
LTE_P0_DBM = np.arange(-126.0, 25.0)
NEAREST_ALPHAS, NEAREST_P0S = 2, 7  # how many of them are tried around the free optimum


def tuned_setting(kind: type[Policy], setup: Setup, options: Any) -> OpenLoop:
    """Return the best setting for an open-loop policy. A `p0` or `alpha` in its options is held."""

    def search() -> list[float]:
        find = best_lte_setting if options.lte_values else best_setting
        return list(find(Trials(kind, setup, options), options.p0, options.alpha))

    if (env := _described(setup)) is None:
        return with_values(setup.scenario.open_loop, *search())
    effort = LINKS_PER_TRIAL, MAX_EPISODES, TRIALS, LONG_TRIALS  # a script may have lowered these
    inputs = [f"{kind.__module__}.{kind.__name__}", options.model_dump_json(), env, effort]
    return with_values(setup.scenario.open_loop, *cached(inputs, search))


class Trials:
    """Plays an open-loop policy on the tuning episodes of a setup."""

    def __init__(self, kind: type[Policy], setup: Setup, options: Any) -> None:
        self._kind, self._options, self.scenario = kind, options, setup.scenario
        episodes = LINKS_PER_TRIAL // (setup.rows**2 * setup.intervals)
        self.long, self.episodes = episodes == 0, min(max(episodes, 1), MAX_EPISODES)
        self._env = UAVUplinkVectorEnv(self.episodes, **env_keywords(setup))
        seeds = [episode_seed("tuning", 0, index) for index in range(self.episodes)]
        self._first = self._env.reset(seed=seeds)[0]

    def mean_return(self, p0: float, alpha: float) -> float:
        values = {"p0": p0, "alpha": alpha, "tune": False}
        policy = self._kind(self._env.setup, self._options.model_copy(update=values))
        env, seen, total = self._rewound(), self._first, 0.0
        for _ in range(env.setup.intervals):
            seen, reward, *_ = env.step(policy.predict(seen)[0])
            total += float(reward.mean())
        return total

    def typical_path_loss_db(self) -> float:
        """Return the UAVs' median. A bursty episode starts empty, so this waits for some."""
        env, seen, losses = self._rewound(), self._first, [np.empty(0)]
        for _ in range(env.setup.intervals):
            losses.append(observations.path_loss_db(seen)[seen["active"] > 0])
            if sum(map(len, losses)) > ENOUGH_UAVS:
                break
            seen = env.step(np.ones(env.action_space.shape or ()))[0]
        return float(np.median(found)) if (found := np.concatenate(losses)).size else 100.0

    def _rewound(self) -> UAVUplinkVectorEnv:
        """Return a copy of the env as it was reset, which is cheaper than resetting it."""
        setup = self._env.setup
        return copy.deepcopy(self._env, {id(part): part for part in (setup, *vars(setup).values())})


def best_setting(trials: Trials, p0: float | None, alpha: float | None) -> tuple[float, float]:
    """Scan the powers, and refine by a simplex search, to 0.1 dB and 0.01.

    P0 and alpha trade along a narrow ridge. So the search moves the *level* in place of P0: the
    power that a UAV at the median path loss wants, in dB over its limit.
    """
    scenario, loss_db = trials.scenario, trials.typical_path_loss_db()
    limit_dbm = scenario.uav.p_max_dbm - 10 * np.log10(scenario.open_loop.resource_blocks)
    played = functools.cache(trials.mean_return)

    def setting(level_db: float, slope: float) -> tuple[float, float]:
        slope = round(float(np.clip(slope, 0, 1)), 2) if alpha is None else alpha
        return round(float(limit_dbm + level_db - slope * loss_db), 1) if p0 is None else p0, slope

    if p0 is not None:
        # Only alpha is free: try it in twentieths, and then in hundredths around the best.
        best = max(np.linspace(0, 1, 21), key=lambda slope: played(*setting(0, slope)))
        slopes = best + np.linspace(-0.04, 0.04, 9)
        return max((setting(0, slope) for slope in slopes), key=lambda pair: played(*pair))
    level_db = _best_level(lambda level: played(*setting(level, SCAN_ALPHA)))
    corners = np.add([level_db, SCAN_ALPHA / ALPHA_PER_DB], -SIMPLEX_DB * np.eye(3, 2, k=-1))
    found = _simplex_search(
        lambda point: played(*setting(point[0], ALPHA_PER_DB * point[1])),
        corners,
        LONG_TRIALS if trials.long else TRIALS,
    )
    return setting(found[0], ALPHA_PER_DB * found[1])


def best_lte_setting(trials: Trials, p0: float | None, alpha: float | None) -> tuple[float, float]:
    """Return the best of the settings that LTE can signal, near the free optimum."""

    def nearest(values: Array, wanted: float, count: int) -> list[float]:
        return values[np.argsort(np.abs(values - wanted))[:count]].tolist()

    free_p0, free_alpha = best_setting(trials, p0, alpha)
    loss_db, settings = trials.typical_path_loss_db(), []
    for slope in nearest(LTE_ALPHAS, free_alpha, NEAREST_ALPHAS) if alpha is None else [alpha]:
        same_level = free_p0 + (free_alpha - slope) * loss_db
        powers = nearest(LTE_P0_DBM, same_level, NEAREST_P0S) if p0 is None else [p0]
        settings += [(power, slope) for power in powers]
    return max(settings, key=lambda pair: trials.mean_return(*pair))


def _best_level(value: Callable[[float], float]) -> float:
    """Return the best of evenly spaced levels, over a range that grows until it is inside."""
    levels = [-2 * SCAN_STEP_DB, -SCAN_STEP_DB, 0.0, SCAN_STEP_DB]
    while True:
        # Of equal returns take the one nearest the limit: beyond it, every UAV is at full power.
        best = max(sorted(levels, key=abs), key=value)
        flat = value(levels[0]) >= value(best) - 1e-3 * abs(value(best))
        if flat and levels[0] > LOWEST_DB:
            levels.insert(0, levels[0] - SCAN_STEP_DB)
        elif best == levels[-1] < HIGHEST_DB:
            levels.append(best + SCAN_STEP_DB)
        else:
            return best


def _simplex_search(value: Callable[[Any], float], corners: Any, trials: int) -> Any:
    from scipy.optimize import minimize

    def cost(point: Any) -> float:
        # A slope past its range plays as the nearest within it; lead the simplex back.
        beyond = abs(point[1] - np.clip(point[1], 0, 1 / ALPHA_PER_DB))
        return -value(point) + 1e-3 * beyond * abs(value(point))

    limits = {"initial_simplex": corners, "maxfev": trials, "xatol": PRECISION_DB, "fatol": np.inf}
    return minimize(cost, corners[0], method="Nelder-Mead", options=limits).x


def env_keywords(setup: Setup) -> dict[str, Any]:
    """Return the same env's keywords, in its cheapest modes, and without a file's test drops."""
    action = "segments" if setup.actions.mode in ("segments", "block") else "schedule"
    modes = {"action": action, "step": "interval", "observe": "wideband"}
    resolved = {"scenario": setup.scenario, "gains": setup.gains}
    left_out = ("task", "shifted", "flat", "trace")
    given = {key: value for key, value in setup.options if key not in left_out}
    return keep_drops(given | modes | resolved, "tuning")


def _described(setup: Setup) -> list[Any] | None:
    """Return all that the returns depend on; None if that includes a user's own code."""
    units = OBJECTIVES[setup.options.objective], type(setup.traffic)
    if not all(unit.__module__.startswith("uav_env.") for unit in units):
        return None
    keywords = env_keywords(setup)
    gains, scenario = keywords.pop("gains"), keywords.pop("scenario").model_dump_json()
    del keywords["sites"]  # a file may change, so its cells stand for it
    cells = {} if setup.network is None else vars(setup.network.cells)
    arrays = [value for value in cells.values() if isinstance(value, np.ndarray)]
    try:
        return [json.dumps([keywords, repr(units)]), scenario, gains, arrays]
    except TypeError:
        return None
