"""The summary of a policy's missions: energy, time, handovers and unfinished uploads."""

from typing import Any

import numpy as np

from baselines.rollout import Played, describe
from uav_bench.stats.bootstrap import Bootstrap, interval
from uav_bench.stats.summary import mean_with_interval, returns_of
from uav_env.arrays import Array
from uav_env.mission.rewards import KJ


def mission_summary(
    episodes: list[Played], references: dict[str, list[Played]], units: Array
) -> dict[str, Any]:
    """Return one policy's entry in results.json, with its saving against each named reference."""

    def of_all_uavs(field: str) -> Array:
        return np.array([getattr(each, field) for each in episodes])

    energy_kj, mission_s = of_all_uavs("total_energy_j") / KJ, of_all_uavs("mission_s")
    entry = {
        **mean_with_interval("return", returns_of(episodes), units),
        **mean_with_interval("energy_kj", energy_kj.mean(axis=1), units),
        **mean_with_interval("mission_s", mission_s.mean(axis=1), units),
        "mission_s_p95": float(np.percentile(mission_s, 95)),
        "upload_s": float(of_all_uavs("delay_s").mean()),
        "handovers": float(of_all_uavs("handovers").mean()),
        "unfinished": float(1 - of_all_uavs("finished").mean()),
        "uavs": energy_kj.size,
        "se": describe(of_all_uavs("se").ravel()),
        # A planner does most of its work in the first step, and the first episode may compile.
        "decision_ms": float(np.median([each.decision_ms.mean() for each in episodes])),
    }
    for name, theirs in references.items():
        saving, bounds = _saving(returns_of(episodes), returns_of(theirs), units)
        entry |= {f"saving_vs_{name}": saving, f"saving_vs_{name}_ci95": bounds}
    return entry


def _saving(ours: Array, theirs: Array, units: Array) -> tuple[float, list[float]]:
    """Return the percent of their energy that we save, and its interval, from paired returns."""
    point, draws = Bootstrap(units).estimate(lambda w: 100 * (1 - (w @ ours) / (w @ theirs)))
    return float(point), interval(draws).tolist()
