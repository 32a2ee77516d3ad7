"""The layered network as a policy."""

from agents.layered.compiled import CompiledLayered
from baselines.policies.base import Plan, Policy
from baselines.policies.planner import Planner
from uav_env.arrays import Observation
from uav_env.engine.setup import Setup


class TtiAgent(Policy):
    """Runs the network afresh in every TTI."""

    def __init__(self, setup: Setup, network: CompiledLayered) -> None:
        super().__init__(setup, None)
        self.network, self._slots = network, network.architecture.slots(setup.actions)
        self.require(network.architecture.domain, single_carrier=False)
        # Load the compiled code now, so that its time is not charged to the first decision.
        self.plan({key: box.high for key, box in setup.observation_space().items()}, 0)  # type: ignore[attr-defined]

    def plan(self, observation: Observation, index: int) -> Plan:
        power = self.network.powers(observation, self._slots, self.setup.scenario.traffic.qos)
        domain = self.network.architecture.domain
        return Plan(domain, power / self._slots if domain == "frequency" else power)


class IntervalAgent(Planner):
    """Runs the network once, at the start of an interval, and plays that plan to its end."""

    def __init__(self, setup: Setup, network: CompiledLayered) -> None:
        super().__init__(setup, None)
        self._agent = TtiAgent(setup, network)

    def plan_interval(self, observation: Observation) -> Plan:
        return self._agent.plan(observation, 0)
