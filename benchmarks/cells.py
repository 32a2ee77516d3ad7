"""The speed of the per-cell envs, and how it grows with the network."""

import math
from collections.abc import Iterator
from functools import partial

import gymnasium as gym

from benchmarks.cell_workloads import batch_steps, cell_steps, pettingzoo_steps
from benchmarks.commits import checkout, rival, served
from benchmarks.measuring import Figure, against, medians, peak_bytes
from uav_env.cells.track import CELL_TRACKS


def per_cell_env() -> Iterator[Figure]:
    """64 networks of 48 cells, with the reward "harm"."""
    central = batch_steps(gym.make_vec("UAVUplinkQoS-v0", 64))
    with served(checkout(rival()), pettingzoo_steps) as pettingzoo:
        for track in CELL_TRACKS:
            ours, theirs, one = medians(cell_steps(task="qos", track=track), central, pettingzoo)
            name, detail = f"per_cell_env(64), {track}", against(ours, theirs)
            yield Figure(f"{name}, in central steps", ours / theirs, "×", at_most=4, detail=detail)
            detail = f"{64 * 48 / ours:,.0f} against {48 / one:,.0f} cell-steps/s"
            name = f"{name}, over {rival()}'s PettingZoo env"
            yield Figure(name, 64 * one / ours, "×", at_least=12, detail=detail)


def per_cell_scaling() -> Iterator[Figure]:
    """The exponent k in N^k, from 48 to 480 cells."""
    for track in CELL_TRACKS:
        makers = [
            partial(cell_steps, 1, track=track, sites=n, active_fraction=1) for n in (16, 160)
        ]
        small_s, large_s = medians(*(make() for make in makers), rounds=5)
        few, many = (peak_bytes(lambda make=make: make()()) for make in makers)  # type: ignore[misc]
        for name, ratio, detail in [
            ("time", large_s / small_s, against(large_s, small_s)),
            ("memory", many / few, f"{many / 1e6:.3g} MB against {few / 1e6:.3g} MB"),
        ]:
            yield Figure(f"{track}: {name} exponent", math.log10(ratio), at_most=2, detail=detail)
