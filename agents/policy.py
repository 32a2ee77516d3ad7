"""A trained network as a policy, with the baselines' `predict`."""

import warnings
from pathlib import Path
from typing import Any

from agents.layered import compiled as layered
from agents.layered.agent import IntervalAgent, TtiAgent
from agents.recurrent import compiled as recurrent
from agents.recurrent.agent import RecurrentAgent
from agents.runs import WEIGHTS, Run, load_tensors, open_run
from baselines.policies.base import Policy
from baselines.policies.wrappers import setup_of
from uav_env.engine.setup import Setup
from uav_env.errors import InputError

CompiledNetwork = layered.CompiledNetwork | recurrent.CompiledNetwork


def as_policy(network: CompiledNetwork, step: str, setup: Setup) -> Policy:
    """Return the policy of a network trained with this `step`, or say why the env does not fit."""
    if step == "tti" and setup.options.step != "tti":
        raise InputError("this agent decides every TTI, but the env has step='interval'")
    if isinstance(network, recurrent.CompiledNetwork):
        return RecurrentAgent(setup, network)
    return TtiAgent(setup, network) if step == "tti" else IntervalAgent(setup, network)


def load_network(run: Run) -> CompiledNetwork:
    architecture, (weights, _) = run.training.architecture, load_tensors(run.folder / WEIGHTS)
    rounds = sum(name.endswith(".follow") for name in weights)
    try:
        if run.training.recurrent:
            return recurrent.CompiledNetwork(architecture, weights)
        if rounds == architecture.rounds:
            return layered.CompiledNetwork(architecture, weights)
    except (KeyError, ValueError):
        pass
    raise InputError(f"{run.folder / WEIGHTS} does not fit its run's network: {architecture}")


def load_agent(source: str | Path, env: Any) -> Policy:
    """Return the policy in a run folder, or the one that "pretrained:NAME" names, for an env."""
    run = open_run(source)
    network = load_network(run)
    try:
        policy = as_policy(network, run.training.env_options["step"], setup_of(env))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if (run.training.observe, policy.setup.options.observe) == ("segments", "wideband"):
        warnings.warn(
            f"{source} does its best with observe='segments', and may do far worse without",
            stacklevel=2,
        )
    return policy
