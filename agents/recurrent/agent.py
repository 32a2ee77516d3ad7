"""The recurrent network as a policy: when to start a new plan, and when to refine the old one."""

import numpy as np

from agents.recurrent.compiled import CompiledRecurrent
from agents.recurrent.plan_state import PlanState
from baselines.policies.base import Plan, Policy, tti_index
from uav_env.arrays import Observation
from uav_env.engine.setup import Setup

# Before a new plan's rounds, the agent may perturb it, to leave poor local optima (see `_anneal`).
ROUNDS_BETWEEN_PERTURBATIONS = 12
# The network sees how many rounds are left, and settles as they run out. It must not settle yet.
ROUNDS_SAID_TO_BE_LEFT = 84
REVIVED_LOG_POWER = -4.0  # a perturbation lifts silent slots to this
FIRST_NOISE, LAST_NOISE = 2.0, 0.5  # its standard deviation, in log power


class RecurrentAgent(Policy):
    """Plans when an interval begins, and refines the plan in each later TTI if need be."""

    def __init__(self, setup: Setup, network: CompiledRecurrent) -> None:
        super().__init__(setup, None)
        self.network, self._slots = network, network.architecture.slots(setup.actions)
        self.require(network.architecture.domain, single_carrier=False)
        self._latest: dict[int, tuple[PlanState, Plan]] = {}  # by the env's index in its batch
        shape = (network.architecture.shakes, self._slots, setup.rows)
        self._noise = np.random.RandomState(1).standard_normal(shape)  # a stream that never changes
        network.load_kernels()

    def plan(self, observation: Observation, index: int) -> Plan:
        architecture, ttis = self.network.architecture, self.setup.actions.ttis
        state, plan = self._latest.get(index, (None, None))
        tti = tti_index(observation, ttis)
        # The TTIs since the last call: 0 if asked twice, and 1 as an episode goes on.
        passed = (tti - tti_index(state.links.observation, ttis)) % ttis if state else None
        if state and plan and tti > 0 and passed in (0, 1) and _same_gains(state, observation):
            # Later in the interval that the plan was made for.
            if passed == 0 or not self._advance(state, observation):
                return plan
            rounds = architecture.later_rounds
        else:
            # A new plan. In full-buffer traffic an episode's next interval has the same UAVs, so
            # what was learnt of their gains is kept. Nobody has waited in an episode's first.
            goes_on = (passed, tti) == (1, 0) and observation["waiting"].any()
            earlier = state if goes_on and not self.setup.bursty else None
            state = PlanState(observation, self.setup, self._slots, earlier)
            self._anneal(state)
            rounds = architecture.rounds
        self.network.refine(state, state.inputs(), rounds)
        links, share = state.links, np.zeros((self.setup.rows, self._slots))
        share[links.uav_rows] = state.power()[:, : links.uavs].T / self._slots
        self._latest[index] = state, (plan := Plan(architecture.domain, share))
        return plan

    def _advance(self, state: PlanState, observation: Observation) -> bool:
        """Move on to the next TTI, and return whether the plan should change."""
        uavs = state.links.uavs
        state.advance(observation)
        # A TTI tells the rates so far, which do not count in bursty traffic, and feeds any filter.
        learnt = not self.setup.bursty or state.filter is not None
        return state.links.uavs < uavs or (learnt and self.network.architecture.later_rounds > 0)

    def _anneal(self, state: PlanState) -> None:
        """Refine and perturb the plan `architecture.shakes` times, with less and less noise."""
        if not len(self._noise):
            return
        inputs, log_power = state.inputs(), state.iterate.log_power[:, : state.links.uavs]
        rounds = ROUNDS_BETWEEN_PERTURBATIONS + ROUNDS_SAID_TO_BE_LEFT
        for number, noise in enumerate(self._noise):
            self.network.refine(state, inputs, rounds, leave=ROUNDS_SAID_TO_BE_LEFT)
            np.maximum(log_power, REVIVED_LOG_POWER, out=log_power)
            spread = np.interp(number, [0, len(self._noise)], [FIRST_NOISE, LAST_NOISE])
            log_power += spread * noise[:, state.links.uav_rows]


def _same_gains(state: PlanState, observation: Observation) -> bool:
    return np.array_equal(state.links.observation["gain"], observation["gain"])
