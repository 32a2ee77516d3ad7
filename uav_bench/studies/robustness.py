"""Optimizers and agents when the observed gains are noisy, late or partial."""

from typing import Any

import baselines
from agents.runs import pretrained_names
from uav_bench.report import figures
from uav_bench.report.page import Report
from uav_bench.report.tables import Table, number, with_interval
from uav_bench.studies.lab import Findings, Lab

SWEEPS: dict[str, tuple[str, list[Any]]] = {
    "error_db": ("Estimate error (dB)", [0, 2, 4, 8]),
    "delay_intervals": ("Delay (intervals), flying at 20 m/s", [0, 5, 25, 100]),
    "reported_cells": ("Cells reported", [2, 6, 16, 48]),
}
HEADLINE = {"knowledge": {"error_db": 4}}


def robustness(lab: Lab) -> Findings:
    optimizers = [
        name for name in baselines.POLICIES if name not in ("clpc", "full_power", "random")
    ]
    specs = [*optimizers, *(f"pretrained:{name}" for name in pretrained_names())]
    figure, axes = figures.panels(3, 2)
    values = {}
    for column, (name, (label, levels)) in enumerate(SWEEPS.items()):
        # A late estimate of a hovering UAV is still right.
        flight = {"flight": {"path": "straight"}} if name == "delay_intervals" else {}
        runs = [
            lab.evaluate(
                f"{name}={level}",
                specs,
                lab.count(20, 2),
                scenario=flight | {"knowledge": {name: level}},
            )
            for level in levels
        ]
        values[name] = {spec: [run.policies[spec]["min_se"] for run in runs] for spec in specs}
        for index, spec in enumerate(specs):
            look = figures.style(index)
            look |= {"label": spec, "marker": "^" if ":" in spec else "."}
            axes[column].plot(levels, values[name][spec], **look)
            axes[3 + column].plot(
                levels, [run.policies[spec]["se"]["geometric_mean"] for run in runs], **look
            )
        axes[column].set(xlabel=label, ylabel="Minimum SE (bit/s/Hz)")
        axes[3 + column].set(xlabel=label, ylabel="Geometric-mean SE (bit/s/Hz)")
    figures.add_legend(figure, axes[0])

    contenders = ["pretrained:robust", "pretrained:maxmin", "pretrained:ppo", "td_fair"]
    headline = lab.evaluate("4 dB", contenders, lab.count(200, 10), "td_maxmin", scenario=HEADLINE)
    rows = [
        [
            spec,
            number(e["min_se"]),
            with_interval(e["min_se_gain_vs_reference"], e["min_se_gain_vs_reference_ci95"]),
        ]
        for spec, e in headline.policies.items()
    ]
    header = ["policy", "minimum SE", "gain over td_maxmin, percent [95% interval]"]
    table = Table(f"With 4 dB of error, {headline.evaluation.episodes} drops", header, rows)
    return Findings(
        Report("Imperfect knowledge", [table], {"robustness": figure}), [], values, {"": headline}
    )
