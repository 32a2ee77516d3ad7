"""The tables of Cai et al., IEEE TVT 2023 (DOI 10.1109/TVT.2023.3244653), and ours beside them."""

import numpy as np
from matplotlib.figure import Figure

from uav_bench.core.results import Results
from uav_bench.report.results import gain_cell
from uav_bench.report.tables import Table
from uav_bench.studies.study import Claim, Findings

PERCENTILES = ("p10", "p20", "p50", "p100")

# Gain over OLPC in percent, at those percentiles of all UAVs' spectral efficiency.
GAINS = {
    "full_buffer": {
        "maxsum": (-100, -100, 44, 16),
        "maxmin": (-18, -33, -59, -81),
        "fd_maxmin": (265, 123, -5, -76),
        "fd_sc_maxmin": (119, 38, -36, -80),
        "fd_sc_maxsum_qos": (99, 32, -49, 1),
        "td_maxmin": (225, 102, -12, -77),
        "td_maxsum_qos": (138, 35, 7, 4),
    },
    "bursty": {
        "maxsum": (66, 60, 79, 85),
        "fd_sc_maxmin": (-37, -50, -60, -77),
        "fd_sc_maxsum_qos": (-22, -33, -44, 18),
        "td_maxmin": (22, 2, -21, -57),
        "td_maxsum_qos": (83, 58, 32, 73),
    },
}


def mean_error(results: Results) -> float:
    """Return the mean of |(100 + ours) / (100 + the paper's) - 1| over p10, p20 and p50.

    Cells at -100% are left out, and so is p100, which is one sample's maximum.
    """
    errors = [
        abs((100 + results.policies[spec][_gain_key(results)][key]) / (100 + theirs) - 1)
        for spec, row in _rows(results).items()
        for key, theirs in zip(PERCENTILES[:3], row, strict=False)
        if theirs > -100
    ]
    return float(np.mean(errors))


def findings(
    title: str, results: Results, figure: Figure, claims: list[Claim], *tables: Table
) -> Findings:
    """Return the findings of an experiment for which the paper has a table of gains."""
    drawn = {results.evaluation.setup.options.traffic: figure}
    found = Findings(title, [_side_by_side(results), *tables], drawn, results.notes, claims=claims)
    found.values["mean_error"], found.results[""] = mean_error(results), results
    return found


def _side_by_side(results: Results) -> Table:
    rows, name = [], _gain_key(results)
    for spec, row in _rows(results).items():
        cells = [spec]
        for key, theirs in zip(PERCENTILES, row, strict=True):
            cells += [gain_cell(results.policies[spec], key, name), f"{theirs:+d}"]
        rows.append(cells)
    header = ["policy", *(name for key in PERCENTILES for name in (key, "paper"))]
    title = f"Gain over OLPC in percent [95% interval]; mean error {mean_error(results):.1%}"
    return Table(title, header, rows)


def _rows(results: Results) -> dict[str, tuple[int, int, int, int]]:
    return GAINS[results.evaluation.setup.options.traffic]


def _gain_key(results: Results) -> str:
    """The paper counts finished uploads alone."""
    return "finished_gain_vs_olpc" if results.evaluation.setup.bursty else "gain_vs_olpc"
