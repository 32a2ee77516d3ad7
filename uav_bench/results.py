"""What an evaluation found, and the files that hold it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from baselines.rollout import STATISTICS, Played
from uav_bench import terminal
from uav_bench.evaluation import BASELINE, Evaluation
from uav_bench.report import figures
from uav_bench.report.page import Report
from uav_bench.report.tables import Table, number, with_interval, write_csv
from uav_bench.statistics import ENOUGH_EPISODES, samples_of, summary
from uav_env.arrays import Array
from uav_env.files.records import versions, write_record

FORMAT = 1
SE_LABEL = "Spectral efficiency (bit/s/Hz)"
_SHOWN = {"p10": "p10", "p20": "p20", "p50": "p50", "mean": "mean", "geometric_mean": "geo. mean"}


@dataclass(frozen=True)
class Results:
    evaluation: Evaluation
    episodes: dict[str, list[Played]]

    @cached_property
    def policies(self) -> dict[str, dict[str, Any]]:
        """The entries of results.json."""
        references = {"olpc": self.episodes[BASELINE]}
        if self.evaluation.versus:
            references["reference"] = self.episodes[self.evaluation.versus]
        setup = self.evaluation.setup
        return {spec: summary(each, references, setup) for spec, each in self.episodes.items()}

    @property
    def config(self) -> dict[str, Any]:
        return self.evaluation.identity | {"episode_seeds": self.evaluation.seeds}

    def se(self, spec: str, *, finished_only: bool = False) -> Array:
        return np.concatenate(samples_of(self.episodes[spec], finished_only=finished_only))

    def write(self, folder: Path) -> None:
        """Write results.json, table.csv and samples.csv."""
        record = {
            "config": self.config,
            "versions": versions(),
            "command": terminal.typed_command(),
        }
        record |= {"notes": self.notes(), "policies": self.policies}
        write_record(folder / "results.json", FORMAT, record)
        flat = {spec: _flattened(entry) for spec, entry in self.policies.items()}
        rows = ([spec, *values.values()] for spec, values in flat.items())
        write_csv(folder / "table.csv", ["policy", *flat[BASELINE]], rows)
        samples = (
            [spec, index, se, int(finished)]
            for spec, episodes in self.episodes.items()
            for index, episode in enumerate(episodes)
            for se, finished in zip(episode.se.tolist(), episode.finished.tolist(), strict=True)
        )
        write_csv(folder / "samples.csv", ["policy", "episode", "se", "finished"], samples)

    def report(self) -> Report:
        setup = self.evaluation.setup
        title = f"{setup.cells} cells, {setup.options.traffic}, {self.evaluation.episodes} episodes"
        figure, (axes,) = figures.panels()
        figures.draw_cdfs(axes, {spec: self.se(spec) for spec in self.episodes}, SE_LABEL)
        axes.set(title=title, xlim=(0, None))
        figures.add_legend(figure, axes)
        return Report(
            f"UAV uplink: {title}", self.tables(), {"cdf": figure}, self.notes(), self.config
        )

    def tables(self) -> list[Table]:
        bursty, rows = self.evaluation.setup.bursty, []
        for spec, entry in self.policies.items():
            last = entry["unfinished"] if bursty else entry["qos_met"]
            row = [spec, *(number(entry["se"][key]) for key in _SHOWN), number(entry["min_se"])]
            rows.append([*row, number(last, ".1%"), number(entry["decision_ms"])])
        header = ["policy", *_SHOWN.values(), "min", "unfinished" if bursty else "QoS met", "ms"]
        tables = [Table(f"{SE_LABEL}, and time to decide an interval", header, rows)]
        tables.append(self._gain_table("olpc", BASELINE))
        if self.evaluation.versus:
            tables.append(self._gain_table("reference", self.evaluation.versus))
        return [table for table in tables if table.rows]

    def notes(self) -> list[str]:
        notes = list(self.evaluation.notes)
        if 1 < self.evaluation.episodes < ENOUGH_EPISODES:
            notes.append(f"Below {ENOUGH_EPISODES} episodes, the intervals cover less than 95%.")
        for spec, entry in self.policies.items():
            if failures := entry["solver_failures"]:
                notes.append(
                    f"{spec}: {failures} solve(s) failed, and kept the best allocation so far."
                )
            if missed := entry["solver_statuses"].get("qos_infeasible"):
                solves = sum(entry["solver_statuses"].values())
                notes.append(f"{spec}: QoS was infeasible in {missed:,} of {solves:,} solves.")
            if entry.get("queues_growing"):
                notes.append(
                    f"{spec}: queues keep growing, at {entry['backlog_growth']:.0%} of the arrival "
                    "rate, so its figures depend on the length of the episode."
                )
        return notes

    def _gain_table(self, name: str, reference: str) -> Table:
        keys, rows = ("p10", "p50", "mean", "geometric_mean"), []
        for spec, entry in self.policies.items():
            gain, interval = entry[f"gain_vs_{name}"], entry[f"gain_vs_{name}_ci95"]
            if spec != reference:
                rows.append([spec, *(with_interval(gain[key], interval[key]) for key in keys)])
        header = ["policy", *(_SHOWN[key] for key in keys)]
        return Table(f"Gain over {reference} in percent [95% interval]", header, rows)


def _flattened(entry: dict[str, Any]) -> dict[str, Any]:
    flat = {f"se_{key}": entry["se"][key] for key in STATISTICS}
    for key in STATISTICS:
        low, high = entry["gain_vs_olpc_ci95"][key]
        flat |= {
            f"gain_{key}": entry["gain_vs_olpc"][key],
            f"gain_{key}_low": low,
            f"gain_{key}_high": high,
        }
    return flat | {key: v for key, v in entry.items() if isinstance(v, int | float)}
