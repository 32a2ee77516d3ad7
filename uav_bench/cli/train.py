"""Train an agent, and judge it against OLPC and an expert as it learns."""

import os
import shlex
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import tyro

from agents.runs import open_run
from agents.settings import Training
from agents.training.progress import RETURN, SCORE, Progress
from uav_bench import terminal
from uav_bench.cli.network_flags import NetworkFlags
from uav_bench.cli.parsing import parse
from uav_bench.storage.folders import locked
from uav_env.errors import InputError, import_extra
from uav_env.files.stored import plain
from uav_env.mission import MISSION
from uav_env.tasks import task_options

LONG_RUN_S, TIMED_S = 3600, 20  # a long run says so, once it has been timed for this long
SETBACK = 20  # points of score under the best, at which a run's end counts as a collapse


@dataclass(frozen=True)
class Flags:
    training: tyro.conf.OmitArgPrefixes[Training] = field(default_factory=Training)
    network: tyro.conf.OmitArgPrefixes[NetworkFlags] = field(default_factory=NetworkFlags)
    out: Path | None = None
    """The run folder; by default runs/TASK/seedSEED, or runs/ALGO-TRAFFIC-OBJECTIVE-SEED. On a
    per-cell track these are under runs/TRACK."""
    resume: bool = False
    """Carry on from the folder's last checkpoint. Give the other flags as before."""
    threads: int = 1
    """Of torch. The networks are small, so more seldom help."""
    version: bool = False
    """Show the version of uav-uplink."""


def main() -> None:
    flags = parse(Flags, __doc__)
    most = max(4 * (os.cpu_count() or 1), 64)
    if not 1 <= flags.threads <= most:
        raise InputError(f"--threads {flags.threads} must be from 1 to {most}")
    env = _env_options(flags)
    if MISSION in env:
        flags = replace(flags, training=replace(flags.training, task=MISSION))
    for package in ("torch", "stable_baselines3", "tensorboard"):
        import_extra(package, "train")
    import torch

    from agents.training.loop import completed, train

    if not flags.resume:
        completed(flags.training)  # refuses a bad value before the folder is made
    torch.set_num_threads(flags.threads)
    folder = flags.out or _default_folder(flags.training, env)
    with locked(folder), terminal.progress_bar() as bar:
        command, report = terminal.typed_command(), _Report(bar)
        try:
            progress = train(
                flags.training, env, folder, resume=flags.resume, command=command, report=report
            )
        except RuntimeError as error:
            if "allocate" not in str(error):
                raise
            raise MemoryError("Or lower --width or --rounds") from None
    training = open_run(folder).training
    _conclude(progress, training)
    terminal.say(f"Test it with: {_test_command(flags, training, folder)}")


def _env_options(flags: Flags) -> dict[str, Any]:
    if flags.training.task is not None:
        flags.network.refuse_beside_task()
        task = flags.training.task
        return {"task": task} if task == MISSION else plain(task_options(task))
    env, notes = flags.network.resolve()
    for note in notes:
        terminal.say(note)
    return env


def _default_folder(given: Training, env: dict[str, Any]) -> Path:
    from agents.training.loop import completed

    runs = Path("runs", given.track) if given.per_cell else Path("runs")
    if MISSION in env:
        return runs / f"missions-{given.seed}"
    if given.task is not None:
        return runs / given.task / f"seed{given.seed}"
    training = completed(given)
    return runs / f"{training.algo}-{env['traffic']}-{training.objective}-{training.seed}"


class _Report:
    """Moves the progress bar, and says once if the run will take hours."""

    def __init__(self, bar: Any) -> None:
        self._bar, self._task = bar, bar.add_task("playing the references", total=1)
        self._timed = False
        self._since: tuple[float, float] | None = None  # the share and the seconds at the start

    def __call__(self, share: float, progress: Progress) -> None:
        self._bar.update(self._task, completed=share, description=_standing(progress.curve[-1]))
        if not share:  # the first validation and the first steps may compile, so they are not timed
            return
        self._since = self._since or (share, progress.seconds)
        gained, seconds = share - self._since[0], progress.seconds - self._since[1]
        if not self._timed and seconds > TIMED_S and gained > 0:
            self._timed = True
            if (left_s := seconds * (1 - share) / gained) > LONG_RUN_S:
                terminal.warn(f"this run will take about {left_s / 3600:,.1f} hours")


def _standing(point: dict[str, float]) -> str:
    if RETURN not in point:
        return "resuming"
    (name, simplest), expert = _simplest_reference(point), point["expert/return"]
    returns = f"{point[RETURN]:.4g} ({name} {simplest:.4g}, expert {expert:.4g})"
    return f"score {point[SCORE]:.1f}, return {returns}" if SCORE in point else f"return {returns}"


def _simplest_reference(point: dict[str, float]) -> tuple[str, float]:
    """Return the name and the return of the policy that scores 0."""
    name = "OLPC" if "olpc/return" in point else "straight"
    return name, point[f"{name.lower()}/return"]


def _conclude(progress: Progress, training: Training) -> None:
    kept, last = progress.curve[progress.kept or 0], progress.curve[-1]
    terminal.say(
        f"After {progress.steps:,} steps, the best weights are those of step {kept['steps']:,}. "
        f"On validation seeds, against {training.expert}: {_standing(kept)}"
    )
    name, simplest = _simplest_reference(kept)
    if kept[RETURN] < simplest:
        other_algo = ", or try another --algo" * (training.task != MISSION)
        terminal.warn(f"the agent ends below {name}: train for longer{other_algo}")
    elif last[RETURN] < simplest or kept.get(SCORE, 0) - last.get(SCORE, 0) > SETBACK:
        terminal.warn(f"training diverged, and ended at {_standing(last)}: lower --learning-rate")


def _test_command(flags: Flags, training: Training, folder: Path) -> str:
    installed = Path(sys.argv[0]).stem == "uav-train"
    words = ["uav-evaluate"] if installed else ["python", "evaluate.py"]
    if flags.network.mission:
        words += flags.network.as_flags()
    elif training.task is not None:
        words += ["--task", training.task]
    else:
        words += [*flags.network.as_flags(), "--objective", str(training.objective)]
    if training.per_cell:
        words += ["--track", training.track]
    return shlex.join([*words, "--policy", str(folder)])
