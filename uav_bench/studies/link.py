"""What remains of the paper's gains when bits travel in blocks, at a scheme that must be chosen."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from uav_bench.core.results import Results
from uav_bench.report import figures
from uav_bench.report.results import gain_cell
from uav_bench.report.tables import Table, number
from uav_bench.studies import jumps, published
from uav_bench.studies.study import BRIEF, Findings, StudyRun

_MCS = {"radio": {"rate_model": "mcs"}}
LINKS: dict[str, dict[str, Any]] = {
    "Shannon": {},
    "ideal": _MCS,
    "outer loop": _MCS | {"link": {"adaptation": "outer_loop"}},
}
INTERVALS = 25
"""Of a full-buffer episode: long enough that an outer loop's first steps count for little."""

TWINS = ["td_maxsum_qos:solver=fast", "fd_maxsum_qos:solver=fast", "td_fair", "fd_fair"]
"""Each objective, planned over TTIs and over segments."""

Runs = dict[str, Results]  # by link


def link(study: StudyRun) -> Findings:
    def play(label: str, specs: list[str], episodes: int, scenario: Any, **env: Any) -> Runs:
        return {
            name: study.evaluate(
                f"{label}, {name}", specs, episodes, scenario=scenario | each, **env
            )
            for name, each in LINKS.items()
        }

    steady = {"traffic": {"full_buffer_intervals": INTERVALS}}
    full = play("full buffer", list(published.GAINS["full_buffer"]), study.count(40, 3), steady)
    rural = play("3gpp_rma", TWINS, study.count(40, 3), steady | {"preset": "3gpp_rma"})
    # With `gp`, the bursty episodes would take hours.
    specs = [f"{spec}:solver=fast" for spec in published.GAINS["bursty"]]
    bursty = play(
        "bursty", specs, study.count(3, 1), BRIEF if study.quick else {}, traffic="bursty"
    )

    probes = {
        name: jumps.probe_se(steady | LINKS[name], study.count(40, 3), study.seed)
        for name in ("ideal", "outer loop")
    }

    figure, panels = figures.panels(3)
    _draw_bars(panels[0], full, "p10", "The paper's network: 10th percentile")
    _draw_bars(panels[1], full, "p50", "The paper's network: median")
    _draw_bars(panels[2], rural, "geometric_mean", "3gpp_rma: geometric mean")
    figure.legend(handles=panels[0].containers, loc="outside lower center", ncols=3, frameon=False)
    tables = [
        *(_gain_table("Full buffer", full, key) for key in ("p10", "p20", "p50")),
        *(_gain_table("Bursty, unfinished uploads too", bursty, key) for key in ("p10", "p50")),
        _gain_table("3gpp_rma", rural, "geometric_mean"),
        _probe_table(probes),
    ]
    parts = {"full_buffer": full, "bursty": bursty, "3gpp_rma": rural}
    results = {
        f"{part}-{name.lower().replace(' ', '_')}": run
        for part, runs in parts.items()
        for name, run in runs.items()
    }
    values: dict[str, Any] = {"probes": probes} | {
        part: {spec: entry["se"] for spec, entry in run.policies.items()}
        for part, run in results.items()
    }
    return Findings("Link adaptation", tables, {"link": figure}, values=values, results=results)


def _gain_table(title: str, runs: Runs, key: str) -> Table:
    def cell(spec: str, entry: dict[str, Any]) -> str:
        return f"{number(entry['se'][key])} bit/s/Hz" if spec == "olpc" else gain_cell(entry, key)

    rows = [
        [spec, *(cell(spec, run.policies[spec]) for run in runs.values())]
        for spec in runs["Shannon"].policies
    ]
    title = f"{title}, {key.replace('_', ' ')}: gain over OLPC on the same link, percent [95%]"
    return Table(title, ["policy", *runs], rows)


def _probe_table(probes: dict[str, dict[str, float]]) -> Table:
    ideal, outer = probes.values()
    rows = [
        [case, number(se), number(outer[case]), f"{outer[case] / se:.0%}" if se else "–"]
        for case, se in ideal.items()
    ]
    title = f"Mean SE of probe UAVs in a plan of {jumps.PLANNER}"
    return Table(title, ["the probes are", *probes, "kept"], rows)


def _draw_bars(axes: Axes, runs: Runs, key: str, title: str) -> None:
    specs = list(runs["Shannon"].policies)
    for index, (name, run) in enumerate(runs.items()):
        se = [run.policies[spec]["se"][key] for spec in specs]
        place = np.arange(len(specs)) + 0.27 * (index - 1)
        axes.barh(place, se, 0.27, label=name, color=("#999999", *figures.COLOURS[1:])[index])
    axes.set_yticks(range(len(specs)), [spec.partition(":")[0] for spec in specs])
    axes.set(xlabel="SE (bit/s/Hz)", axisbelow=True)
    axes.set_title(title, fontsize=10)
    axes.grid(visible=False, axis="y")
    axes.invert_yaxis()
