"""Summaries of episodes, and paired bootstrap intervals that resample whole episodes."""

import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from baselines.rollout import STATISTICS, Played, describe, qos_share, worst_se
from uav_env.arrays import Array
from uav_env.engine.setup import Setup

RESAMPLES = 1000
ENOUGH_EPISODES = 6  # on fewer, even the range of the resamples covers less than 95%
GROWING = 0.05
"""Queues keep growing if the backlog rises at more than this share of the arrival rate."""

Statistic = Callable[[Array], Array]
"""Values computed from the episodes with these indices; an index may repeat."""


def pooled(samples: list[Array]) -> Statistic:
    """Return `describe` of the chosen episodes' samples together, then the mean of their minima."""
    values = np.concatenate(samples)
    order = values.argsort()
    values, owner = (
        values[order],
        np.repeat(np.arange(len(samples)), list(map(len, samples)))[order],
    )
    least = np.array([each.min() if each.size else np.nan for each in samples])

    def statistic(chosen: Array) -> Array:
        times = np.bincount(chosen, minlength=len(samples))
        return np.array([*describe(values.repeat(times[owner])).values(), _mean(least[chosen])])

    return statistic


def gains(
    ours: list[Array], theirs: list[Array]
) -> tuple[dict[str, float], dict[str, list[float]]]:
    """Return the gain in percent of each statistic, and its 95% interval, from paired episodes."""
    top, bottom, episodes = pooled(ours), pooled(theirs), np.arange(len(ours))

    def gain(chosen: Array) -> Array:
        return 100 * (top(chosen) / bottom(chosen) - 1)

    names = (*STATISTICS, "min_se")
    with warnings.catch_warnings(action="ignore"):  # a gain over zero has no value; it stays NaN
        point, (low, high) = gain(episodes), _interval(gain, episodes, len(names))
    bounds = np.column_stack([low, high]).tolist()
    return dict(zip(names, point.tolist(), strict=True)), dict(zip(names, bounds, strict=True))


def _interval(statistic: Statistic, episodes: Array, size: int) -> Any:
    if (count := len(episodes)) < 2:
        return np.full((2, size), np.nan)
    # The plain percentile interval is too narrow on few episodes. Widen it as Student's t widens
    # the normal one.
    widened = np.sqrt(count / (count - 1)) * stats.t.ppf(0.975, count - 1)
    return stats.bootstrap(
        (episodes,),
        statistic,
        n_resamples=RESAMPLES,
        vectorized=False,
        confidence_level=min(2 * stats.norm.cdf(widened) - 1, 1 - 1e-9),
        method="percentile",
        rng=0,
    ).confidence_interval


def backlog_growth(episodes: list[Played], setup: Setup) -> float:
    """Return the slope of the mean backlog after the warm-up, over the arrival rate."""
    backlog, scenario = np.mean([episode.backlog for episode in episodes], axis=0), setup.scenario
    arrivals = scenario.traffic.arrivals_per_cell_s * setup.cells * scenario.radio.interval_s
    if len(backlog) < 2 or not arrivals:
        return 0.0
    return float(stats.linregress(np.arange(len(backlog)), backlog).slope / arrivals)


def samples_of(episodes: list[Played], *, finished_only: bool = False) -> list[Array]:
    return [each.se[each.finished] if finished_only else each.se for each in episodes]


def summary(
    episodes: list[Played], references: dict[str, list[Played]], setup: Setup
) -> dict[str, Any]:
    """Return one policy's entry in results.json, with gains over each named reference."""
    se = np.concatenate(samples_of(episodes))
    statuses = sum((Counter(episode.statuses) for episode in episodes), Counter[str]())
    entry: dict[str, Any] = {
        "se": describe(se),
        "min_se": _mean(worst_se(episodes)),
        "qos_met": qos_share(se, setup.scenario.traffic.qos),
        "uavs": len(se),
        "decision_ms": float(np.median(np.concatenate([each.decision_ms for each in episodes]))),
        "solver_failures": statuses["solver_failed"],
        "solver_statuses": dict(sorted(statuses.items())),
    }
    for name, theirs in references.items():
        gain, interval = gains(samples_of(episodes), samples_of(theirs))
        entry[f"min_se_gain_vs_{name}"] = gain.pop("min_se")
        entry[f"min_se_gain_vs_{name}_ci95"] = interval.pop("min_se")
        entry |= {f"gain_vs_{name}": gain, f"gain_vs_{name}_ci95": interval}
    if setup.bursty:
        done, olpc = (samples_of(e, finished_only=True) for e in (episodes, references["olpc"]))
        gain, interval = gains(done, olpc)
        entry |= {
            "se_finished": describe(np.concatenate(done)),
            "finished_gain_vs_olpc": {key: gain[key] for key in STATISTICS},
            "finished_gain_vs_olpc_ci95": {key: interval[key] for key in STATISTICS},
            "unfinished": 1 - sum(map(len, done)) / len(se) if len(se) else 0.0,
            "backlog_growth": (growth := backlog_growth(episodes, setup)),
            "queues_growing": growth > GROWING,
        }
    return entry


def _mean(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else np.nan
