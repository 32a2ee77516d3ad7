"""Rate models: from a TTI's SINRs to what each row carries."""

from abc import ABC, abstractmethod

from uav_env.arrays import Array
from uav_env.engine.adaptation import loop_settings, send_blocks
from uav_env.engine.state import Networks, Rows
from uav_env.radio import link
from uav_env.scenario.parameters import Scenario


class RateModel(ABC):
    """Subclass it, and name the class in `RATE_MODELS`."""

    shape: link.RateBound
    """The formula of `bound`, for kernels."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @abstractmethod
    def bound(self, sinr: Array) -> Array:
        """Return bit/s/Hz [network, row], fresh, from linear SINRs [network, segment, row]."""

    def se(self, sinr: Array, power_mw: Array, rows: Rows, networks: Networks) -> Array:
        """Return this TTI's rates. They are the `bound`, unless a model has memory or chance."""
        return self.bound(sinr)


class Shannon(RateModel):
    shape = link.SHANNON

    def bound(self, sinr: Array) -> Array:
        return link.shannon_se(sinr)


class Attenuated(RateModel):
    shape = link.ATTENUATED

    def bound(self, sinr: Array) -> Array:
        return link.attenuated_se(sinr)


class LinkAdaptation(Shannon):
    """UAVs send blocks that can fail. Ground users keep Shannon's rate, so their cost is exact."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._thresholds, self._loop = loop_settings(scenario.link)

    def se(self, sinr: Array, power_mw: Array, rows: Rows, networks: Networks) -> Array:
        se = self.bound(sinr)
        send_blocks(se, sinr, power_mw, rows, networks, self._thresholds, self._loop)
        return se


RATE_MODELS: dict[str, type[RateModel]] = {
    "shannon": Shannon,
    "attenuated": Attenuated,
    "mcs": LinkAdaptation,
}
