"""The geometric program that one condensation of a problem gives."""

from typing import NamedTuple, Protocol

import numpy as np

from baselines.model.rates import receive, shannon_se
from baselines.solvers.problem import Problem
from uav_env.arrays import Array

OFF_LOG_POWER = -25.0  # 109 dB below the power limit
OFF_LOG_SNR = -14.0  # 61 dB below the noise

QOS_MARGIN = 1e-6
"""Programs aim this share above a floor, so that a solver's tolerance cannot take them below it."""


class Program(NamedTuple):
    """The problem, with each rate replaced by a concave lower bound that is tight at `power`:

    f_i(p) = rates_i + mean_s weights_is log2(SINR_is(p) / sinr_is).
    """

    problem: Problem
    power: Array  # [slot, link]
    interference: Array  # [slot, link], with the noise
    sinr: Array  # [slot, link]
    rates: Array  # [link]
    weights: Array  # [slot, link]

    @property
    def floors(self) -> Array:
        return np.minimum(self.problem.qos * (1 + QOS_MARGIN), self.rates)


class ProgramSolver(Protocol):
    """Solves the successive programs of one problem."""

    def __call__(self, program: Program) -> Array | None:
        """Return the best powers [slot, link], or None if the solve failed."""


def condense(problem: Problem, power: Array) -> Program:
    """Replace each 1 + a by the monomial c a^w, with w = a₀ / (1 + a₀) at the current SINR a₀."""
    sinr, interference = receive(problem.serving, problem.cross, power)
    return Program(problem, power, interference, sinr, shannon_se(sinr), sinr / (1 + sinr))


def least_log_power(problem: Problem) -> Array:
    """Return the log power at which each link counts as off, and disturbs no receiver."""
    loudest = np.maximum(problem.cross.max(axis=(0, 2)), problem.serving.max(axis=0))
    return np.minimum(OFF_LOG_POWER, OFF_LOG_SNR - np.log(np.maximum(loudest, 1)))
