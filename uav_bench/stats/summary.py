"""Summaries of a policy's episodes, with intervals and gains over other policies."""

from collections import Counter
from typing import Any

import numpy as np

from baselines.rollout import SE_FLOOR, STATISTICS, Played, describe, qos_share, worst_se
from uav_bench.core.results import samples_of
from uav_bench.stats.bootstrap import Bootstrap, Statistic, interval, mean_of
from uav_env import Setup
from uav_env.arrays import Array

ENOUGH_EPISODES = 6  # on fewer, intervals cover less than 95%
GROWING = 0.05
"""Queues keep growing if the backlog rises at more than this share of the arrival rate."""

DELAY_SHARES = {"p50": 0.5, "p95": 0.95}
_QUANTILES = np.array([0.1, 0.2, 0.5, 1.0])


def pooled(samples: list[Array]) -> Statistic:
    """Return the statistics of `describe` over all UAVs, then the mean of the episodes' minima.

    The samples are sorted once. A resample then only changes how often each one counts.
    """
    sizes = np.array([len(each) for each in samples])
    values, owner = np.concatenate(samples), np.arange(len(samples)).repeat(sizes)
    order = values.argsort()
    values, owner = np.append(values[order], np.nan), owner[order]
    sums = np.array([(each.sum(), np.log(np.maximum(each, SE_FLOOR)).sum()) for each in samples])
    least = mean_of(np.array([each.min() if each.size else np.nan for each in samples]))

    def statistic(weights: Array) -> Array:
        total = weights @ sizes
        place = np.maximum(total - 1, 0)[:, None] * _QUANTILES
        ranks = np.hstack([np.floor(place), np.ceil(place)])
        ranks_below = weights.take(owner, axis=1).cumsum(axis=1)
        found = [row.searchsorted(r, "right") for row, r in zip(ranks_below, ranks, strict=True)]
        low, high = np.hsplit(values[np.array(found)], 2)
        mean, mean_log = (weights @ sums).T / total
        percentiles = low + (place % 1) * (high - low)
        return np.column_stack([percentiles, mean, np.exp(mean_log), least(weights)])

    return statistic


def gains(
    ours: list[Array], theirs: list[Array], units: Array | None = None
) -> tuple[dict[str, float], dict[str, list[float]]]:
    """Return the gain in percent of each statistic, and its 95% interval, from paired episodes."""
    top, bottom = pooled(ours), pooled(theirs)
    bootstrap = Bootstrap(np.arange(len(ours)) if units is None else units)
    point, draws = bootstrap.estimate(
        lambda weights: 100 * (top(weights) / bottom(weights) - 1), sum(map(len, ours))
    )
    names, bounds = (*STATISTICS, "min_se"), np.maximum(interval(draws), -100).tolist()
    return dict(zip(names, point.tolist(), strict=True)), dict(zip(names, bounds, strict=True))


def backlog_growth(episodes: list[Played], setup: Setup) -> float:
    """Return the slope of the mean backlog after the warm-up, over the arrival rate."""
    backlog, scenario = np.mean([episode.backlog for episode in episodes], axis=0), setup.scenario
    arrivals = scenario.traffic.arrivals_per_cell_s * setup.cells * scenario.radio.interval_s
    if len(backlog) < 2 or not arrivals:
        return 0.0
    return float(np.polyfit(np.arange(len(backlog)), backlog, 1)[0] / arrivals)


def bits_per_joule(episodes: list[Played]) -> float:
    """Return all the bits that the UAVs delivered, over all the energy that they transmitted."""
    energy_j = sum(each.energy_j.sum() for each in episodes)
    return float(sum(each.bits.sum() for each in episodes) / energy_j) if energy_j else np.nan


def delay_percentiles(episodes: list[Played]) -> dict[str, float]:
    """Return the uploads' median and 95th percentile of delay, by Kaplan and Meier's estimate.

    Of an unfinished upload we know only that it takes longer than its time so far. Leaving it out,
    or counting that time as its delay, would flatter the policy. A percentile that too few
    uploads have reached is NaN.
    """
    delay_s = np.concatenate([each.delay_s for each in episodes])
    finished = np.concatenate([each.finished for each in episodes]).astype(bool)
    if len(delay_s) != len(finished):  # a user's traffic model scores other UAVs than it counts
        return dict.fromkeys(DELAY_SHARES, np.nan)
    order = np.lexsort([~finished, delay_s])
    done = 1 - np.cumprod(1 - finished[order] / np.arange(len(order), 0, -1))
    ascending = np.append(delay_s[order], np.nan)
    return {
        key: float(ascending[done.searchsorted(share - 1e-9)])
        for key, share in DELAY_SHARES.items()
    }


def returns_of(episodes: list[Played]) -> Array:
    return np.array([each.episode_return for each in episodes])


def summary(
    episodes: list[Played],
    references: dict[str, list[Played]],
    setup: Setup,
    units: Array | None = None,
) -> dict[str, Any]:
    """Return one policy's entry in results.json, with gains over each named reference.

    Episodes with one label in `units` are resampled together.
    """
    units = np.arange(len(episodes)) if units is None else units
    se = np.concatenate(samples_of(episodes))
    statuses = sum((Counter(episode.statuses) for episode in episodes), Counter[str]())
    decision_ms = _known(np.concatenate([each.decision_ms for each in episodes]))
    entry: dict[str, Any] = {
        "se": describe(se),
        "min_se": float(_known(worst_se(episodes)).mean()),
        "qos_met": qos_share(se, setup.scenario.traffic.qos),
        "uavs": len(se),
        "bits_per_joule": bits_per_joule(episodes),
        **mean_with_interval("return", returns_of(episodes), units),
        "decision_ms": float(np.median(decision_ms)),
        "solver_failures": statuses["solver_failed"],
        "solver_statuses": dict(sorted(statuses.items())),
    }
    for name, theirs in references.items():
        gain, bounds = gains(samples_of(episodes), samples_of(theirs), units)
        entry[f"min_se_gain_vs_{name}"] = gain.pop("min_se")
        entry[f"min_se_gain_vs_{name}_ci95"] = bounds.pop("min_se")
        entry |= {f"gain_vs_{name}": gain, f"gain_vs_{name}_ci95": bounds}
    if setup.bursty:
        entry |= _uploads(episodes, references["olpc"], setup, units)
    if (ground_se := np.concatenate([each.ground_se for each in episodes])).size:
        costs = np.array([each.cost for each in episodes])
        entry |= {"ground_se": describe(ground_se), **mean_with_interval("cost", costs, units)}
    return entry


def _uploads(
    episodes: list[Played], olpc: list[Played], setup: Setup, units: Array
) -> dict[str, Any]:
    done, theirs = (samples_of(each, finished_only=True) for each in (episodes, olpc))
    gain, bounds = gains(done, theirs, units)
    uavs, growth = sum(len(each.se) for each in episodes), backlog_growth(episodes, setup)
    return {
        "se_finished": describe(np.concatenate(done)),
        "finished_gain_vs_olpc": {key: gain[key] for key in STATISTICS},
        "finished_gain_vs_olpc_ci95": {key: bounds[key] for key in STATISTICS},
        "delay_s": delay_percentiles(episodes),
        "unfinished": 1 - sum(map(len, done)) / uavs if uavs else 0.0,
        "backlog_growth": growth,
        "queues_growing": growth > GROWING,
    }


def mean_with_interval(name: str, values: Array, units: Array) -> dict[str, Any]:
    point, draws = Bootstrap(units).estimate(mean_of(values))
    return {name: float(point), f"{name}_ci95": interval(draws).tolist()}


def _known(values: Array) -> Array:
    """Return the values that are not NaN, or one NaN if there are none."""
    known = values[~np.isnan(values)]
    return known if known.size else np.array([np.nan])
