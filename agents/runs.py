"""Run folders: JSON and safetensors, so that opening one never unpickles.

run.json                the settings, the env's options and the versions; written once
weights.safetensors     the agent that did best in validation
checkpoint.safetensors  all that `--resume` needs, in one file so that it changes atomically
progress.json           steps, time, reward normalisation and the validation curve
"""

import json
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from agents.mission_settings import for_its_task
from agents.settings import Training
from uav_env.errors import InputError, check_choice
from uav_env.files.stored import atomic_write, first_difference, plain, read_record
from uav_env.scenario.loading import load_scenario

FORMAT = 1
PRETRAINED = Path(__file__).parent / "pretrained"
RUN, WEIGHTS, CHECKPOINT = "run.json", "weights.safetensors", "checkpoint.safetensors"
PROGRESS, TENSORBOARD = "progress.json", "tensorboard"


@dataclass(frozen=True)
class Run:
    """A run folder, with the settings and the env's options from its run.json."""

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
        training = for_its_task(Training(**record["training"])).resolved()
        return Run(folder, training, {**record["env"]})
    except (KeyError, TypeError, InputError) as error:
        raise InputError(f"{folder / RUN} is damaged: {error!r}") from None


def earlier_run(folder: Path, resume: bool) -> Run | None:
    """Return the run to carry on in a folder, if any. Refuse to write over anything else."""
    if not (folder / RUN).exists():
        for name in (RUN, WEIGHTS, CHECKPOINT, PROGRESS):
            if (folder / name).exists() or (folder / name).is_symlink():
                raise InputError(f"{folder} has a {name} that is not ours: choose another --out")
        if (folder / TENSORBOARD).is_file():
            raise InputError(f"{folder / TENSORBOARD} is a file: choose another --out")
        return None
    try:
        run = open_run(folder)
    except InputError as error:
        raise InputError(f"{error}. Choose another --out") from None
    if not resume:
        raise InputError(f"{folder} already holds a run: add --resume, or choose another --out")
    if (folder / PROGRESS).exists() and not (folder / CHECKPOINT).exists():
        raise InputError(f"{folder} has no {CHECKPOINT}: give it to --init, with another --out")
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
    """Write torch tensors, and facts that JSON can hold. A failure leaves the old file whole."""
    arrays = {name: tensor.detach().cpu().contiguous().numpy() for name, tensor in tensors.items()}
    text = json.dumps(facts or {})
    metadata = {"format": str(FORMAT), "facts": text, "crc32": _checksum(arrays, text)}
    with atomic_write(path) as temporary:
        temporary.write_bytes(save(arrays, metadata))


def load_tensors(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the tensors, as NumPy arrays, and the facts that `save_tensors` stored."""
    try:
        with safe_open(path, "np") as file:
            metadata, names = file.metadata() or {}, file.keys()
            arrays = {name: file.get_tensor(name) for name in names}
        facts = json.loads(text := metadata.get("facts", "{}"))
    except (OSError, SafetensorError, TypeError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    if (version := metadata.get("format")) != str(FORMAT):
        raise InputError(f"{path} has format {version}; this release reads format {FORMAT}")
    if metadata.get("crc32") not in (None, _checksum(arrays, text)):  # older files have none
        raise InputError(f"{path} is damaged: its content does not match its checksum")
    return arrays, facts


def under(prefix: str, tensors: dict[str, Any]) -> dict[str, Any]:
    """Return the tensors whose names start with the prefix, by their names without it."""
    return {name.removeprefix(prefix): v for name, v in tensors.items() if name.startswith(prefix)}


def _checksum(arrays: dict[str, Any], text: str) -> str:
    total = zlib.crc32(text.encode())
    for name in sorted(arrays):
        total = zlib.crc32(arrays[name].tobytes(), total)
    return f"{total:08x}"
