"""What an evaluation found, and the files that hold it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from baselines.rollout import STATISTICS, Played, describe
from uav_bench import scores, terminal
from uav_bench.evaluation import Evaluation
from uav_bench.lineup import BASELINE, EXPERT, TUNED
from uav_bench.report import figures
from uav_bench.report.page import Report
from uav_bench.report.tables import Table, estimate, number, with_interval, write_csv
from uav_bench.statistics import ENOUGH_EPISODES, returns_of, samples_of, summary
from uav_env.arrays import Array
from uav_env.files.stored import plain, versions, write_record
from uav_env.tasks import TASKS

FORMAT = 1
SE_LABEL = "Spectral efficiency (bit/s/Hz)"
_SHOWN = {"p10": "p10", "p20": "p20", "p50": "p50", "mean": "mean", "geometric_mean": "geo. mean"}


@dataclass(frozen=True)
class Results:
    evaluation: Evaluation
    episodes: dict[str, list[Played]]

    @cached_property
    def policies(self) -> dict[str, dict[str, Any]]:
        """The entries of results.json, but for `groups`."""
        references = {"olpc": self.episodes[BASELINE]}
        if self.evaluation.versus:
            references["reference"] = self.episodes[self.evaluation.versus]
        return {
            name: summary(episodes, references, self.evaluation.setup, self._units)
            | self._score([name])
            for name, episodes in self.episodes.items()
        }

    @cached_property
    def groups(self) -> dict[str, dict[str, Any]]:
        """The entries that stand for several training seeds, if all of those have played."""
        return {
            name: self._group(runs)
            for name, runs in self.evaluation.lineup.groups.items()
            if all(run in self.episodes for run in runs)
        }

    @property
    def config(self) -> dict[str, Any]:
        evaluation = self.evaluation
        modes = {name: each.entry.modes for name, each in evaluation.contenders.items()}
        config = evaluation.identity | {"objective": evaluation.setup.options.objective}
        if evaluation.task is not None:
            config |= {"task": TASKS[evaluation.task].id, "references": evaluation.references}
        return config | {"modes": modes, "episode_seeds": evaluation.seeds}

    @property
    def record(self) -> dict[str, Any]:
        """The content of results.json."""
        facts = {"config": self.config, "versions": versions(), "command": terminal.typed_command()}
        policies = self.policies | self.groups
        return plain({"format": FORMAT, **facts, "notes": self.notes(), "policies": policies})

    def se(self, spec: str, *, finished_only: bool = False) -> Array:
        return np.concatenate(samples_of(self.episodes[spec], finished_only=finished_only))

    def write(self, folder: Path) -> None:
        """Write results.json, table.csv and samples.csv."""
        write_record(folder / "results.json", FORMAT, self.record)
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
        evaluation, setup = self.evaluation, self.evaluation.setup
        title = f"{setup.cells} cells, {setup.options.traffic}, {evaluation.episodes} episodes"
        if evaluation.task is not None:
            title = f"{'shifted ' * setup.options.shifted}{evaluation.task}: {title}"
        figure, (axes, *beside) = figures.panels(1 + self._has_ground)
        figures.draw_cdfs(axes, {spec: self.se(spec) for spec in self.episodes}, SE_LABEL)
        axes.set(title="UAVs" if beside else title, xlim=(0, None))
        for ground in beside:
            rates = {name: _ground_se(episodes) for name, episodes in self.episodes.items()}
            figures.draw_cdfs(ground, rates, SE_LABEL)
            ground.set(title="Ground users", xlim=(0, None))
            figure.suptitle(title)
        figures.add_legend(figure, axes)
        return Report(
            f"UAV uplink: {title}", self.tables(), {"cdf": figure}, self.notes(), self.config
        )

    def tables(self) -> list[Table]:
        tables = [self._rate_table(), self._gain_table("olpc", BASELINE)]
        if self.evaluation.versus:
            tables.append(self._gain_table("reference", self.evaluation.versus))
        if self._has_ground:
            tables.append(self._ground_table())
        tables.insert(len(tables) if self.evaluation.task is None else 0, self._return_table())
        return [table for table in tables if table.rows]

    def notes(self) -> list[str]:
        notes = [*self.evaluation.notes, *self._notes_on_intervals()]
        for spec, entry in self.policies.items():
            if failures := entry["solver_failures"]:
                notes.append(
                    f"{spec}: {failures} solve(s) failed, and kept the best allocation so far."
                )
            if missed := entry["solver_statuses"].get("qos_infeasible"):
                solves = sum(entry["solver_statuses"].values())
                notes.append(f"{spec}: QoS was infeasible in {missed:,} of {solves:,} solves.")
            if np.mean([episode.overshot for episode in self.episodes[spec]]) > 0.5:
                notes.append(
                    f"{spec}: its actions lie far outside [-1, 1], and are clipped. If they are "
                    "milliwatts, convert them with env.setup.actions.from_power_mw."
                )
            if entry.get("queues_growing"):
                notes.append(
                    f"{spec}: queues keep growing, at {entry['backlog_growth']:.0%} of the arrival "
                    "rate, so its figures depend on the length of the episode."
                )
        return notes

    @cached_property
    def _units(self) -> Array:
        return self.evaluation.networks.units(self.evaluation.episodes)

    @property
    def _has_ground(self) -> bool:
        return "ground_se" in self.policies[BASELINE]

    def _returns(self, names: list[str]) -> Array:
        return np.array([returns_of(self.episodes[name]) for name in names])

    def _score(self, runs: list[str]) -> dict[str, Any]:
        if self.evaluation.task is None:
            return {}
        returns = self._returns(runs)
        score, bounds = scores.scores(returns, *self._returns([TUNED, EXPERT])).mean()
        return {"score": score, "score_ci95": bounds, "returns": returns.tolist()}

    def _group(self, runs: list[str]) -> dict[str, Any]:
        mean, bounds = scores.mean_returns(self._returns(runs), self._units).mean()
        return {
            "runs": runs,
            "se": describe(np.concatenate([self.se(run) for run in runs])),
            "return": mean,
            "return_ci95": bounds,
            "decision_ms": float(np.median([self.policies[run]["decision_ms"] for run in runs])),
        } | self._score(runs)

    def _notes_on_intervals(self) -> Iterator[str]:
        evaluation, distinct = self.evaluation, len(np.unique(self._units))
        if distinct < evaluation.episodes:
            yield (
                f"The {evaluation.episodes:,} episodes play {distinct:,} distinct drop(s); "
                "intervals resample the drops."
            )
        if evaluation.setup.bursty and (drops := evaluation.networks.distinct_drops):
            yield f"All episodes draw on {drops:,} drop(s): intervals hold for those alone."
        if 1 < distinct < ENOUGH_EPISODES:
            yield f"Below {ENOUGH_EPISODES} episodes, the intervals may cover less than 95%."
        task = evaluation.task
        if task and (evaluation.episodes, evaluation.seed) != (TASKS[task].episodes, 0):
            yield f"These are not the test episodes of {task}, so the score is not one to report."

    def _rate_table(self) -> Table:
        bursty, rows = self.evaluation.setup.bursty, []
        for spec, entry in self.policies.items():
            last = entry["unfinished"] if bursty else entry["qos_met"]
            row = [spec, *(number(entry["se"][key]) for key in _SHOWN), number(entry["min_se"])]
            rows.append([*row, number(last, ".1%"), number(entry["decision_ms"])])
        header = ["policy", *_SHOWN.values(), "min", "unfinished" if bursty else "QoS met", "ms"]
        return Table(f"{SE_LABEL}, and time to decide an interval", header, rows)

    def _return_table(self) -> Table:
        evaluation, rows = self.evaluation, []
        keys = ["return"] if evaluation.task is None else ["score", "return"]
        for name, entry in (self.policies | self.groups).items():
            if (spec := evaluation.references.get(name, name)) != name:
                name = f"{name} ({spec})"
            elif "runs" in entry:
                name = f"{name} ({len(entry['runs'])} runs)"
            decimals = {"score": 1, "return": 2}
            rows.append(
                [name, *(estimate(entry[k], entry[f"{k}_ci95"], decimals[k]) for k in keys)]
            )
        title = f"Mean return for {evaluation.setup.options.objective} [95% interval]"
        return Table(title, ["policy", *keys], rows)

    def _ground_table(self) -> Table:
        keys, rows = ("p10", "p50", "mean"), []
        for name, entry in self.policies.items():
            cost = estimate(100 * entry["cost"], [100 * bound for bound in entry["cost_ci95"]], 1)
            rows.append([name, *(number(entry["ground_se"][key]) for key in keys), cost])
        title = "Ground users' SE, and percent of their rate lost [95% interval]"
        return Table(title, ["policy", *keys, "cost"], rows)

    def _gain_table(self, name: str, reference: str) -> Table:
        keys, rows = ("p10", "p50", "mean", "geometric_mean"), []
        for spec, entry in self.policies.items():
            gain, interval = entry[f"gain_vs_{name}"], entry[f"gain_vs_{name}_ci95"]
            if spec != reference:
                rows.append([spec, *(with_interval(gain[key], interval[key]) for key in keys)])
        header = ["policy", *(_SHOWN[key] for key in keys)]
        return Table(f"Gain over {reference} in percent [95% interval]", header, rows)


def _ground_se(episodes: list[Played]) -> Array:
    return np.concatenate([each.ground_se for each in episodes])


def _flattened(entry: dict[str, Any]) -> dict[str, Any]:
    flat = {f"se_{key}": entry["se"][key] for key in STATISTICS}
    for key in STATISTICS:
        low, high = entry["gain_vs_olpc_ci95"][key]
        flat |= {
            f"gain_{key}": entry["gain_vs_olpc"][key],
            f"gain_{key}_low": low,
            f"gain_{key}_high": high,
        }
    flat |= {key: v for key, v in entry.items() if isinstance(v, int | float)}
    for key in ("return", "score", "cost"):
        if key in entry:
            flat[f"{key}_low"], flat[f"{key}_high"] = entry[f"{key}_ci95"]
    return flat | {f"ground_se_{key}": value for key, value in entry.get("ground_se", {}).items()}
