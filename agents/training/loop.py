"""A training run, from its settings to its folder."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import torch
from pydantic import TypeAdapter

from agents import runs
from agents.cells.networks import Mlp, WaterFillingNetwork
from agents.layered.network import LayeredNetwork
from agents.mission.network import MissionMlp
from agents.mission_settings import MissionTraining, check_kind_of_task, for_its_task
from agents.policy import load_weights
from agents.recurrent.network import RecurrentNetwork
from agents.settings import Architecture, Training
from agents.torch_layers import Network
from agents.torch_model import as_tensors
from agents.training.cell_model_free import CellModelFreeLearner
from agents.training.cell_unrolled import CellUnrolledLearner
from agents.training.imitation import ImitationLearner
from agents.training.learner import Learner
from agents.training.mission import MissionLearner, MissionValidation
from agents.training.model_free import ModelFreeLearner
from agents.training.progress import Progress
from agents.training.recurrent import RecurrentUnrolledLearner, ReinforceLearner
from agents.training.tensorboard_log import TensorBoardLog
from agents.training.unrolled import UnrolledLearner
from agents.training.validation import Validation
from uav_env.cells.track import Track
from uav_env.drops import drop_labels, keep_drops
from uav_env.engine.setup import Setup
from uav_env.errors import InputError
from uav_env.files.stored import plain, versions, write_record
from uav_env.seeds import episode_seed

Report = Callable[[float, Progress], None]  # takes the share of the run that is done
NETWORKS: dict[Any, type[Network]] = {"layered": LayeredNetwork, "recurrent": RecurrentNetwork}
CELL_NETWORKS: dict[Any, Any] = {"mlp": Mlp, "water_filling": WaterFillingNetwork}
LEARNERS: dict[tuple[Any, Any], Callable[..., Learner]] = {
    ("ppo", "layered"): ModelFreeLearner,
    ("sac", "layered"): ModelFreeLearner,
    ("imitate", "layered"): ImitationLearner,
    ("unrolled", "layered"): UnrolledLearner,
    ("unrolled", "recurrent"): RecurrentUnrolledLearner,
    ("reinforce", "recurrent"): ReinforceLearner,
    **{(algo, "mlp"): CellModelFreeLearner for algo in ("ppo", "mappo", "sac")},
    ("unrolled", "water_filling"): CellUnrolledLearner,
}
VALIDATIONS, LONG_VALIDATIONS = 10, 4  # in a run; fewer where they play long episodes
CHECKPOINT_S = 15.0
# The learning rate starts at FIRST_RATE of its value, rises over WARM_UP of the run, then falls.
FIRST_RATE, WARM_UP = 0.1, 0.02
SEED_INDICES = 2**29  # half of a run's seeds, so that a batch that starts at the last still fits


def train(
    training: Training,
    env: dict[str, Any],
    folder: Path,
    *,
    resume: bool = False,
    command: str = "",
    report: Report = lambda share, progress: None,
) -> Progress:
    """Train an agent into `folder`. `env` holds the options of the env, as JSON values."""
    earlier, training = runs.earlier_run(folder, resume), for_its_task(training)
    on_mission = isinstance(training, MissionTraining)
    training = training.continuing(earlier.training).resolved() if earlier else completed(training)
    record = plain({"training": asdict(training), "env": env})
    if earlier:
        runs.check_same(earlier, record)
    env = env if on_mission else _without_test_drops(env | training.env_options)
    resumed = (folder / runs.CHECKPOINT).exists()
    with _reading_checkpoint(folder):
        tensors, facts = runs.load_tensors(folder / runs.CHECKPOINT) if resumed else ({}, {})
        progress = TypeAdapter(Progress).validate_python(facts)

    torch.manual_seed(training.seed)
    network = _first_network(training, env, None if resumed else training.init)
    # A resumed run goes on with new networks. None of them is a test or a validation episode.
    env_seed = episode_seed("training", training.seed, progress.steps % SEED_INDICES)
    kind = MissionLearner if on_mission else LEARNERS[training.algo, training.network]
    learner = kind(network, training, env, env_seed)
    validation = MissionValidation(env, training) if on_mission else Validation(env, training)
    if resumed:
        with _reading_checkpoint(folder):
            learner.restore(as_tensors(tensors, "cpu"), progress.normalisation)
    elif not earlier:
        facts = {"command": command, "versions": versions()}
        facts |= {"drops": "training"} if "gains" in env else {}
        write_record(folder / runs.RUN, runs.FORMAT, record | facts)
    return _run(learner, validation, progress, folder, report)


def _run(
    learner: Learner,
    validation: Validation | MissionValidation,
    progress: Progress,
    folder: Path,
    report: Report,
) -> Progress:
    """Validate, save and train in turn, until the steps or the time are used up."""
    log, saved_at = TensorBoardLog(folder / runs.TENSORBOARD, progress.steps + 1), -math.inf
    started = time.monotonic() - progress.seconds, time.process_time() - progress.cpu_seconds
    validations = LONG_VALIDATIONS if validation.long else VALIDATIONS
    while True:
        share = progress.share(learner.training)
        if validated := progress.validation_is_due(share, validations):
            scores = validation.play(learner.policy)
            log.add(scores, progress.steps)
            progress.add_validation(scores, pretrained=learner.training.init is not None)
        if validated or progress.seconds - saved_at > CHECKPOINT_S:
            _save(folder, learner, progress, finished=share == 1)
            saved_at = progress.seconds
        report(share, progress)
        if share == 1:
            return progress
        progress.steps += _advance(learner, share, progress, folder)
        progress.seconds = time.monotonic() - started[0]
        progress.cpu_seconds = time.process_time() - started[1]


@contextmanager
def _reading_checkpoint(folder: Path) -> Iterator[None]:
    try:
        yield
    except (LookupError, RuntimeError, ValueError) as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"the checkpoint in {folder} cannot be resumed ({cause}). Nothing was changed. "
            f"To go on from the run's best weights, use --init {folder} with another --out"
        ) from None


def completed(training: Training) -> Training:
    """Return the settings with the defaults, and the network of `init`, filled in."""
    training = for_its_task(training)
    if training.init is None:
        return training.resolved()
    theirs = runs.open_run(training.init).training
    check_kind_of_task(theirs, on_mission=isinstance(training, MissionTraining))
    fixed = ["track", "network", *(["action", "rounds"] if theirs.network == "layered" else [])]
    for name in fixed:
        if (given := getattr(training, name)) not in (None, getattr(theirs, name)):
            raise InputError(f"{training.init} has {name}={getattr(theirs, name)!r}, not {given!r}")
    names = [*Architecture.model_fields, "observe", "sub_bands"]
    inherited = {name: getattr(theirs, name) for name in names}
    return replace(training.filled(**inherited), width=theirs.width).resolved()


def _without_test_drops(env: dict[str, Any]) -> dict[str, Any]:
    gains = Setup.from_options(**env).gains
    if gains is not None and drop_labels(gains).max() == 0:
        warnings.warn("the gains hold one drop, so it is shared by training and test", stacklevel=1)
    return keep_drops(env, "training")


def _first_network(training: Training, env: dict[str, Any], init: str | None) -> torch.nn.Module:
    network: Any
    if isinstance(training, MissionTraining):
        network = MissionMlp(training.width or 0)
    elif training.per_cell:
        track = Track.of(Setup.from_options(**env), **training.track_options)
        network = CELL_NETWORKS[training.network](track, training.width)
    else:
        network = NETWORKS[training.network](training.architecture)
    if init is not None:
        try:
            network.load_state_dict(as_tensors(load_weights(runs.open_run(init)), "cpu"))
        except RuntimeError:
            raise InputError(
                f"the weights of {init} do not fit this run's network. On a per-cell track, a "
                "plain network needs the uavs_per_cell and sub_bands that it was trained with"
            ) from None
    return network.to("cuda" if torch.cuda.is_available() else "cpu")


def _advance(learner: Learner, share: float, progress: Progress, folder: Path) -> int:
    """Train for a moment, and stop the run if that ruins the weights."""
    schedule = min(FIRST_RATE + share / WARM_UP, 1) * (1 - share)
    try:
        return learner.advance(schedule * (learner.training.learning_rate or 0), share)
    finally:  # a ruined network's actions may be refused first
        if not all(parameter.isfinite().all() for parameter in learner.modules.parameters()):
            raise InputError(
                f"training diverged after {progress.steps:,} steps; {folder} keeps the best "
                "weights before that. Try a lower --learning-rate"
            ) from None


def _save(folder: Path, learner: Learner, progress: Progress, finished: bool) -> None:
    """Write the checkpoint first. If a later file is then lost, resuming writes it again."""
    progress.normalisation = learner.normalisation()
    tensors = learner.tensors() | ({} if finished else learner.experience())
    runs.save_tensors(folder / runs.CHECKPOINT, tensors, asdict(progress))
    if progress.at_best:
        runs.save_tensors(folder / runs.WEIGHTS, learner.network.state_dict())
    write_record(folder / runs.PROGRESS, runs.FORMAT, asdict(progress))
