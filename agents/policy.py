"""A trained network as a policy, with the baselines' `predict`."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from agents.cells.agent import CELL_AGENTS
from agents.layered.agent import IntervalAgent, TtiAgent
from agents.layered.compiled import CompiledLayered
from agents.mission.agent import MissionAgent
from agents.mission_settings import MissionTraining, check_kind_of_task
from agents.recurrent.agent import RecurrentAgent
from agents.recurrent.compiled import CompiledRecurrent
from agents.runs import WEIGHTS, Run, load_tensors, open_run
from baselines.policies.base import Policy
from baselines.policies.wrappers import any_setup_of, track_of
from uav_env.arrays import Array
from uav_env.engine.setup import Setup
from uav_env.errors import InputError
from uav_env.mission import MissionSetup

CompiledNetwork = CompiledLayered | CompiledRecurrent


def as_policy(network: CompiledNetwork, step: str, setup: Setup) -> Policy:
    """Return the policy of a network trained with this `step`, or say why the env does not fit."""
    if step == "tti" and setup.options.step != "tti":
        raise InputError("this agent decides every TTI, but the env has step='interval'")
    if isinstance(network, CompiledRecurrent):
        return RecurrentAgent(setup, network)
    return TtiAgent(setup, network) if step == "tti" else IntervalAgent(setup, network)


def load_weights(run: Run) -> dict[str, Array]:
    """Return a run's best weights."""
    weights, _ = load_tensors(path := run.folder / WEIGHTS)
    if not all(np.isfinite(values).all() for values in weights.values()):
        raise InputError(f"{path} is damaged: some weights are not finite")
    return weights


def load_network(run: Run) -> CompiledNetwork:
    """Return a central run's best network, ready to act."""
    architecture, path, weights = run.training.architecture, run.folder / WEIGHTS, load_weights(run)
    kind = CompiledRecurrent if run.training.recurrent else CompiledLayered
    try:
        return kind(architecture, weights)
    except (KeyError, ValueError):
        raise InputError(f"{path} does not fit its run's network: {architecture}") from None


def load_agent(source: str | Path, env: Any) -> Any:
    """Return the policy in a run folder, or the one that "pretrained:NAME" names, for an env.

    It has Stable-Baselines3's `predict`, and runs without torch. An agent of a per-cell track
    needs an env on that track, and takes the observations of one cell or of many.
    """
    run, track = open_run(source), track_of(env)
    training, setup = run.training, any_setup_of(env)
    is_plain = training.per_cell or isinstance(training, MissionTraining)
    network: Any = load_weights(run) if is_plain else load_network(run)
    try:
        check_kind_of_task(training, on_mission=isinstance(setup, MissionSetup))
        if isinstance(setup, MissionSetup):
            return MissionAgent(setup, training, network)
        if training.per_cell:
            return CELL_AGENTS[training.network](setup, training, track, network)
        if track is not None:
            raise InputError("this agent needs the whole network's observation, not one cell's")
        policy = as_policy(network, run.training.env_options["step"], setup)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if (run.training.observe, policy.setup.options.observe) == ("segments", "wideband"):
        warning = f"{source} does its best with observe='segments', and may do far worse without"
        warnings.warn(warning, stacklevel=2)
    return policy
