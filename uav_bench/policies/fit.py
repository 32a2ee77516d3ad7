"""Stage 2: make each policy and try it, so that errors and warnings come before any episode."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from baselines.mission.rules import Straight
from baselines.policies.lte import OpenLoopControl
from baselines.policies.optimizers import Optimizer
from baselines.solvers.gp.ecos import program_seconds
from uav_bench.core.digests import digest
from uav_bench.core.evaluation import EpisodeRunner, Evaluation, LoadedPolicy, StopEpisode
from uav_bench.core.missions import MissionNetworks
from uav_bench.policies.cell_calls import advice_on_track
from uav_bench.policies.cell_runner import CellRunner
from uav_bench.policies.torch_modules import ROUNDING
from uav_env import InputError
from uav_env.arrays import Array
from uav_env.files import FileWarning

TRIAL_STEPS = 20  # with UAVs in the network
ECOS_PROGRAMS_PER_SOLVE, ECOS_LONG_HOURS = 30, 0.25


def check_fit(evaluation: Evaluation) -> dict[str, EpisodeRunner]:
    """Return a runner for each policy that can play, by name."""
    runners, by_key = {}, dict[str, EpisodeRunner]()
    for name, policy in list(evaluation.policies.items()):
        with evaluation.naming_failures(name), _advising_on_track(policy):
            runner = by_key[policy.key] = by_key.get(policy.key) or _runner(policy, evaluation)
            if policy.runs_user_code:
                _try_users_policy(name, runner, evaluation)
            _note_baseline(name, runner, evaluation)
            runners[name] = runner
    runners[evaluation.baseline].warm_up()  # here, once, and not in every worker
    return runners


@contextmanager
def _advising_on_track(policy: LoadedPolicy) -> Iterator[None]:
    """If a user's code fails, and would work on another track, add that to the error."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        is_code = policy.kind in ("name", "object") and not policy.by_cell
        has_tracks = not isinstance(policy.networks, MissionNetworks)
        if not (is_code and has_tracks and (advice := advice_on_track(policy))):
            raise
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"{cause}. {advice}") from None


def _runner(policy: LoadedPolicy, evaluation: Evaluation) -> EpisodeRunner:
    """Make the runner. What the env or a baseline warns of goes into the report too."""
    if policy.runs_user_code:
        return policy.make_runner()
    with warnings.catch_warnings(record=True, action="always") as caught:
        runner = policy.make_runner()
    for each in caught:
        if issubclass(each.category, UserWarning) and each.category is not FileWarning:
            evaluation.warn(str(each.message))
    return runner


def _try_users_policy(name: str, runner: EpisodeRunner, evaluation: Evaluation) -> None:
    """Play the start of the first episode twice, with the second in between. Both must agree."""
    if isinstance(runner, CellRunner):
        runner.refuse_pooling(evaluation.seeds)
    seeds, cautions = evaluation.seeds, list(runner.cautions)
    first, _, again = (_first_actions(runner, seeds[n], n) for n in (0, min(1, len(seeds) - 1), 0))
    if first.shape != again.shape or not np.allclose(first, again, rtol=0, atol=ROUNDING):
        cautions.append(
            "it acted differently when an episode was played again, so it carries state between "
            "episodes or draws from an unseeded generator, and its score depends on their order. "
            "Keep the state in an object, or reset it when episode_start is true"
        )
    if met := len(runner.training_seeds.intersection(seeds)):
        cautions.append(
            f"its training used the seeds of {met} of these episodes, so it has met them. Train "
            "with another seed, such as seed=1000000"
        )
    for caution in cautions:
        evaluation.warn(f"{name}: {caution}.")
    # Compiled code can read files without our noticing. If one changes, so do these actions.
    policy = evaluation.policies[name]
    evaluation.policies[name] = replace(policy, key=digest([policy.key, first]))


def _first_actions(runner: EpisodeRunner, seed: int, episode: int) -> Array:
    actions = []

    def watch(action: Array, step: tuple[Any, ...]) -> None:
        if np.any(step[-1]["active"]):
            actions.append(np.array(action, float))
        if len(actions) == TRIAL_STEPS:
            raise StopEpisode

    with suppress(StopEpisode):
        runner.play(seed, episode, watch)
    return np.array(actions)


def _note_baseline(name: str, runner: EpisodeRunner, evaluation: Evaluation) -> None:
    """Note what tuning has chosen. Warn if ECOS will take long: it is too slow to time."""
    policy, setup = runner.policy, runner.setup
    if isinstance(policy, OpenLoopControl) and policy.options.tune:
        p0, alpha = policy.setting.p0_dbm, policy.setting.alpha
        evaluation.notes.append(f"{name}: P0 = {p0:g} dBm, alpha = {alpha:g}.")
    if isinstance(policy, Straight):
        numbers = ", ".join(f"{key}={value:g}" for key, value in policy.options)
        evaluation.notes.append(f"{name}: {numbers}.")
    if isinstance(policy, Optimizer) and policy.options.solver == "ecos":
        links = policy.largest_cluster
        solves = evaluation.episodes * setup.intervals * setup.rows / links
        hours = solves * ECOS_PROGRAMS_PER_SOLVE * program_seconds(links, policy.slots) / 3600
        if hours > ECOS_LONG_HOURS:
            warnings.warn(
                f"{name}: ECOS at {links} UAVs × {policy.slots} slots will take about {hours:,.1f} "
                "core-hours. solver=gp solves the same programs; --scenario small suits ECOS.",
                stacklevel=2,
            )
