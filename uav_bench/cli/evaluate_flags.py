"""Evaluate power-control policies on the same seeded networks, beside OLPC."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import tyro

from uav_bench.cli.network_flags import NetworkFlags

_NETWORK = NetworkFlags()


@dataclass(frozen=True)
class Flags:
    policy: tuple[str, ...] = ()
    """Baselines (NAME or NAME:option=value,...), pretrained:NAME, run folders, module:object, or
    Stable-Baselines3 zip files (which can run code), as in
    model.zip:vecnormalize=stats.pkl,wrap=module:function,action=wideband. In a spec, {task} stands
    for the task's name and * for several training seeds. Any spec takes label=NAME; approach= with
    optimizer, model_aware or black_box; and on a per-cell track sub_bands=N. By default
    td_maxsum_qos, or a per-cell track's best baseline."""
    task: tuple[str, ...] = ()
    """Score on a task of the benchmark, where tuned_olpc has 0 and expert 100. See --list. On
    mission, straight has 0 and planner 100. With --suite: the tasks of a subset."""
    track: Literal["central", "neighbours", "local"] = "central"
    """What a policy knows: the whole network, or one cell with or without reports from its
    neighbours. The references stay central."""
    neighbours: int | None = None
    """With --track neighbours and no task: how many cells report to each; by default 8."""
    delay_ttis: int | None = None
    """With --track neighbours and no task: how old their reports are; by default 2."""
    suite: bool = False
    """Score on the eight tasks of suite v0, and write suite.json."""
    shifted: bool = False
    """Play the variant of each task that nobody trains on."""
    check: tuple[Path, ...] = ()
    """Check these suite.json files, and rank them in one table. --policy plays those again."""
    curves: tuple[str, ...] = ()
    """Draw the learning curves of these run folders."""
    network: tyro.conf.OmitArgPrefixes[NetworkFlags] = _NETWORK
    objective: str | None = None
    """What the return adds up: max_sum_qos (the default), max_min, max_sum, proportional_fair,
    delay or protect_ground."""
    drops: Literal["all", "test"] | None = None
    """Of --gains: all, or the last fifth, which train.py leaves alone. By default the latter if an
    agent was trained on a file of gains."""
    episodes: int | None = None
    """By default a task's own, 40 drops, every drop of --gains, or 2 long episodes."""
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
    """Show the policies and the tasks."""
    reproduce: str | None = None
    """An experiment of the paper: antennas, channel, example, full_buffer, two_uavs, bursty,
    clustered; or all."""
    study: str | None = None
    """A study beyond the paper: leaderboard (which takes --track), knowledge, robustness,
    sensitivity, transfer, calibration, coexistence or link."""
    quick: bool = False
    """Make --reproduce or --study a rough pass."""
    trace: str | None = None
    """Write the per-TTI table: with no value as trace.csv in the output folder, or to this file."""
    record: str | None = None
    """Store the policy's episodes as this local Minari dataset, as in uav/olpc-v0. With --task and
    no value: those of the expert and of tuned OLPC."""
    video: Path | None = None
    """Film the policy beside OLPC, as .gif or .mp4."""
    export_gains: Path | None = None
    """Save each episode's first gains: .npy, .npz, .mat, .h5, .csv or .xlsx."""
    version: bool = False
    """Show the version of uav-uplink."""
