"""Run folders: JSON and safetensors, so that opening one never unpickles.

run.json                the settings, the env's options and the versions; written once
weights.safetensors     the agent that did best in validation
checkpoint.safetensors  all that `--resume` needs, in one file so that it changes atomically
progress.json           steps, time, reward normalisation and the validation curve
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from agents.settings import Training
from uav_env.errors import InputError, check_choice
from uav_env.files.stored import atomic_write, first_difference, plain, read_record
from uav_env.scenario.loading import load_scenario

FORMAT = 1
PRETRAINED = Path(__file__).parent / "pretrained"
RUN, WEIGHTS, CHECKPOINT = "run.json", "weights.safetensors", "checkpoint.safetensors"
PROGRESS, BOARD = "progress.json", "tensorboard"


@dataclass(frozen=True)
class Run:
    folder: Path
    training: Training
    env: dict[str, Any]


def pretrained_names() -> list[str]:
    return sorted(path.parent.name for path in PRETRAINED.glob(f"*/{RUN}"))


def open_run(source: str | Path) -> Run:
    """Return the run in a folder, or the one that "pretrained:NAME" names."""
    folder = Path(source)
    if str(source).lower().startswith("pretrained:"):
        name = str(source).partition(":")[2].lower()
        check_choice("pretrained agent", name, pretrained_names())
        folder = PRETRAINED / name
    if not (folder / RUN).is_file():
        raise InputError(f"{folder} is not a run folder: it has no {RUN}")
    record = read_record(folder / RUN, FORMAT)
    try:
        return Run(folder, Training(**record["training"]).resolved(), record["env"])
    except (KeyError, TypeError) as error:
        raise InputError(f"{folder / RUN} is damaged: {error!r}") from None


def earlier_run(folder: Path, resume: bool) -> Run | None:
    """Return the run to carry on in a folder, if any. Refuse to write over anything else."""
    if not (folder / RUN).exists():
        for name in (RUN, WEIGHTS, CHECKPOINT, PROGRESS):
            if (folder / name).exists() or (folder / name).is_symlink():
                raise InputError(f"{folder} has a {name} that is not ours: choose another --out")
        if (folder / BOARD).is_file():
            raise InputError(f"{folder / BOARD} is a file: choose another --out")
        return None
    try:
        run = open_run(folder)
    except InputError as error:
        raise InputError(f"{error}. Choose another --out") from None
    if not resume:
        raise InputError(f"{folder} already holds a run: add --resume, or choose another --out")
    if (folder / PROGRESS).exists() and not (folder / CHECKPOINT).exists():
        raise InputError(
            f"{folder} has no {CHECKPOINT}: start from it with --init, in another --out"
        )
    return run


def check_same(run: Run, record: dict[str, Any]) -> None:
    """Refuse other settings. Scenario keys that are newer than the run count at their defaults."""

    def completed(env: dict[str, Any]) -> dict[str, Any]:
        return env | {"scenario": load_scenario(env.get("scenario", "paper")).model_dump()}

    stored = {"training": asdict(run.training), "env": completed(run.env)}
    wanted = record | {"env": completed(record["env"])}
    if difference := first_difference(plain(stored), plain(wanted)):
        raise InputError(f"{run.folder} holds a different run: {difference}")


def save_tensors(path: Path, tensors: dict[str, Any], facts: dict[str, Any] | None = None) -> None:
    own = {name: tensor.detach().cpu().contiguous().numpy() for name, tensor in tensors.items()}
    with atomic_write(path) as temporary:
        temporary.write_bytes(save(own, {"format": str(FORMAT), "facts": json.dumps(facts or {})}))


def load_tensors(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the tensors, as NumPy arrays, and the facts that `save_tensors` stored."""
    try:
        with safe_open(path, "np") as file:
            metadata, names = file.metadata() or {}, file.keys()
            tensors = {name: file.get_tensor(name) for name in names}
    except (OSError, SafetensorError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    if (version := metadata.get("format")) != str(FORMAT):
        raise InputError(f"{path} has format {version}; this release reads format {FORMAT}")
    return tensors, json.loads(metadata["facts"])
