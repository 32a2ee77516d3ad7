"""How far the results move when an inferred value does, one at a time.

Each variant is compared with the default on the same seeds. To keep this to minutes, it uses two
policies, and the `fast` solver for the time-domain one.
"""

from typing import Any

from uav_bench.report.tables import Table, number
from uav_bench.studies.study import Findings, StudyRun

BEST = "td_maxsum_qos:solver=fast"
TRIED: dict[tuple[str, str], list[Any]] = {  # by the scenario's section and key
    ("radio", "noise_figure_db"): [0, 6],
    ("mast", "gain_dbi"): [8],
    ("mast", "floor_db"): [20, 30],
    ("mast", "side_lobe_db"): [15],
    ("uav", "floor_db"): [15, 30],
    ("propagation", "sector_correlation"): [1],
    ("fading", "decay_ns"): [20],
    ("fading", "k_factor_db"): [10],
    ("open_loop", "resource_blocks"): [25],
    ("scheduling", "association_margin_db"): [0],
    ("scheduling", "memory_intervals"): [4, 50],
    ("scheduling", "initial_mean_se"): [1],
    ("scheduling", "credit"): ["achievable"],
}


def sensitivity(study: StudyRun) -> Findings:
    drops, episodes = study.count(150, 10), study.count(3, 1)
    variants: dict[str, Any] = {"default": {}}
    for (section, key), values in TRIED.items():
        variants |= {f"{section}.{key} = {value}": {section: {key: value}} for value in values}
    rows = []
    for name, scenario in variants.items():
        full = study.evaluate(name, [BEST, "maxmin"], drops, scenario=scenario).policies
        bursty = study.evaluate(
            name, [BEST], episodes, traffic="bursty", scenario=scenario
        ).policies
        gains = [full[spec]["gain_vs_olpc"] for spec in (BEST, "maxmin")]
        gains.append(bursty[BEST]["finished_gain_vs_olpc"])
        rows.append([name, *map(_pair, gains), number(bursty["olpc"]["unfinished"], ".0%")])
    header = ["value", "td_maxsum_qos", "maxmin", "bursty td_maxsum_qos", "bursty OLPC unfinished"]
    tables = [Table("Gain over OLPC in percent, at p10 / p50", header, rows)]

    specs = [f"fd_sc_maxmin:eta={eta}" for eta in (0.8, 0.9, 0.97)]
    cuts = study.evaluate("eta", specs, study.count(100, 10)).policies
    rows = [[spec, _pair(cuts[spec]["gain_vs_olpc"])] for spec in specs]
    tables.append(Table("Algorithm 3's η, in full buffer", ["policy", "gain at p10 / p50"], rows))
    return Findings("Sensitivity to the inferred values", tables)


def _pair(gain: dict[str, float]) -> str:
    return " / ".join(number(gain[key], "+z.0f") for key in ("p10", "p50"))
