"""A trained network as a policy, with the baselines' `predict`."""

from pathlib import Path
from typing import Any

import numpy as np
import torch

from agents.network import PowerNetwork, View
from agents.radio import power_of
from agents.runs import WEIGHTS, Run, load_tensors, open_run
from baselines.policies.base import Plan, Policy
from baselines.policies.planner import Planner
from baselines.policies.registry import setup_of
from uav_env.arrays import Observation
from uav_env.errors import InputError
from uav_env.options import Setup


def slots_of(action: str, setup: Setup) -> int:
    return {"wideband": 1, "segments": setup.actions.segments, "schedule": setup.actions.ttis}[
        action
    ]


def as_tensors(observation: Observation, device: torch.device | str) -> dict[str, torch.Tensor]:
    return {key: torch.as_tensor(value, device=device) for key, value in observation.items()}


def _plans(network: PowerNetwork, setup: Setup, observations: list[Observation]) -> list[Plan]:
    action, device = network.architecture.action, next(network.parameters()).device
    batch = {key: np.stack([each[key] for each in observations]) for key in observations[0]}
    slots = slots_of(action, setup)
    with torch.inference_mode():
        view = View.of(as_tensors(batch, device))
        level = torch.sigmoid(network(view, slots, setup.scenario.traffic.qos)) * view.active
        share = power_of(level, action).transpose(1, 2).double().cpu().numpy()
    if action == "segments":
        return [Plan("frequency", each / slots) for each in share]
    return [Plan("time", each) for each in share]


class TtiAgent(Policy):
    """Decides anew at every step."""

    def __init__(self, setup: Setup, network: PowerNetwork) -> None:
        super().__init__(setup, None)
        self.network = network

    def plan(self, observation: Observation, index: int) -> Plan:
        return self.plans([observation])[0]

    def plans(self, observations: list[Observation]) -> list[Plan]:
        return _plans(self.network, self.setup, observations)


class IntervalAgent(Planner):
    """Decides a whole interval at its start."""

    def __init__(self, setup: Setup, network: PowerNetwork) -> None:
        super().__init__(setup, None)
        self.network = network

    def plan_interval(self, observation: Observation) -> Plan:
        return _plans(self.network, self.setup, [observation])[0]


def as_policy(network: PowerNetwork, step: str, setup: Setup) -> Policy:
    """Return the policy of a network trained with this `step`, or say why the env does not fit."""
    if step == "tti" and setup.options.step != "tti":
        raise InputError("this agent decides every TTI, but the env has step='interval'")
    agent = TtiAgent(setup, network) if step == "tti" else IntervalAgent(setup, network)
    domain: Any = "frequency" if network.architecture.action == "segments" else "time"
    agent.require(domain, single_carrier=False)
    return agent


def load_network(run: Run) -> PowerNetwork:
    network = PowerNetwork(run.training.architecture)
    try:
        network.load_state_dict(load_tensors(run.folder / WEIGHTS)[0])
    except RuntimeError:
        raise InputError(f"{run.folder / WEIGHTS} does not fit {network.architecture}") from None
    return network


def load_agent(source: str | Path, env: Any) -> Policy:
    run = open_run(source)
    network = load_network(run)
    try:
        return as_policy(network, run.training.env_options["step"], setup_of(env))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
