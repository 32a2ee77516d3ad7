"""The benchmark's score, and statistics over tasks and training seeds.

These follow Agarwal et al., "Deep reinforcement learning at the edge of the statistical precipice"
(NeurIPS 2021). Their bootstrap resamples each task's training runs. Ours resamples the test
episodes as well, so that a policy with one run has an interval too.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uav_bench.stats.bootstrap import Bootstrap, interval, mean_of
from uav_env.arrays import Array


class Runs(NamedTuple):
    """One value for each training run of a policy on a task."""

    values: Array  # [run]
    draws: Array  # [resample, run], over the test episodes

    def mean(self) -> tuple[float, list[float]]:
        """Return the mean over runs, and its 95% interval over episodes and runs."""
        draws = self.draws.mean(axis=1)
        if len(self.values) > 1:
            over_runs = Bootstrap(np.arange(len(self.values)), seed=1)
            draws = draws + over_runs.estimate(mean_of(self.values))[1] - self.values.mean()
        return float(self.values.mean()), interval(draws).tolist()


def mean_returns(returns: Array, units: Array) -> Runs:
    """Return the mean of each run's returns [run, episode]."""
    return Runs(*Bootstrap(units).estimate(lambda w: w @ returns.T / w.sum(axis=1, keepdims=True)))


def scores(returns: Array, tuned_olpc: Array, expert: Array) -> Runs:
    """Return 100 (return - tuned OLPC's) / (the expert's - tuned OLPC's) for [run, episode]."""
    margins = np.vstack([returns, expert]) - tuned_olpc

    def score(weights: Array) -> Array:
        totals = (weights[:, None, :] * margins).sum(axis=2)  # one order of sums: 100 is exact
        return 100 * (totals[:, :-1] / totals[:, -1:])

    return Runs(*Bootstrap(np.arange(len(expert))).estimate(score, margins.size))


def interquartile_mean(tasks: Sequence[Array]) -> Array:
    """Return the mean of the middle half of all scores, from each task's [..., run].

    Tasks weigh alike, however many runs each has.
    """
    runs = math.lcm(*(each.shape[-1] for each in tasks))
    pooled = np.concatenate([each.repeat(runs // each.shape[-1], -1) for each in tasks], axis=-1)
    cut = pooled.shape[-1] // 4
    middle = np.sort(pooled, axis=-1)[..., cut : pooled.shape[-1] - cut].mean(axis=-1)
    return np.where(np.isnan(pooled).any(axis=-1), np.nan, middle)


def profile(tasks: Sequence[Array], thresholds: Array) -> Array:
    """Return [..., threshold]: the share of runs that score above it, averaged over tasks."""
    return np.mean([(each[..., None] > thresholds).mean(axis=-2) for each in tasks], axis=0)


def improvement(ours: Sequence[Array], theirs: Sequence[Array]) -> Array:
    """Return the chance that one of our runs beats one of theirs on a task; a tie counts half."""
    signs = (np.sign(x[..., None] - y[..., None, :]) for x, y in zip(ours, theirs, strict=True))
    return np.mean([(1 + each.mean(axis=(-2, -1))) / 2 for each in signs], axis=0)


def stratified(tasks: Sequence[Runs], seed: int = 0) -> list[Array]:
    """Return each task's [resample, run]: its runs drawn with replacement, on drawn episodes."""
    rng = np.random.default_rng(seed)
    return [
        np.take_along_axis(each.draws, rng.integers(len(each.values), size=each.draws.shape), 1)
        for each in tasks
    ]
