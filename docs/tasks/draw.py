"""Draw each task from its first test episode: python docs/tasks/draw.py [NAME ...]"""

import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from baselines import make_policy
from baselines.registry import parse_spec
from baselines.rollout import Played, geometric_mean, play_episode
from uav_env import TASKS, Setup, UAVUplinkEnv
from uav_env.radio.angles import unit_vector
from uav_env.seeds import episode_seed

BLUE, ORANGE = "#0072B2", "#D55E00"
SE = "SE (bit/s/Hz)"


class Run(NamedTuple):
    played: Played
    se: np.ndarray  # [TTI, row]; NaN where no UAV was sending
    middle: dict[str, Any]  # the `info` of a TTI half-way through
    setup: Setup


def run(name: str, spec: str) -> Run:
    modes = parse_spec(spec)[0].env_options() | {"step": "tti", "trace": True}
    env, se, middle = UAVUplinkEnv(task=name, **modes), [], {}

    def watch(_: Any, step: tuple) -> None:
        se.append(np.where(step[4]["active"], step[4]["se"], np.nan))
        if len(se) == env.setup.intervals * env.setup.actions.ttis // 2 + 2:
            middle.update(step[4], ground=step[0].get("ground"))

    played = play_episode(env, make_policy(spec, env), episode_seed("test", 0, 0), watch=watch)
    return Run(played, np.array(se), middle, env.setup)


def draw_map(axes: Axes, expert: Run) -> None:
    cells, info = expert.setup.network.cells, expert.middle
    site_km, place_km = cells.position_m / 1000, info["position_m"][:, :2] / 1000
    arm_km = expert.setup.scenario.layout.inter_site_distance_m / 6000
    arms = np.stack([site_km, site_km + arm_km * unit_vector(cells.azimuth_deg)], axis=1)
    axes.add_collection(LineCollection(list(arms), colors="black", linewidths=0.8))
    title = "Masts and UAVs"
    if info["ground"] is not None:
        axes.scatter(*place_km[info["ground"] > 0].T, 8, "grey", marker="s")
        title = "Masts, UAVs, ground users (grey)"
    axes.scatter(*place_km[info["active"]].T, 16, BLUE)
    axes.set(title=title, xlabel="km", ylabel="km", aspect="equal")


def draw_powers(axes: Axes, expert: Run) -> None:
    power_dbm = 10 * np.log10(expert.middle["power_mw"][expert.middle["active"]].T + 1e-30)
    top = np.ceil(power_dbm.max())
    image = axes.imshow(power_dbm, "Blues", vmin=top - 35, vmax=top, aspect="auto", origin="lower")
    axes.figure.colorbar(image, ax=axes, label="dBm", extend="min")
    axes.set(title="The expert's powers in one TTI", xlabel="UAV", ylabel="Segment")
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))


def draw_result(axes: Axes, name: str, each: Run, **style: Any) -> None:
    interval_s = each.setup.scenario.radio.interval_s
    if each.setup.bursty:
        backlog, warm_up_s = each.played.backlog, each.setup.scenario.traffic.warm_up_s
        axes.plot(warm_up_s + interval_s * np.arange(len(backlog)), backlog, **style)
        axes.set(title="UAVs in the network", xlabel="Time (s)")
    elif name == "flight":
        by_interval = each.se.reshape(each.setup.intervals, -1, each.setup.rows).mean(axis=1)
        typical = [geometric_mean(se[np.isfinite(se)]) for se in by_interval]
        axes.plot(interval_s * np.arange(1, len(typical) + 1), typical, **style)
        axes.set(title="Geometric mean by interval", xlabel="Time (s)", ylabel=SE)
    elif name == "estimated":
        ttis = np.arange(1, len(each.se) + 1)
        axes.plot(ttis, np.nanmin(each.se.cumsum(axis=0), axis=1) / ttis, **style)
        axes.set(title="The worst UAV so far", xlabel="TTI", ylabel=SE)
    else:
        axes.plot(np.sort(each.played.se), ".-", **style)
        axes.set(title="Each UAV's rate", xlabel="UAV, by rank", ylabel=SE)


def draw(name: str) -> None:
    figure = Figure((9, 2.7), 90, layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    expert = run(name, TASKS[name].expert)
    draw_map(left, expert)
    draw_powers(middle, expert)
    draw_result(right, name, expert, color=BLUE, label="expert")
    draw_result(right, name, run(name, "olpc:tune=true"), color=ORANGE, label="tuned OLPC")
    right.set_ylim(0, 1.2 * right.get_ylim()[1])
    right.legend(frameon=False, loc="upper left", ncols=2, fontsize=8, columnspacing=1)
    for axes in (left, middle, right):
        axes.title.set_fontsize(10)
    figure.savefig(Path(__file__).with_name(f"{name}.png"))


if __name__ == "__main__":
    for task in sys.argv[1:] or TASKS:
        draw(task)
