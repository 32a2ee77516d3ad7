"""Objectives: what an interval is worth so far. A TTI's reward is the change in that value.

R is a UAV's SE over the interval. Part of the way through, an objective is worth the share of the
interval that has gone, times its value on the rates so far.
"""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeAlias

import numpy as np

from uav_env.arrays import Array
from uav_env.engine.state import Networks, Rows, Uavs
from uav_env.engine.traffic import TrafficModel
from uav_env.engine.utilities import CellUtility
from uav_env.errors import InputError
from uav_env.kernels import stage

QOS_PENALTY = 10.0
"""What each bit/s/Hz below the QoS floor costs in "max_sum_qos"."""

FAIR_OFFSET = 0.01
"""Added to a spectral efficiency before its logarithm, so that silence costs a finite amount."""

COST_PENALTY = 20.0
"""What the ground users' loss above their budget costs in "protect_ground", for each UAV."""

# For the stand-ins of `cell_utility`. They were chosen by hand: the offsets keep the slope at a
# rate of zero finite, and the price is a typical slope of the penalty on `coexistence`.
MIN_RATE_OFFSET = 0.3
DELAY_OFFSET, DELAY_QUEUE_EXPONENT = 0.1, 0.5
GROUND_PRICE = 2.0


class Objective(ABC):
    """What the policy should maximise. Subclass it, and add the class to `OBJECTIVES`.

    docs/environment.md lists the fields that its methods may read.
    """

    pays_to_stall: ClassVar[bool] = False
    """Whether, in bursty traffic, a policy earns more by keeping UAVs in the network."""

    def __init__(self, traffic: TrafficModel, networks: int) -> None:
        self.scenario = traffic.scenario

    @classmethod
    def check(cls, name: str, traffic: TrafficModel) -> None:
        """Raise `InputError` if the objective means nothing here; warn if it misleads."""
        if cls.pays_to_stall and traffic.bursty:
            warnings.warn(
                f"objective={name!r} in bursty traffic pays a policy to stall: a UAV earns reward "
                "only until its upload ends. Use objective='delay'",
                stacklevel=2,
            )

    def begin_interval(self, network: int, uavs: Uavs, time_s: float) -> None:  # noqa: B027
        """Note whatever `value` needs of the episode's UAVs, those without a row included."""

    @abstractmethod
    def value(self, rows: Rows, networks: Networks) -> Array:
        """Return what each network's interval is worth so far. A TTI's reward is its change.

        Args:
            rows: Records [network, row], as in `rows["interval_se"]`.
            networks: Records [network], as in `networks["elapsed"]`.
        """

    def cell_utility(self) -> CellUtility | None:
        """Return a cell's part of this objective, which the per-cell reward "harm" needs."""
        return None


def _by_network(kernel: Callable[..., None], rows: Rows, *arguments: Any) -> Array:
    """Return what a kernel writes into its last argument: zeros, one for each network."""
    kernel(rows, *arguments, value := np.zeros(len(rows)))
    return value


class MaxSumQos(Objective):
    """Σ R − 10 Σ max(qos − R, 0). A UAV that has finished its upload is not owed the floor."""

    def value(self, rows: Rows, networks: Networks) -> Array:
        return _by_network(_sum_less_shortfall, rows, networks, self.scenario.traffic.qos)

    def cell_utility(self) -> CellUtility:
        return CellUtility(linear=1.0, shortfall=QOS_PENALTY, floor=self.scenario.traffic.qos)


class MaxSum(Objective):
    """Σ R."""

    def value(self, rows: Rows, networks: Networks) -> Array:
        return _by_network(_sum_less_shortfall, rows, networks, 0.0)

    def cell_utility(self) -> CellUtility:
        return CellUtility(linear=1.0)


@stage
def _sum_less_shortfall(rows: Rows, networks: Networks, qos: float, value: Array) -> None:
    for n in range(len(rows)):
        for row in rows[n]:
            if row.sharers:
                value[n] += row.interval_se
            if row.uav.bits_left > 0:
                value[n] -= QOS_PENALTY * max(networks[n].elapsed * qos - row.interval_se, 0.0)


class MaxMin(Objective):
    """min R, over the UAVs that have not finished their uploads."""

    pays_to_stall = True

    def value(self, rows: Rows, networks: Networks) -> Array:
        return _by_network(_minimum, rows)

    def cell_utility(self) -> CellUtility:
        return CellUtility(inverse_square=1.0, offset=MIN_RATE_OFFSET)


@stage
def _minimum(rows: Rows, value: Array) -> None:
    for n in range(len(rows)):
        worst = math.inf
        for row in rows[n]:
            if row.uav.bits_left > 0:
                worst = min(worst, row.interval_se)
        value[n] = worst if worst < math.inf else 0.0


class ProportionalFairness(Objective):
    """Σ ln(R + 0.01)."""

    pays_to_stall = True

    def value(self, rows: Rows, networks: Networks) -> Array:
        return _by_network(_sum_of_logs, rows, networks)

    def cell_utility(self) -> CellUtility:
        return CellUtility(logarithm=1.0, offset=FAIR_OFFSET)


@stage
def _sum_of_logs(rows: Rows, networks: Networks, value: Array) -> None:
    for n in range(len(rows)):
        elapsed = networks[n].elapsed
        for row in rows[n]:
            if row.sharers:
                value[n] += elapsed * math.log(row.interval_se / elapsed + FAIR_OFFSET)


class ProtectGround(ProportionalFairness):
    """Σ ln(R + 0.01) − 20 × (number of UAVs) × max(the interval's cost − budget, 0)."""

    @classmethod
    def check(cls, name: str, traffic: TrafficModel) -> None:
        if not traffic.scenario.ground.enabled:
            raise InputError(
                f"objective={name!r} needs ground users: scenario='3gpp_uma', or ground.enabled"
            )
        super().check(name, traffic)

    def value(self, rows: Rows, networks: Networks) -> Array:
        overdraft = _by_network(_overdraft, rows, networks, self.scenario.ground.budget)
        return super().value(rows, networks) - COST_PENALTY * overdraft

    def cell_utility(self) -> CellUtility:
        fairness = super().cell_utility()
        return fairness._replace(ground_penalty=COST_PENALTY, ground_price=GROUND_PRICE)


@stage
def _overdraft(rows: Rows, networks: Networks, budget: float, value: Array) -> None:
    """The cost above the budget, times the number of UAVs that hold a row."""
    for n, network in enumerate(networks):
        for row in rows[n]:
            if row.sharers:
                value[n] += max(network.interval_cost - network.elapsed * budget, 0.0)


class Delay(Objective):
    """Minus the seconds that UAVs spend in the network, whether they send or wait."""

    def __init__(self, traffic: TrafficModel, networks: int) -> None:
        super().__init__(traffic, networks)
        # The UAV-seconds up to the end of each TTI of the interval, if no upload finished.
        self._held_s = np.zeros((networks, self.scenario.radio.ttis_per_interval))

    @classmethod
    def check(cls, name: str, traffic: TrafficModel) -> None:
        if not traffic.bursty:
            raise InputError(f"objective={name!r} needs traffic='bursty'")

    def begin_interval(self, network: int, uavs: Uavs, time_s: float) -> None:
        _time_held(uavs, time_s, self.scenario.radio.tti_s, self._held_s[network])

    def value(self, rows: Rows, networks: Networks) -> Array:
        return _by_network(
            _time_saved_less_held, rows, networks, self.scenario.radio.tti_s, self._held_s
        )

    def cell_utility(self) -> CellUtility:
        return CellUtility(
            logarithm=1.0, offset=DELAY_OFFSET, queue_exponent=DELAY_QUEUE_EXPONENT, pooled=True
        )


@stage
def _time_held(uavs: Uavs, start_s: float, tti_s: float, held_s: Array) -> None:
    held_s[:] = 0
    for uav in uavs:
        late_s = max(uav.arrival_s - start_s, 0.0)
        if uav.bits_left > 0 and late_s < len(held_s) * tti_s:
            for tti in range(len(held_s)):
                held_s[tti] += max((tti + 1) * tti_s - late_s, 0.0)


@stage
def _time_saved_less_held(
    rows: Rows, networks: Networks, tti_s: float, held_s: Array, value: Array
) -> None:
    for n in range(len(rows)):
        clock = networks[n].clock
        value[n] = -held_s[n, (clock - 1) % held_s.shape[1]]
        for row in rows[n]:
            if row.sharers and row.uav.bits_left == 0:
                value[n] += clock * tti_s - row.uav.finish_s


OBJECTIVES: dict[str, type[Objective]] = {
    "max_sum_qos": MaxSumQos,
    "max_min": MaxMin,
    "max_sum": MaxSum,
    "proportional_fair": ProportionalFairness,
    "delay": Delay,
    "protect_ground": ProtectGround,
}

if TYPE_CHECKING:
    ObjectiveName: TypeAlias = str
else:
    ObjectiveName = Literal[tuple(OBJECTIVES)]  # for settings and flags
