"""A trained network as a policy, with the baselines' `predict`."""

from pathlib import Path
from typing import Any

from agents.inference import CompiledNetwork
from agents.runs import WEIGHTS, Run, load_tensors, open_run
from baselines.policies.base import Plan, Policy
from baselines.policies.planner import Planner
from baselines.policies.registry import setup_of
from uav_env.arrays import Observation
from uav_env.engine.setup import Setup
from uav_env.errors import InputError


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


def as_policy(network: CompiledNetwork, step: str, setup: Setup) -> Policy:
    """Return the policy of a network trained with this `step`, or say why the env does not fit."""
    if step == "tti" and setup.options.step != "tti":
        raise InputError("this agent decides every TTI, but the env has step='interval'")
    return TtiAgent(setup, network) if step == "tti" else IntervalAgent(setup, network)


def load_network(run: Run) -> CompiledNetwork:
    architecture, (weights, _) = run.training.architecture, load_tensors(run.folder / WEIGHTS)
    rounds = sum(name.endswith(".follow") for name in weights)
    try:
        if rounds == architecture.rounds:
            return CompiledNetwork(architecture, weights)
    except (KeyError, ValueError):
        pass
    raise InputError(f"{run.folder / WEIGHTS} does not fit its run's network: {architecture}")


def load_agent(source: str | Path, env: Any) -> Policy:
    """Return the policy in a run folder, or the one that "pretrained:NAME" names, for an env."""
    run = open_run(source)
    network = load_network(run)
    try:
        return as_policy(network, run.training.env_options["step"], setup_of(env))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
