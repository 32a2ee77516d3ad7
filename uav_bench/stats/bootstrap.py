"""A paired bootstrap over whole episodes."""

from collections.abc import Callable

import numpy as np
from scipy import special

from uav_env.arrays import Array

RESAMPLES = 1000
_BLOCK = 1_000_000  # values at a time, to bound memory

Statistic = Callable[[Array], Array]
"""From weights [resample, episode], the times that each episode is drawn, to [resample, ...]."""


class Bootstrap:
    """Draws episodes with replacement, and the same ones for every statistic.

    `units` labels the episodes. Those with one label share a network, and are drawn together.
    """

    def __init__(self, units: Array, seed: int = 0) -> None:
        labels, self._unit = np.unique(units, return_inverse=True)
        self.count, self._seed = len(labels), seed

    def estimate(self, statistic: Statistic, size: int = 0) -> tuple[Array, Array]:
        """Return the statistic of the episodes, and draws [resample, ...] of its true value.

        Resamples of few episodes spread too little. The draws are stretched about the estimate as
        Student's t stretches the normal interval. `size` is how many values the statistic reads.
        """
        count, episodes = self.count, len(self._unit)
        with np.errstate(all="ignore"):  # a ratio to zero has no value, and stays without
            point = statistic(np.ones((1, episodes)))[0]
            if count < 2:
                return point, np.full((RESAMPLES, *point.shape), np.nan)
            rng, rows = np.random.default_rng(self._seed), max(_BLOCK // max(size, episodes), 1)
            blocks = []
            for start in range(0, RESAMPLES, rows):
                drawn = rng.integers(count, size=(min(rows, RESAMPLES - start), count))
                blocks.append(statistic(_times_drawn(drawn)[:, self._unit]))
            students = special.stdtrit(count - 1, 0.975) / special.ndtri(0.975)
            stretch = float(students * np.sqrt(count / (count - 1)))
            return point, point + stretch * (np.concatenate(blocks) - point)


def interval(draws: Array) -> Array:
    """Return [..., 2]: the central 95% of draws [resample, ...]."""
    with np.errstate(all="ignore"):
        return np.moveaxis(np.percentile(draws, [2.5, 97.5], axis=0), 0, -1)


def mean_of(values: Array) -> Statistic:
    """Return the mean of one value for each episode, leaving out those that are NaN."""
    known = ~np.isnan(values)
    return lambda weights: weights @ np.where(known, values, 0) / (weights @ known)


def _times_drawn(drawn: Array) -> Array:
    rows, count = drawn.shape
    places = (drawn + count * np.arange(rows)[:, None]).ravel()
    return np.bincount(places, minlength=drawn.size).reshape(rows, count).astype(float)
