"""Optimizers and agents when the observed gains are noisy, late or partial."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

from uav_bench.report import figures
from uav_bench.report.results import gain_cell
from uav_bench.report.tables import Table, number
from uav_bench.studies.study import Findings, StudyRun

SWEEPS: dict[str, tuple[str, list[Any]]] = {
    "error_db": ("Estimate error (dB)", [0, 2, 4, 8]),
    "delay_intervals": ("Delay (intervals), flying at 20 m/s", [0, 5, 25, 100]),
    "reported_cells": ("Cells reported", [2, 6, 16, 48]),
}
HEADLINE = {"knowledge": {"error_db": 4}}
HEADLINE_SPECS = ["tracking", "pretrained:robust", "pretrained:maxmin", "td_fair"]


class Comparison(NamedTuple):
    """The policies that serve one objective, and how to read it from an entry of results.json."""

    specs: list[str]
    label: str
    score: Callable[[dict[str, Any]], float]


COMPARISONS = {
    "max_min": Comparison(
        ["tracking", "td_maxmin", "pretrained:maxmin", "pretrained:robust"],
        "Minimum SE (bit/s/Hz)",
        lambda entry: entry["min_se"],
    ),
    "proportional_fair": Comparison(
        ["tracking", "td_fair", "pretrained:ppo"],
        "Geometric-mean SE (bit/s/Hz)",
        lambda entry: entry["se"]["geometric_mean"],
    ),
}


def robustness(study: StudyRun) -> Findings:
    figure, panels = figures.panels(len(SWEEPS), len(COMPARISONS), height=3.2)
    values = {}
    for axes, (objective, name) in zip(panels, product(COMPARISONS, SWEEPS), strict=True):
        comparison, (label, levels) = COMPARISONS[objective], SWEEPS[name]
        runs = [_played(study, objective, name, level) for level in levels]
        scores = {spec: [comparison.score(run[spec]) for run in runs] for spec in runs[0]}
        values[name if objective == "max_min" else f"{name}, {objective}"] = scores
        for index, (spec, curve) in enumerate(scores.items()):
            axes.plot(levels, curve, label=spec, marker=".", **figures.style(index))
        axes.set(xlabel=label, ylabel=comparison.label, ylim=(0, None))
    for axes in panels[len(SWEEPS) - 1 :: len(SWEEPS)]:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9)

    drops, env = study.count(200, 10), {"scenario": HEADLINE, "objective": "max_min"}
    headline = study.evaluate("4 dB", HEADLINE_SPECS, drops, "td_maxmin", **env)
    rows = [
        [spec, number(entry["min_se"]), gain_cell(entry, "min_se", "gain_vs_reference")]
        for spec, entry in headline.policies.items()
    ]
    header = ["policy", "minimum SE", "gain over td_maxmin, percent [95% interval]"]
    tables = [Table(f"With 4 dB of error, {drops} drops", header, rows)]
    drawn = {"robustness": figure}
    return Findings("Imperfect knowledge", tables, drawn, values=values, results={"": headline})


def _played(study: StudyRun, objective: str, name: str, level: float) -> dict[str, dict[str, Any]]:
    # A late estimate of a hovering UAV is still right.
    flight = {"flight": {"path": "straight"}} if name == "delay_intervals" else {}
    scenario, specs = flight | {"knowledge": {name: level}}, COMPARISONS[objective].specs
    label, drops = f"{objective}, {name}={level}", study.count(20, 2)
    return study.evaluate(label, specs, drops, scenario=scenario, objective=objective).policies
