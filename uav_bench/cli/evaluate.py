"""Evaluate power-control policies on the same seeded networks, beside OLPC."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tyro

import baselines
from agents.runs import open_run, pretrained_names
from uav_bench import exports, studies, terminal
from uav_bench.cli.network_flags import NetworkFlags
from uav_bench.evaluation import Evaluation
from uav_bench.folders import claim, digest, locked
from uav_bench.report.tables import Table
from uav_bench.results import Results
from uav_bench.workers import Workers
from uav_env.engine.setup import Setup
from uav_env.errors import InputError

DEFAULT_POLICY = ("td_maxsum_qos",)
DEFAULT_DROPS = 40  # so that a first run, which also compiles the kernels, takes under a minute


@dataclass(frozen=True)
class Flags:
    policy: tuple[str, ...] = DEFAULT_POLICY
    """Baselines (NAME or NAME:option=value,...), pretrained:NAME, run folders, module:object, or
    Stable-Baselines3 zip files (which can run code)."""
    network: tyro.conf.OmitArgPrefixes[NetworkFlags] = NetworkFlags()  # noqa: RUF009 (frozen)
    episodes: int | None = None
    """By default 40 drops, every drop of --gains, or 2 long episodes."""
    seed: int = 0
    """Picks the networks."""
    versus: str | None = None
    """A second policy to measure gains against."""
    jobs: int | None = None
    """Processes; by default one per core."""
    cluster: str | None = None
    """The address of a Dask scheduler to run the episodes on."""
    out: Path | None = None
    """The output folder; by default one under results/, named for the run."""
    list: bool = False
    """Show the policies."""
    reproduce: str | None = None
    """An experiment of the paper: antennas, channel, example, full_buffer, two_uavs, bursty,
    clustered; or all."""
    study: str | None = None
    """A study beyond the paper: leaderboard, robustness, sensitivity or transfer."""
    quick: bool = False
    """Make --reproduce or --study a rough pass."""
    record: str | None = None
    """Store the policy's episodes as this local Minari dataset, as in uav/olpc-v0."""
    video: Path | None = None
    """Film the policy beside OLPC, as .gif or .mp4."""
    export_gains: Path | None = None
    """Save each episode's first gains: .npy, .npz, .mat, .h5, .csv or .xlsx."""


def main() -> None:
    flags = tyro.cli(Flags, description=__doc__, config=[tyro.conf.FlagCreatePairsOff])
    if flags.jobs is not None and flags.jobs < 1:
        raise InputError(f"--jobs {flags.jobs} must be at least 1")
    workers = Workers(flags.jobs, flags.cluster)
    if flags.list:
        terminal.console().print(_policy_table().for_terminal())
    elif flags.reproduce or flags.study:
        _run_studies(flags, workers)
    elif flags.quick:
        raise InputError("--quick goes with --reproduce or --study; otherwise use --episodes")
    else:
        _evaluate(flags, workers)


def _evaluate(flags: Flags, workers: Workers) -> None:
    env, notes = flags.network.resolve()
    for note in notes:
        terminal.say(note)
    episodes = _default_episodes(env) if flags.episodes is None else flags.episodes
    evaluation = Evaluation(flags.policy, env, episodes, flags.seed, flags.versus)
    extras = exports.prepare(evaluation, flags.export_gains, flags.record, flags.video)
    folder = flags.out or Path("results") / f"{env['traffic']}-{digest(evaluation.identity)[:8]}"
    terminal.say("Preparing the policies (the first run compiles their kernels) ...")
    evaluation.check()
    with locked(folder):
        claim(folder, evaluation.identity)
        results = Results(evaluation, evaluation.play(folder / "episodes", workers))
        report = results.report()
        report.show()
        evaluation.notes.extend(notes)
        report.notes.extend(notes)
        results.write(folder)
        report.write(folder)
    terminal.say(f"Wrote results.json, cdf.png, report.html and more to {folder}")
    for extra in extras:
        terminal.say(extra())


def _default_episodes(env: dict[str, Any]) -> int:
    setup = Setup.from_options(**env)
    if setup.gains is not None and not setup.bursty:
        return len(setup.gains)
    return max(DEFAULT_DROPS // setup.intervals, 2)


def _run_studies(flags: Flags, workers: Workers) -> None:
    own = ("policy", "network", "versus", "record", "video", "export_gains")
    if given := [name for name in own if getattr(flags, name) != getattr(Flags, name)]:
        raise InputError(
            f"--reproduce and --study choose their own {given[0]}: leave its flags out"
        )
    folder = flags.out or Path("results") / ("paper-quick" if flags.quick else "paper")
    lab = studies.Lab(folder, workers, flags.seed, flags.quick, flags.episodes)
    studies.run(studies.chosen(flags.reproduce, flags.study), lab)


def _policy_table() -> Table:
    rows = [
        [name, (policy.__doc__ or "").partition("\n")[0], ", ".join(policy.Options.model_fields)]
        for name, policy in baselines.POLICIES.items()
    ]
    for spec in (f"pretrained:{name}" for name in pretrained_names()):
        training = open_run(spec).training
        rows.append([spec, f"Trained by {training.algo} for {training.objective}.", ""])
    return Table("Policies", ["name", "what it does", "options"], rows, text=True)
