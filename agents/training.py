"""A training run, from its settings to its folder."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import torch

from agents import runs
from agents.board import Board
from agents.layered.network import LayeredNetwork
from agents.learners.base import Learner
from agents.learners.imitation import ImitationLearner
from agents.learners.model_free import ModelFreeLearner
from agents.learners.recurrent import RecurrentUnrolledLearner, ReinforceLearner
from agents.learners.unrolled import UnrolledLearner
from agents.policy import load_network
from agents.recurrent.network import RecurrentNetwork
from agents.settings import Training
from agents.tensors import as_tensors
from agents.validation import RETURN, Validation
from uav_env.drops import drop_labels, keep_drops
from uav_env.engine.setup import Setup
from uav_env.errors import InputError
from uav_env.files.stored import plain, versions, write_record
from uav_env.seeds import episode_seed

Network = LayeredNetwork | RecurrentNetwork
NETWORKS: dict[Any, type[Network]] = {"layered": LayeredNetwork, "recurrent": RecurrentNetwork}
LEARNERS: dict[tuple[Any, Any], Callable[..., Learner]] = {
    ("ppo", "layered"): ModelFreeLearner,
    ("sac", "layered"): ModelFreeLearner,
    ("imitate", "layered"): ImitationLearner,
    ("unrolled", "layered"): UnrolledLearner,
    ("unrolled", "recurrent"): RecurrentUnrolledLearner,
    ("reinforce", "recurrent"): ReinforceLearner,
}
VALIDATIONS, LONG_VALIDATIONS = 10, 4  # in a run; fewer where they play long episodes
CHECKPOINT_S = 15.0
WARM_UP = 0.02  # the share of a run over which the learning rate rises


@dataclass
class Progress:
    steps: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    normalisation: dict[str, float] = field(default_factory=dict)
    curve: list[dict[str, float]] = field(default_factory=list)
    kept: int | None = None  # the place in the curve of the weights in the folder

    def share(self, training: Training) -> float:
        """Return how much of the run is done, by steps or by time, whichever is further on."""
        by_time = self.seconds / (60 * (training.minutes or math.inf))
        return min(max(self.steps / (training.steps or math.inf), by_time), 1)

    def note(self, scores: dict[str, float], trained: bool) -> None:
        """Add a validation. The best is kept, but never an untrained network's over a later one."""
        self.curve.append({"steps": self.steps, "seconds": self.seconds, **scores})
        to_beat = -math.inf
        if self.kept is not None and (trained or self.curve[self.kept]["steps"]):
            to_beat = self.curve[self.kept][RETURN]
        if scores[RETURN] >= to_beat:
            self.kept = len(self.curve) - 1


class DivergedError(InputError):
    """The weights are no longer finite."""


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
    earlier = runs.earlier_run(folder, resume)
    training = training.continuing(earlier.training).resolved() if earlier else completed(training)
    record = plain({"training": asdict(training), "env": env})
    if earlier:
        runs.check_same(earlier, record)
    env = _without_test_drops(env | training.env_options)
    stored = runs.load_tensors(path) if (path := folder / runs.CHECKPOINT).exists() else None
    progress = Progress(**stored[1]) if stored else Progress()

    torch.manual_seed(training.seed)
    network = _first_network(training, None if stored else training.init)
    env_seed = episode_seed("training", training.seed, progress.steps % 2**29)
    learner = LEARNERS[training.algo, training.network](network, training, env, env_seed)
    validate = Validation(env, training)
    validations = LONG_VALIDATIONS if validate.long else VALIDATIONS
    if stored:
        learner.restore(as_tensors(stored[0], "cpu"))
        learner.set_normalisation(progress.normalisation)
    elif not earlier:
        facts = {"command": command, "versions": versions()}
        facts |= {"drops": "training"} if "gains" in env else {}
        write_record(folder / runs.RUN, runs.FORMAT, record | facts)

    board, saved_at = Board(folder / runs.BOARD, progress.steps + 1), -math.inf
    started = time.monotonic() - progress.seconds, time.process_time() - progress.cpu_seconds
    while True:
        share = progress.share(training)
        if _validation_is_due(share, progress, validations):
            scores = validate(network.compiled())
            board.add(scores, progress.steps)
            progress.note(scores, trained=training.init is not None)
            if progress.kept == len(progress.curve) - 1:
                runs.save_tensors(folder / runs.WEIGHTS, network.state_dict())
            saved_at = -math.inf
        if progress.seconds - saved_at > CHECKPOINT_S:
            _save(folder, learner, progress, finished=share == 1)
            saved_at = progress.seconds
        report(share, progress)
        if share == 1:
            return progress
        progress.steps += _advance(learner, share, progress, folder)
        progress.seconds = time.monotonic() - started[0]
        progress.cpu_seconds = time.process_time() - started[1]


def completed(training: Training) -> Training:
    """Return the settings with the defaults, and the network of `init`, filled in."""
    if training.init is None:
        return training.resolved()
    theirs = runs.open_run(training.init).training
    fixed = ["network"] if theirs.recurrent else ["network", "action", "rounds"]
    for name in fixed:
        if (given := getattr(training, name)) not in (None, getattr(theirs, name)):
            raise InputError(f"{training.init} has {name}={getattr(theirs, name)!r}, not {given!r}")
    inherited = theirs.architecture.model_dump() | {"observe": theirs.observe}
    return replace(training.filled(**inherited), width=theirs.width).resolved()


def _without_test_drops(env: dict[str, Any]) -> dict[str, Any]:
    gains = Setup.from_options(**env).gains
    if gains is not None and drop_labels(gains).max() == 0:
        warnings.warn("the gains hold one drop, so it is shared by training and test", stacklevel=1)
    return keep_drops(env, "training")


def _first_network(training: Training, init: str | None) -> Network:
    network = NETWORKS[training.network](training.architecture)
    if init is not None:
        run = runs.open_run(init)
        load_network(run)  # says so if the weights do not fit their own run
        network.load_state_dict(as_tensors(runs.load_tensors(run.folder / runs.WEIGHTS)[0], "cpu"))
    return network.to("cuda" if torch.cuda.is_available() else "cpu")


def _validation_is_due(share: float, progress: Progress, validations: int) -> bool:
    last = progress.curve[-1] if progress.curve else {}
    unjudged = last.get("steps") != progress.steps or RETURN not in last
    return unjudged and (share == 1 or share * validations >= len(progress.curve))


def _advance(learner: Learner, share: float, progress: Progress, folder: Path) -> int:
    """Train for a moment, and stop the run if that ruins the weights."""
    rate = (learner.training.learning_rate or 0) * min(0.1 + share / WARM_UP, 1) * (1 - share)
    try:
        return learner.advance(rate, share)
    finally:  # a ruined network's actions may be refused first
        if not all(parameter.isfinite().all() for parameter in learner.modules.parameters()):
            raise DivergedError(
                f"training diverged after {progress.steps:,} steps; {folder} keeps the best "
                "weights before that. Try a lower --learning-rate"
            ) from None


def _save(folder: Path, learner: Learner, progress: Progress, finished: bool) -> None:
    progress.normalisation = learner.normalisation()
    tensors = learner.tensors() | ({} if finished else learner.experience())
    runs.save_tensors(folder / runs.CHECKPOINT, tensors, asdict(progress))
    write_record(folder / runs.PROGRESS, runs.FORMAT, asdict(progress))
