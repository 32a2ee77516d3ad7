"""The per-TTI table: one row for each UAV that held a grant in a TTI."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from uav_bench.core.csv_files import write_csv
from uav_bench.core.evaluation import EpisodeRunner, Evaluation
from uav_bench.core.missions import MissionEvaluation
from uav_bench.exports import missions
from uav_bench.exports.replay import Replay
from uav_env.arrays import from_db, to_db
from uav_env.radio.mcs import USED_SHARE

HEADER = (
    *("policy", "episode", "tti", "time_s", "uav", "cell", "x_m", "y_m", "height_m"),
    *("power_mw", "segments", "sinr_db", "se"),
)


def is_trace(path: Path) -> bool:
    with path.open("rb") as file:
        header = file.readline(500).rstrip().replace(b",track,", b",")
    ours = HEADER, missions.TRACE_HEADER
    return any(header == ",".join([*names, "format"]).encode() for names in ours)


def write_trace(evaluation: Evaluation, runners: dict[str, EpisodeRunner], path: Path) -> str:
    on_mission = isinstance(evaluation, MissionEvaluation)
    header, rows_of = (
        (missions.TRACE_HEADER, missions.trace_rows) if on_mission else (HEADER, _rows)
    )
    rows = (row for name in evaluation.policies for row in rows_of(evaluation, name, runners[name]))
    write_csv(path, [*header, *["track"] * bool(evaluation.track)], rows)
    return f"Wrote the per-{'step' if on_mission else 'TTI'} table to {path}"


def _rows(evaluation: Evaluation, name: str, runner: EpisodeRunner) -> Iterator[list[Any]]:
    replay, setup = Replay(runner, evaluation.networks, trace=True), evaluation.setup
    cell, tti_s = setup.cell_of_row, setup.scenario.radio.tti_s
    track = evaluation.track_column.get(name, [])
    for episode, seed in enumerate(evaluation.seeds):
        for tti, step in enumerate(replay.ttis(seed, episode)):
            active = step.info["active"]
            uav, place, power, sinr_db, se = (
                step.info[key][active] for key in ("uav", "position_m", "power_mw", "sinr_db", "se")
            )
            used = power > USED_SHARE * power.max(axis=1, keepdims=True)
            segments = used.sum(axis=1)
            mean_sinr = (from_db(sinr_db) * used).sum(axis=1) / np.maximum(segments, 1)
            mean_db = np.where(segments, to_db(mean_sinr), np.nan)
            columns = (uav, cell[active], *_rounded(place.T, 2), power.sum(axis=1), segments)
            columns += (_rounded(mean_db, 3), _rounded(se, 6))
            for values in zip(*(column.tolist() for column in columns), strict=True):
                yield [name, episode, tti, round(tti * tti_s, 9), *values, *track]


def _rounded(values: Any, decimals: int) -> Any:
    return values.astype(float).round(decimals)
