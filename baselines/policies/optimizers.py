"""The paper's optimizers, and two classical ones, as policies."""

import hashlib
import time
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from baselines.model.open_loop import snr_over_ground
from baselines.policies.base import Plan, sharers
from baselines.policies.fairness import FairnessOptions
from baselines.policies.planner import Planner, wideband_snr
from baselines.solvers.classical import fractional_programming, wmmse
from baselines.solvers.problem import Domain, Objective
from baselines.solvers.single_carrier.blocks import KEPT_RATE_SHARE
from baselines.solvers.solve import MAX_STARTS, Result, SolverName, solve
from uav_env import observations
from uav_env.arrays import Array, Observation
from uav_env.engine.setup import Setup
from uav_env.validated import Settings

REMEMBERED_ROWS = 32_768  # bounds the memory of solved clusters to a few megabytes


@dataclass(frozen=True)
class Formulation:
    """The problem that a policy solves."""

    objective: Objective
    domain: Domain
    one_slot: bool = False
    qos: bool = False
    single_carrier: bool = False


def _cluster(value: Any) -> Any:
    if value in ("network", "site") or (str(value).isdecimal() and int(value) > 0):
        return value
    raise ValueError(f"{value!r} must be 'network', 'site' or a number of cells")


class ClusterOptions(Settings):
    cluster: Annotated[Literal["network", "site"] | int, BeforeValidator(_cluster)] = "network"


class SolverOptions(ClusterOptions):
    solver: SolverName = "gp"
    effort: float = Field(default=1.0, gt=0, le=1000)
    eta: float = Field(default=KEPT_RATE_SHARE, gt=0, le=1)
    max_iterations: int | None = Field(default=None, ge=1, le=10**7)
    seed: int = Field(default=0, ge=0)
    starts: int = Field(default=1, ge=1, le=MAX_STARTS)


class QosOptions(SolverOptions):
    qos: float | None = Field(default=None, ge=0)  # the scenario's by default


class FairOptions(FairnessOptions, SolverOptions):
    solver: SolverName = "fast"


def cluster_of_row(setup: Setup, cluster: str | int) -> Array:
    """Label each row with its cluster: the network, its site, or a run of that many cells."""
    if cluster == "network":
        return np.zeros(setup.rows, int)
    return setup.site_of_row if cluster == "site" else setup.cell_of_row // int(cluster)


class Optimizer(Planner):
    """Solves its problem in each cluster, blind to the others."""

    Options: ClassVar[type[Settings]] = SolverOptions
    formulation: ClassVar[Formulation]

    def __init__(self, setup: Setup, options: SolverOptions) -> None:
        super().__init__(setup, options)
        posed, per_cell = self.formulation, setup.options.uavs_per_cell
        self.domain, self.slots = posed.domain, 1
        if posed.one_slot and per_cell > 1:
            # One slot cannot be shared, so each UAV of a cell gets a TTI of its own.
            self.slots = per_cell
        elif not posed.one_slot:
            self.slots = setup.actions.ttis if posed.domain == "time" else setup.actions.segments
        if self.slots > 1:
            self.require(posed.domain, single_carrier=posed.single_carrier)
        self._cluster = cluster_of_row(setup, options.cluster)
        self._solved: dict[bytes, tuple[Result, float]] = {}
        # Load the kernels now, so that no decision is charged for it.
        self._solve(np.eye(2) * 100 + 1, np.ones(2), np.ones(2), np.arange(2))
        self._solved.clear()

    @classmethod
    def env_options(cls) -> dict[str, str]:
        if cls.formulation.domain == "time":
            return {"action": "schedule", "step": "interval"}
        return {"action": "segments", "step": "interval", "observe": "segments"}

    @property
    def largest_cluster(self) -> int:
        return int(np.bincount(self._cluster).max())

    def plan_interval(self, observation: Observation) -> Plan:
        by_segment = self.domain == "frequency"
        snr = observations.snr(observation) if by_segment else wideband_snr(observation)
        snr = snr_over_ground(snr, observation, self.setup)
        active = observation["active"] > 0
        scale = sharers(active, self.setup.options.uavs_per_cell).astype(float)
        weights, share = self._weights(observation, scale), np.zeros((len(active), self.slots))
        for cluster in np.unique(self._cluster[active]):
            rows = np.flatnonzero(active & (self._cluster == cluster))
            result = self._solve(snr[np.ix_(rows, rows)], weights[rows], scale[rows], rows)
            self.statuses[result.status] += 1
            share[rows] = result.power
        if self.domain == "time" and self.slots > 1:
            share = share[:, np.arange(self.setup.actions.ttis) % self.slots]
        return Plan(self.domain, share)

    def _weights(self, observation: Observation, scale: Array) -> Array:
        return scale  # K UAVs in a cell each count K times their rate

    def _extra(self, scale: Array) -> dict[str, Any]:
        if not self.formulation.qos:
            return {}
        given = self.options.qos
        return {"qos": (self.setup.scenario.traffic.qos if given is None else given) / scale}

    def _solve(self, snr: Array, weights: Array, scale: Array, rows: Array) -> Result:
        """Solve one cluster. The same UAVs often meet again, and then so does their plan."""
        key = hashlib.blake2b(b"".join(a.tobytes() for a in (snr, weights, scale, rows))).digest()
        if (known := self._solved.get(key)) is not None:
            self.spared_s += known[1]
            return known[0]
        started = time.perf_counter()
        result = solve(
            snr,
            objective=self.formulation.objective,
            domain=self.domain,
            slots=self.slots,
            single_carrier=self.formulation.single_carrier,
            weights=weights,
            cells=self.setup.cell_of_row[rows] if scale.max() > 1 else None,
            **self.options.model_dump(include=set(SolverOptions.model_fields) - {"cluster"}),
            **self._extra(scale),
        )
        # Only clusters and long episodes repeat; a whole network of one interval never does.
        if self.setup.intervals > 1:
            if len(self._solved) * len(rows) > REMEMBERED_ROWS:
                self._solved.clear()
            self._solved[key] = result, time.perf_counter() - started
        return result


class MaxSum(Optimizer):
    """Maximise the sum SE with one power per UAV, and no QoS."""

    formulation = Formulation("max_sum", "time", one_slot=True)


class MaxMin(Optimizer):
    """Maximise the minimum SE with one power per UAV."""

    formulation = Formulation("max_min", "time", one_slot=True)


class FrequencyMaxMin(Optimizer):
    """Algorithm 1: maximise the minimum SE over segments."""

    formulation = Formulation("max_min", "frequency")


class FrequencyMaxSumQos(Optimizer):
    """Maximise the sum SE over segments, above a QoS floor."""

    Options = QosOptions
    formulation = Formulation("max_sum", "frequency", qos=True)


class SingleCarrierMaxMin(Optimizer):
    """Algorithms 2 and 3: maximise the minimum SE with one block per UAV."""

    formulation = Formulation("max_min", "frequency", single_carrier=True)


class SingleCarrierMaxSumQos(Optimizer):
    """Algorithm 4: maximise the sum SE with one block per UAV, above a QoS floor."""

    Options = QosOptions
    formulation = Formulation("max_sum", "frequency", qos=True, single_carrier=True)


class TimeMaxMin(Optimizer):
    """Maximise the minimum SE over the TTIs of an interval."""

    formulation = Formulation("max_min", "time")


class TimeMaxSumQos(Optimizer):
    """Maximise the sum SE over the TTIs of an interval, above a QoS floor: the paper's best."""

    Options = QosOptions
    formulation = Formulation("max_sum", "time", qos=True)


class TimeFair(Optimizer):
    """Alpha-fairness over the TTIs of an interval, optionally weighted by queue length."""

    Options = FairOptions
    formulation = Formulation("proportional_fair", "time")

    @property
    def alpha(self) -> float:
        """Only `fast` takes an alpha other than 1, so only its default follows the traffic."""
        return self.options.alpha_for(self.setup.bursty and self.options.solver == "fast")

    def _weights(self, observation: Observation, scale: Array) -> Array:
        return scale ** (1 - self.alpha) * self.options.weights(observation, self.setup.bursty)

    def _extra(self, scale: Array) -> dict[str, Any]:
        return {"alpha": self.alpha}


class Wmmse(Planner):
    """Maximise the sum SE with one power per UAV, by WMMSE from full power."""

    Options: ClassVar[type[Settings]] = ClusterOptions

    def powers(self, snr: Array) -> Array:
        return wmmse(snr)

    def plan_interval(self, observation: Observation) -> Plan:
        active, cell = observation["active"] > 0, self.setup.cell_of_row
        cluster = cluster_of_row(self.setup, self.options.cluster)
        per_cell = self.setup.options.uavs_per_cell
        # UAVs of one cell are kept apart, and each overlaps only a part of any other's band.
        overlap = (cell[:, None] != cell) / sharers(active, per_cell)[:, None] + np.eye(len(cell))
        snr = snr_over_ground(wideband_snr(observation), observation, self.setup)
        snr *= overlap * (cluster[:, None] == cluster)
        share = np.zeros(len(active))
        share[active] = self.powers(snr[np.ix_(active, active)])
        return self._wideband(share, active)


class FractionalOptions(ClusterOptions):
    iterations: int = Field(default=100, ge=1, le=10**6)


class FractionalProgramming(Wmmse):
    """Maximise the sum SE with one power per UAV, by fractional programming from full power."""

    Options = FractionalOptions

    def powers(self, snr: Array) -> Array:
        return fractional_programming(snr, self.options.iterations)
