"""A power-control problem, scaled so that the noise and the power limit are both 1."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from baselines.model.rates import random_powers, shannon_se, sinr
from baselines.model.utilities import MINIMUM, Utility
from uav_env.arrays import Array

Objective: TypeAlias = Literal["max_min", "max_sum", "proportional_fair"]
Domain: TypeAlias = Literal["time", "frequency"]
Status: TypeAlias = Literal["converged", "iteration_limit", "qos_infeasible", "solver_failed"]

FAINT = 1e-9  # a power that disturbs nobody, but from which a link can still come back
SPARSEST = 40  # uniform powers raised to this exponent leave about one link in ten audible


class Allocation(NamedTuple):
    """Scaled powers [slot, link], and how they were reached."""

    power: Array
    status: Status
    history: list[float]


@dataclass(frozen=True)
class Problem:
    """Choose powers p[slot, link] >= 0: p <= 1 in time, and mean_s p <= 1 in frequency."""

    serving: Array  # [slot, link]
    cross: Array  # [slot, tx, rx], zero for tx = rx; one slot stands for all on a flat channel
    objective: Objective
    domain: Domain
    weights: Array  # [link]; the objective is taken of weights × rates
    qos: Array  # [link], bit/s/Hz; zero where there is no floor
    allowed: Array  # [slot, link], the slots that each link may use
    level: bool = False  # one power per link, on all of its allowed slots
    alpha: float = 1.0  # of alpha-fairness

    @property
    def slots(self) -> int:
        return self.serving.shape[0]

    @property
    def links(self) -> int:
        return self.serving.shape[1]

    @property
    def shares_budget(self) -> bool:
        """Whether a link's slots draw on one power budget."""
        return self.domain == "frequency" and self.slots > 1

    @cached_property
    def has_floors(self) -> bool:
        return bool(self.qos.any())

    def sinr(self, power: Array) -> Array:
        return sinr(self.serving, self.cross, power)

    def rates(self, power: Array) -> Array:
        """Return each link's spectral efficiency, mean_s log2(1 + SINR)."""
        return shannon_se(self.sinr(power))

    @cached_property
    def utility(self) -> Utility:
        """The objective, without the floors."""
        fair = Utility.sum_of_logs(self.links, self.links)
        if self.objective == "max_min":
            return fair._replace(kind=MINIMUM, scale=self.weights)
        alpha = 0.0 if self.objective == "max_sum" else float(self.alpha)
        return fair._replace(weight=self.weights, alpha=alpha)

    def value(self, rates: Array) -> float:
        return self.utility.value(rates)

    def relative_gain(self, old: float, new: float) -> float:
        """Return the step from one value to another as a share of the rates."""
        if self.objective == "proportional_fair" and self.alpha == 1:
            return (new - old) / float(self.weights.sum())
        return (new - old) / max(abs(old), 1e-300)

    def meets_qos(self, rates: Array) -> bool:
        return not self.has_floors or bool((rates >= self.qos).all())

    def within_limits(self, power: Array) -> Array:
        """Return the powers, levelled if they must be, and scaled down where they are too high."""
        power = power * self.allowed
        if self.level:
            power = self.allowed * (power.sum(axis=0) / np.maximum(self.allowed.sum(axis=0), 1))
        if self.shares_budget:
            return power / np.maximum(power.sum(axis=0) * ((1 + 1e-14) / self.slots), 1)
        return np.minimum(power, 1)

    def random_start(self, seed: int) -> Array:
        draw = random_powers(seed, self.serving.shape)
        return self.within_limits(draw if self.slots > 1 else np.ones_like(draw))

    def other_starts(self, count: int, seed: int) -> Iterator[Array]:
        """Yield further starts. A longer series begins with the shorter one."""
        for index in range(count):
            if index == 0 and self.objective == "max_sum" and not self.has_floors:
                # From the best link alone, no solve ends below it.
                alone = self.weights * shannon_se(self.serving)
                draw = np.where(np.arange(self.links) == alone.argmax(), 1.0, FAINT)
            else:
                # Optima are sparse where interference is strong.
                rng = np.random.default_rng([seed, index + 1])
                draw = np.maximum(rng.random(self.serving.shape) ** SPARSEST ** rng.random(), FAINT)
                draw /= draw.max()
            yield self.within_limits(draw)

    def as_max_min(self) -> Self:
        """Return the max-min problem whose solution meets the QoS floors if any allocation can."""
        # A link without a floor gets a tiny one, so that it is not silenced for good.
        floors = np.maximum(self.qos, 1e-3 * self.qos.max())
        weights = floors.max() / floors if floors.any() else np.ones(self.links)
        return replace(self, objective="max_min", weights=weights, qos=np.zeros(self.links))

    def among(self, kept: Array) -> Self:
        """Return the problem of some of the links alone."""
        return replace(
            self,
            serving=self.serving[:, kept].copy(),
            cross=self.cross[:, kept][:, :, kept].copy(),
            weights=self.weights[kept],
            qos=self.qos[kept],
            allowed=self.allowed[:, kept].copy(),
        )

    def restricted_to(self, allowed: Array, *, level: bool) -> Self:
        return replace(self, allowed=np.ascontiguousarray(allowed), level=level)
