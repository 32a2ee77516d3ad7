"""Every baseline and shipped agent on the test seeds, in both traffic modes."""

from matplotlib.axes import Axes

import baselines
from agents.runs import pretrained_names
from uav_bench.report import figures
from uav_bench.report.page import Report
from uav_bench.report.tables import Table, number, with_interval
from uav_bench.results import Results
from uav_bench.studies.lab import Findings, Lab

FAST = [f"{name}:solver=fast" for name in ("maxsum", "td_maxmin", "td_maxsum_qos", "fd_sc_maxmin")]
# The paper leaves these two out of bursty traffic. On `gp` they would double this study's time.
IN_BURSTY = {name: f"{name}:solver=fast" for name in ("fd_maxmin", "fd_maxsum_qos")}
_MARKERS = {"paper's optimizers": "s", "other baselines": "o", "learned agents": "^"}


def leaderboard(lab: Lab) -> Findings:
    specs = [*baselines.POLICIES, *FAST, *(f"pretrained:{name}" for name in pretrained_names())]
    runs = {
        "full_buffer": lab.full_buffer(specs),
        "bursty": lab.bursty([IN_BURSTY.get(spec, spec) for spec in specs], "td_maxsum_qos"),
    }
    figure, axes = figures.panels(2, height=5)
    figure.set_figwidth(11)
    for each, (traffic, results) in zip(axes, runs.items(), strict=True):
        _quality_against_time(each, results)
        each.set_title(f"{traffic}; numbers are ranks in its table")
    axes[0].legend(loc="lower left")
    tables = [_table(traffic, results) for traffic, results in runs.items()]
    return Findings(Report("Leaderboard", tables, {"leaderboard": figure}), results=runs)


def _ranked(results: Results) -> list[str]:
    return sorted(
        results.policies, key=lambda spec: -results.policies[spec]["se"]["geometric_mean"]
    )


def _table(traffic: str, results: Results) -> Table:
    keys, rows = ("geometric_mean", "p10", "p50", "mean"), []
    last = ["unfinished"] if traffic == "bursty" else ["min SE", "QoS met"]
    for rank, spec in enumerate(_ranked(results), start=1):
        entry = results.policies[spec]
        row = [f"{rank}. {spec}", number(entry["se"]["geometric_mean"])]
        row += [
            with_interval(entry["gain_vs_olpc"][k], entry["gain_vs_olpc_ci95"][k]) for k in keys
        ]
        if traffic == "bursty":
            row.append(number(entry["unfinished"], ".0%") + " (growing)" * entry["queues_growing"])
        else:
            row += [number(entry["min_se"]), number(entry["qos_met"], ".1%")]
        rows.append([*row, number(entry["decision_ms"], ".1f")])
    episodes = results.evaluation.episodes
    title = f"{traffic}, {episodes} episodes: gains over OLPC in percent [95% interval]"
    header = ["policy", "geo. mean SE", "geo. mean", "p10", "p50", "mean", *last, "ms"]
    return Table(title, header, rows)


def _kind(spec: str) -> str:
    if spec.startswith("pretrained:"):
        return "learned agents"
    return "paper's optimizers" if "max" in spec and ":" not in spec else "other baselines"


def _quality_against_time(axes: Axes, results: Results) -> None:
    ranked = _ranked(results)
    points = {s: (e["decision_ms"], e["se"]["geometric_mean"]) for s, e in results.policies.items()}
    for (kind, marker), colour in zip(_MARKERS.items(), figures.COLOURS[1:], strict=False):
        own = [point for spec, point in points.items() if _kind(spec) == kind]
        axes.scatter([x for x, _ in own], [y for _, y in own], c=colour, marker=marker, label=kind)
    for rank, spec in enumerate(ranked, start=1):
        x, y = points[spec]
        crowded = any(x < ms < 1.6 * x and abs(se - y) < 0.04 for ms, se in points.values())
        offset, side = ((-5, -3), "right") if crowded else ((5, -3), "left")
        axes.annotate(str(rank), (x, y), offset, textcoords="offset points", size=8, ha=side)
    axes.set(
        xscale="log",
        xlabel="Time to decide an interval (ms)",
        ylabel="Geometric-mean SE (bit/s/Hz)",
    )
