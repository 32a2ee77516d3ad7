"""Train an agent, and judge it against OLPC and an optimizer as it learns."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import tyro

from agents.settings import Training
from uav_bench import terminal
from uav_bench.cli.network_flags import NetworkFlags
from uav_bench.folders import locked
from uav_env.errors import InputError, import_extra

if TYPE_CHECKING:
    from agents.training import Progress


@dataclass(frozen=True)
class Flags:
    training: tyro.conf.OmitArgPrefixes[Training] = Training()  # noqa: RUF009 (frozen)
    network: tyro.conf.OmitArgPrefixes[NetworkFlags] = NetworkFlags()  # noqa: RUF009
    out: Path | None = None
    """The run folder; by default runs/ALGO-TRAFFIC-OBJECTIVE-SEED."""
    resume: bool = False
    """Carry on from the folder's last checkpoint. Give the other flags as before."""
    threads: int = 1
    """Of torch. The networks are small, so more seldom help."""


def main() -> None:
    flags = tyro.cli(Flags, description=__doc__, config=[tyro.conf.FlagCreatePairsOff])
    for package in ("torch", "stable_baselines3", "tensorboard"):
        import_extra(package, "train")
    import torch

    from agents.training import train

    if flags.threads < 1:
        raise InputError(f"--threads {flags.threads} must be at least 1")
    torch.set_num_threads(flags.threads)
    training, (env, notes) = flags.training, flags.network.resolve()
    for note in notes:
        terminal.say(note)
    name = f"{training.algo}-{env['traffic']}-{training.objective}-{training.seed}"
    folder = flags.out or Path("runs") / name

    with locked(folder), terminal.progress_bar() as bar:
        task = bar.add_task("starting", total=1)

        def report(share: float, progress: "Progress") -> None:
            bar.update(task, completed=share, description=_standing(progress, training))

        command = terminal.typed_command()
        progress = train(training, env, folder, resume=flags.resume, command=command, report=report)
    terminal.say(
        f"After {progress.steps:,} steps, on validation seeds: {_standing(progress, training)}"
    )
    terminal.say(f"Test it with: python evaluate.py --traffic {env['traffic']} --policy {folder}")


def _standing(progress: "Progress", training: Training) -> str:
    keys = {"max_min": "min_se", "max_sum": "mean", "max_sum_qos": "mean", "delay": "p10"}
    key, scores = keys.get(training.objective, "geometric_mean"), progress.curve[-1]
    olpc, expert = (scores.get(f"vs_{name}/{key}", float("nan")) for name in ("olpc", "expert"))
    return f"{key} {olpc:.0%} of olpc, {expert:.0%} of {training.expert}"
