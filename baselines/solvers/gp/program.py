"""The geometric program that one condensation of a problem gives."""

from typing import NamedTuple, Protocol

import numpy as np

from baselines.solvers.problem import LN2, Problem, rates_of, through
from uav_env.arrays import Array

QOS_MARGIN = 1e-6
"""Programs aim this share above a floor, so that a solver's tolerance cannot take them below it."""


class Program(NamedTuple):
    """The problem, with each rate replaced by a concave lower bound that is tight at `power`:

    f_i(p) = rates_i + mean_s weights_is log2(SINR_is(p) / sinr_is).
    """

    problem: Problem
    power: Array  # [slot, link]
    heard: Array  # [slot, link], interference and noise
    sinr: Array  # [slot, link]
    rates: Array  # [link]
    weights: Array  # [slot, link]

    @property
    def floors(self) -> Array:
        return np.minimum(self.problem.qos * (1 + QOS_MARGIN), self.rates)

    def bounds(self, power: Array) -> Array:
        """Return f(power)."""
        used = self.weights > 0
        change = np.log(np.where(used, self.problem.sinr(power), 1) / np.where(used, self.sinr, 1))
        return self.rates + (self.weights * change).mean(axis=0) / LN2


class ProgramSolver(Protocol):
    """Solves the successive programs of one problem."""

    def __call__(self, program: Program) -> Array | None:
        """Return the best powers [slot, link], or None if the solve failed."""


def condense(problem: Problem, power: Array) -> Program:
    """Replace each 1 + a by the monomial c a^w, with w = a₀ / (1 + a₀) at the current SINR a₀."""
    heard = 1 + through(problem.cross, power)
    sinr = problem.serving * power / heard
    return Program(problem, power, heard, sinr, rates_of(sinr), sinr / (1 + sinr))


def least_log_power(problem: Problem) -> Array:
    """Return the log power at which each link counts as off: e⁻²⁵, and 60 dB below the noise."""
    loudest = np.maximum(problem.cross.max(axis=(0, 2)), problem.serving.max(axis=0))
    return np.minimum(-25.0, -14 - np.log(np.maximum(loudest, 1)))
