"""The layered network as a policy."""

from agents.layered.compiled import CompiledNetwork
from baselines.policies.base import Plan, Policy
from baselines.policies.planner import Planner
from uav_env.arrays import Observation
from uav_env.engine.setup import Setup


class TtiAgent(Policy):
    """Decides anew at every step."""

    def __init__(self, setup: Setup, network: CompiledNetwork) -> None:
        super().__init__(setup, None)
        self.network = network
        self._in_frequency = network.architecture.action == "segments"
        self.require("frequency" if self._in_frequency else "time", single_carrier=False)
        # Load the kernel now, so that no decision is charged for it.
        self.decide({key: box.high for key, box in setup.observation_space().items()})  # type: ignore[attr-defined]

    def plan(self, observation: Observation, index: int) -> Plan:
        return self.decide(observation)

    def decide(self, observation: Observation) -> Plan:
        slots = self.network.architecture.slots(self.setup.actions)
        power = self.network.powers(observation, slots, self.setup.scenario.traffic.qos)
        return Plan("frequency", power / slots) if self._in_frequency else Plan("time", power)


class IntervalAgent(Planner):
    """Decides a whole interval at its start."""

    def __init__(self, setup: Setup, network: CompiledNetwork) -> None:
        super().__init__(setup, None)
        self._agent = TtiAgent(setup, network)

    def plan_interval(self, observation: Observation) -> Plan:
        return self._agent.decide(observation)
