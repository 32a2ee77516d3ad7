"""The paper's Section IV-B: bursty traffic, optimized centrally and site by site.

As in the paper, these figures count finished uploads alone.
"""

import numpy as np

from uav_bench.core.results import Results
from uav_bench.report import figures
from uav_bench.report.page import Report
from uav_bench.report.results import SE_LABEL
from uav_bench.report.tables import Table, number, with_interval
from uav_bench.studies import published
from uav_bench.studies.study import Claim, Findings, StudyRun

OPTIMIZERS = list(published.GAINS["bursty"])
KEYS = published.PERCENTILES[:3]


def bursty(study: StudyRun) -> Findings:
    results = study.bursty(OPTIMIZERS)
    gain = _gains(results)

    def above(first: str, second: str) -> bool:
        return bool((gain[first] > gain[second]).all())

    def listed(*specs: str) -> str:
        return "; ".join(f"{spec} {_percent(gain[spec])}" for spec in specs)

    single_carrier = ("fd_sc_maxmin", "fd_sc_maxsum_qos")
    claims = [
        Claim(
            "Both single-carrier algorithms fall below OLPC",
            all(above("olpc", s) for s in single_carrier),
            listed(*single_carrier),
        ),
        Claim(
            "Each time-domain algorithm beats its single-carrier twin",
            all(above(f"td_{goal}", f"fd_sc_{goal}") for goal in ("maxmin", "maxsum_qos")),
            listed("td_maxmin", "td_maxsum_qos"),
        ),
        Claim(
            "Max-sum with QoS beats max-min, in time and in frequency",
            all(above(f"{kind}_maxsum_qos", f"{kind}_maxmin") for kind in ("td", "fd_sc")),
            "the four rows above",
        ),
        Claim(
            "Time-domain max-sum with QoS is the best at p10",
            max(gain, key=lambda spec: gain[spec][0]) == "td_maxsum_qos",
            listed("td_maxsum_qos", "maxsum"),
        ),
    ]
    tables = [published.side_by_side(results), _unfinished(results, ["olpc", *OPTIMIZERS])]
    report = Report("Bursty traffic", tables, {"bursty": _cdfs(results, OPTIMIZERS)}, results.notes)
    return Findings(report, claims, {"mean_error": published.mean_error(results)}, {"": results})


def clustered(study: StudyRun) -> Findings:
    by_site = {spec: f"{spec}:cluster=site" for spec in OPTIMIZERS}
    results = study.bursty([*by_site.values(), *OPTIMIZERS])
    gain = _gains(results)
    change = {
        spec: (100 + gain[own]) / (100 + gain[spec]) * 100 - 100 for spec, own in by_site.items()
    }

    def changed(specs: tuple[str, ...]) -> str:
        return "; ".join(f"{spec} {_percent(change[spec])}" for spec in specs)

    fair, greedy = ("fd_sc_maxmin", "fd_sc_maxsum_qos", "td_maxmin"), ("td_maxsum_qos", "maxsum")
    behind = [
        f"{spec} {_percent(gain[own])}" for spec, own in by_site.items() if gain[own].min() <= 0
    ]
    claims = [
        Claim(
            "Every clustered optimizer beats OLPC",
            not behind,
            "; ".join(behind) or "at p10, p20 and p50",
        ),
        Claim(
            "Clusters improve the three fairest algorithms",
            all(change[s].min() > 0 for s in fair),
            changed(fair),
        ),
        Claim(
            "Clusters cost the two max-sum algorithms a little (under 25%)",
            all(((change[s] < 0) & (change[s] > -25)).all() for s in greedy),
            changed(greedy),
        ),
    ]
    rows = []
    for own in by_site.values():
        entry = results.policies[own]
        ours, interval = entry["finished_gain_vs_olpc"], entry["finished_gain_vs_olpc_ci95"]
        rows.append(
            [
                own,
                *(with_interval(ours[k], interval[k]) for k in KEYS),
                number(entry["unfinished"], ".0%"),
            ]
        )
    title = "Gain over OLPC in percent [95% interval] (the paper gives a figure only)"
    table, figure = (
        Table(title, ["policy", *KEYS, "unfinished"], rows),
        _cdfs(results, list(by_site.values())),
    )
    return Findings(
        Report("Clusters of one site", [table], {"clustered": figure}), claims, {}, {"": results}
    )


def _gains(results: Results) -> dict[str, np.ndarray]:
    entries = results.policies.items()
    return {
        spec: np.array([entry["finished_gain_vs_olpc"][key] for key in KEYS])
        for spec, entry in entries
    }


def _percent(values: np.ndarray) -> str:
    return " / ".join(f"{value:+z.0f}" for value in values) + "%"


def _unfinished(results: Results, specs: list[str]) -> Table:
    entries = {spec: results.policies[spec] for spec in specs}
    rows = [
        [spec, f"{e['unfinished']:.0%}", "yes" if e["queues_growing"] else "no"]
        for spec, e in entries.items()
    ]
    return Table(
        "Uploads that those figures leave out",
        ["policy", "unfinished", "queues keep growing"],
        rows,
    )


def _cdfs(results: Results, specs: list[str]) -> figures.Figure:
    figure, axes = figures.panels(2)
    for each in axes:
        figures.draw_cdfs(
            each,
            {spec: results.se(spec, finished_only=True) for spec in ["olpc", *specs]},
            SE_LABEL,
        )
    axes[0].set(xlim=(0, 6), title="Finished uploads")
    axes[1].set(xlim=(0, 0.8), ylim=(0, 0.5), title="The lower half")
    figures.add_legend(figure, axes[0])
    return figure
