"""The paper's Section IV-B: bursty traffic, optimized centrally and site by site.

As in the paper, these figures count finished uploads alone.
"""

import numpy as np

from uav_bench.core.results import Results
from uav_bench.report import figures
from uav_bench.report.results import SE_LABEL, gain_cell
from uav_bench.report.tables import Table, number
from uav_bench.studies import published
from uav_bench.studies.study import Claim, Findings, StudyRun

OPTIMIZERS = list(published.GAINS["bursty"])
KEYS = published.PERCENTILES[:3]


def bursty(study: StudyRun) -> Findings:
    results = study.bursty(OPTIMIZERS)
    gain = _gains(results)

    def above(first: str, second: str) -> bool:
        return bool((gain[first] > gain[second]).all())

    single_carrier = ("fd_sc_maxmin", "fd_sc_maxsum_qos")
    claims = [
        Claim(
            "Both single-carrier algorithms fall below OLPC",
            all(above("olpc", s) for s in single_carrier),
            _listed(gain, *single_carrier),
        ),
        Claim(
            "Each time-domain algorithm beats its single-carrier twin",
            all(above(f"td_{goal}", f"fd_sc_{goal}") for goal in ("maxmin", "maxsum_qos")),
            _listed(gain, "td_maxmin", "td_maxsum_qos"),
        ),
        Claim(
            "Max-sum with QoS beats max-min, in time and in frequency",
            all(above(f"{kind}_maxsum_qos", f"{kind}_maxmin") for kind in ("td", "fd_sc")),
            "the four rows above",
        ),
        Claim(
            "Time-domain max-sum with QoS is the best at p10",
            max(gain, key=lambda spec: gain[spec][0]) == "td_maxsum_qos",
            _listed(gain, "td_maxsum_qos", "maxsum"),
        ),
    ]
    extra = _unfinished(results)
    return published.findings("Bursty traffic", results, _cdfs(results, OPTIMIZERS), claims, extra)


def clustered(study: StudyRun) -> Findings:
    by_site = {spec: f"{spec}:cluster=site" for spec in OPTIMIZERS}
    results = study.bursty([*by_site.values(), *OPTIMIZERS])
    gain = _gains(results)
    change = {
        spec: (100 + gain[own]) / (100 + gain[spec]) * 100 - 100 for spec, own in by_site.items()
    }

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
            _listed(change, *fair),
        ),
        Claim(
            "Clusters cost the two max-sum algorithms a little (under 25%)",
            all(((change[s] < 0) & (change[s] > -25)).all() for s in greedy),
            _listed(change, *greedy),
        ),
    ]
    rows = []
    for own in by_site.values():
        cells = (gain_cell(results.policies[own], key, "finished_gain_vs_olpc") for key in KEYS)
        rows.append([own, *cells, number(results.policies[own]["unfinished"], ".0%")])
    title = "Gain over OLPC in percent [95% interval] (the paper gives a figure only)"
    tables = [Table(title, ["policy", *KEYS, "unfinished"], rows)]
    drawn = {"clustered": _cdfs(results, list(by_site.values()))}
    return Findings("Clusters of one site", tables, drawn, claims=claims, results={"": results})


def _gains(results: Results) -> dict[str, np.ndarray]:
    """Return each policy's gain over OLPC at the three percentiles."""
    gains = {spec: entry["finished_gain_vs_olpc"] for spec, entry in results.policies.items()}
    return {spec: np.array([gain[key] for key in KEYS]) for spec, gain in gains.items()}


def _listed(gains: dict[str, np.ndarray], *specs: str) -> str:
    return "; ".join(f"{spec} {_percent(gains[spec])}" for spec in specs)


def _percent(values: np.ndarray) -> str:
    return " / ".join(f"{value:+z.0f}" for value in values) + "%"


def _unfinished(results: Results) -> Table:
    rows = [
        [spec, f"{entry['unfinished']:.0%}", "yes" if entry["queues_growing"] else "no"]
        for spec, entry in results.policies.items()
    ]
    header = ["policy", "unfinished", "queues keep growing"]
    return Table("Uploads that those figures leave out", header, rows)


def _cdfs(results: Results, specs: list[str]) -> figures.Figure:
    figure, panels = figures.panels(2)
    samples = {spec: results.se(spec, finished_only=True) for spec in ["olpc", *specs]}
    for axes in panels:
        figures.draw_cdfs(axes, samples, SE_LABEL)
    panels[0].set(xlim=(0, 6), title="Finished uploads")
    panels[1].set(xlim=(0, 0.8), ylim=(0, 0.5), title="The lower half")
    figures.add_legend(figure, panels[0])
    return figure
