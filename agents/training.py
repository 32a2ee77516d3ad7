"""A training run, from its settings to its folder."""

import math
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import torch
from torch.utils.tensorboard import SummaryWriter

from agents import runs
from agents.learners.base import Learner
from agents.learners.imitation import ImitationLearner
from agents.learners.model_free import ModelFreeLearner
from agents.learners.unrolled import UnrolledLearner
from agents.network import PowerNetwork
from agents.policy import load_network
from agents.radio import as_tensors
from agents.settings import Training
from agents.validation import Validation
from uav_env.errors import InputError
from uav_env.files.stored import first_difference, plain, versions, write_record
from uav_env.seeds import episode_seed

LEARNERS: dict[str, Callable[..., Learner]] = {
    "ppo": ModelFreeLearner,
    "sac": ModelFreeLearner,
    "imitate": ImitationLearner,
    "unrolled": UnrolledLearner,
}
VALIDATIONS = 10
CHECKPOINT_S = 15.0
WARM_UP = 0.02  # the share of a run over which the learning rate rises


@dataclass
class Progress:
    steps: int = 0
    seconds: float = 0.0
    normalisation: dict[str, float] = field(default_factory=dict)
    curve: list[dict[str, float]] = field(default_factory=list)

    def share(self, training: Training) -> float:
        """Return how much of the run is done, by steps or by time, whichever is further on."""
        by_time = self.seconds / (60 * (training.minutes or math.inf))
        return max(self.steps / (training.steps or math.inf), by_time)


def train(
    training: Training,
    env: dict[str, Any],
    folder: Path,
    *,
    resume: bool = False,
    command: str = "",
    report: Callable[[float, Progress], None] = lambda share, progress: None,
) -> Progress:
    """Train an agent into `folder`. `env` holds the options of the env, as JSON values."""
    torch.manual_seed(training.seed)
    network, training = _first_network(training, folder, resume)
    record = plain({"training": asdict(training), "env": env})
    _check_folder(folder, record, resume)
    env = env | training.env_options
    stored = runs.load_tensors(path) if (path := folder / runs.CHECKPOINT).exists() else None
    progress = Progress(**stored[1]) if stored else Progress()

    validate = Validation(env, training.expert)
    network.to("cuda" if torch.cuda.is_available() else "cpu")
    env_seed = episode_seed("training", training.seed, progress.steps % 2**29)
    learner = LEARNERS[training.algo](network, training, env, env_seed)
    if stored:
        learner.restore(as_tensors(stored[0], "cpu"))
        learner.set_normalisation(progress.normalisation)
    elif not (folder / runs.RUN).exists():
        facts = {"command": command, "versions": versions()}
        write_record(folder / runs.RUN, runs.FORMAT, record | facts)

    saved_at, started = -math.inf, time.monotonic() - progress.seconds
    with SummaryWriter(str(folder / "tensorboard"), purge_step=progress.steps + 1) as board:
        while True:
            share = min(progress.share(training), 1)
            if share * VALIDATIONS >= len(progress.curve):
                scores = validate(network)
                progress.curve.append(
                    {"steps": progress.steps, "seconds": progress.seconds, **scores}
                )
                for name, value in scores.items():
                    board.add_scalar(name, value, progress.steps)
                saved_at = -math.inf
            if share == 1 or progress.seconds - saved_at > CHECKPOINT_S:
                _save(folder, learner, progress)
                saved_at = progress.seconds
            report(share, progress)
            if share == 1:
                return progress
            rate = (training.learning_rate or 0) * min(0.1 + share / WARM_UP, 1) * (1 - share)
            progress.steps += learner.advance(rate, share)
            progress.seconds = time.monotonic() - started


def _first_network(training: Training, folder: Path, resume: bool) -> tuple[PowerNetwork, Training]:
    """Return the network to start from, and the settings with its architecture."""
    if training.init is None or (resume and (folder / runs.CHECKPOINT).exists()):
        if training.init is not None:
            training = replace(training, **runs.open_run(folder).training.architecture.model_dump())
        training = training.resolved()
        return PowerNetwork(training.architecture), training
    run = runs.open_run(training.init)
    network = PowerNetwork(load_network(run).architecture)
    network.load_state_dict(as_tensors(runs.load_tensors(run.folder / runs.WEIGHTS)[0], "cpu"))
    for name in ("action", "rounds"):
        given, theirs = getattr(training, name), getattr(network.architecture, name)
        if given not in (None, theirs):
            raise InputError(f"{training.init} has {name}={theirs!r}, not {given!r}")
    return network, replace(training, **network.architecture.model_dump()).resolved()


def _check_folder(folder: Path, record: dict[str, Any], resume: bool) -> None:
    if not (folder / runs.RUN).exists():
        if (folder / runs.WEIGHTS).exists() or (folder / runs.CHECKPOINT).exists():
            raise InputError(f"{folder} holds weights of another run: choose another --out")
        return
    if not resume:
        raise InputError(f"{folder} already holds a run: add --resume, or choose another --out")
    run = runs.open_run(folder)
    if difference := first_difference({"training": asdict(run.training), "env": run.env}, record):
        raise InputError(f"{folder} holds a different run: {difference}")


def _save(folder: Path, learner: Learner, progress: Progress) -> None:
    progress.normalisation = learner.normalisation()
    runs.save_tensors(folder / runs.CHECKPOINT, learner.tensors(), asdict(progress))
    runs.save_tensors(folder / runs.WEIGHTS, learner.network.state_dict())
    write_record(folder / runs.PROGRESS, runs.FORMAT, asdict(progress))
