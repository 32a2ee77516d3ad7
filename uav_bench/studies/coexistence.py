"""What the UAVs get against what the ground users lose, in `3gpp_uma`."""

from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from uav_bench.core.results import Results
from uav_bench.report import figures
from uav_bench.report.results import cost_cell
from uav_bench.report.tables import Table, number
from uav_bench.studies.study import Findings, StudyRun
from uav_env.scenario.parameters import Ground

OLPC = [f"olpc:offset_db={db}" if db else "olpc" for db in (5, 0, -5, -10, -15, -20)]
UNAWARE = ["fd_fair", "td_maxsum_qos:solver=fast", "td_maxmin:solver=fast", "full_power"]
BUDGET = Ground().budget
BUDGETS = (0.05, BUDGET, 0.2, 0.4)
VARIANTS: dict[str, dict[str, dict[str, float]]] = {
    "By UAV antenna": {
        "omni": {"beamwidth_deg": 360},
        "60° beams": {"beamwidth_deg": 60},
        "30° beams": {"beamwidth_deg": 30},
    },
    "By UAV height": {f"{metres:g} m": {"height_m": metres} for metres in (1.5, 50, 100, 300)},
}


class Point(NamedTuple):
    cost: float  # the share of the ground users' sum rate that is lost
    se: float  # the UAVs' geometric mean


def coexistence(study: StudyRun) -> Findings:
    def play(label: str, specs: list[str], **scenario: Any) -> Results:
        scenario = {"preset": "3gpp_uma", **scenario}
        drops = study.count(100, 3)
        return study.evaluate(label, specs, drops, scenario=scenario, objective="protect_ground")

    main = play("3gpp_uma", [*OLPC, *UNAWARE, "protect"])
    held = {
        budget: _points(play(f"budget {budget}", ["protect"], ground={"budget": budget}))["protect"]
        for budget in BUDGETS
    }
    variants = {
        title: {
            name: _points(play(name, [*OLPC, "protect"], uav=uav)) for name, uav in each.items()
        }
        for title, each in VARIANTS.items()
    }
    tables = [_policy_table(main), *(_variant_table(*each) for each in variants.items())]
    figure = _figure(_points(main), held, variants)
    values = {"point": Point._fields, "policies": _points(main), "budgets": held, **variants}
    title, drawn = "UAVs and ground users", {"coexistence": figure}
    return Findings(title, tables, drawn, main.notes, values=values, results={"": main})


def _points(results: Results) -> dict[str, Point]:
    entries = results.policies.items()
    return {spec: Point(entry["cost"], entry["se"]["geometric_mean"]) for spec, entry in entries}


def _policy_table(results: Results) -> Table:
    rows = []
    for spec, entry in results.policies.items():
        ground = (number(entry["ground_se"][key]) for key in ("mean", "p10"))
        rows.append([spec, number(entry["se"]["geometric_mean"]), cost_cell(entry), *ground])
    header = ["policy", "UAV geo. mean", "cost, percent [95%]", "ground mean", "ground p10"]
    return Table(f"SE in bit/s/Hz, {results.evaluation.episodes} drops", header, rows)


def _variant_table(title: str, variants: dict[str, dict[str, Point]]) -> Table:
    specs = ("olpc", "olpc:offset_db=-10", "protect")
    rows = [
        [name, *(f"{points[spec].se:.2f} at {points[spec].cost:.0%}" for spec in specs)]
        for name, points in variants.items()
    ]
    return Table(f"{title}: the UAVs' geometric-mean SE, at its cost", ["", *specs], rows)


def _figure(
    policies: dict[str, Point],
    held: dict[float, Point],
    variants: dict[str, dict[str, dict[str, Point]]],
) -> Figure:
    figure, panels = figures.panels(3)
    _draw_policies(panels[0], policies, held)
    for axes, (title, runs) in zip(panels[1:], variants.items(), strict=True):
        for index, (name, points) in enumerate(runs.items()):
            look = figures.style(index)
            axes.plot(*zip(*(points[spec] for spec in OLPC), strict=True), label=name, **look)
            axes.plot(*points["olpc"], "o", color=look["color"])
            axes.plot(*points["protect"], "*", color=look["color"], markersize=10)
        axes.set_title(f"{title} (● olpc, ★ protect)")
        axes.sharey(panels[0])
    for axes in panels:
        axes.axvline(BUDGET, color="grey", linewidth=0.8)
        axes.set(xlabel="Ground users' loss of sum rate", xlim=(0, 1))
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.legend(loc="lower right" if axes is panels[0] else "upper right", fontsize=9)
    panels[0].autoscale(axis="y")
    panels[0].set(ylabel="UAVs' geometric-mean SE (bit/s/Hz)", ylim=(0, None))
    return figure


def _draw_policies(axes: Axes, policies: dict[str, Point], held: dict[float, Point]) -> None:
    curve = zip(*(policies[spec] for spec in OLPC), strict=True)
    axes.plot(*curve, label="olpc, −20 to +5 dB", marker="o", markevery=[1], **figures.style(0))
    curve = zip(*held.values(), strict=True)
    axes.plot(*curve, label="protect, by budget", marker="*", markersize=10, **figures.style(1))
    for colour, marker, spec in zip(figures.COLOURS[2:], "s^vD", UNAWARE, strict=False):
        axes.plot(*policies[spec], marker, color=colour, label=spec.partition(":")[0])
    axes.set_title("By policy")
