"""The results of missions as files, tables and figures."""

from pathlib import Path

import numpy as np

from uav_bench.core.captions import Caption
from uav_bench.core.csv_files import write_csv
from uav_bench.core.missions import STRAIGHT
from uav_bench.core.results import Results
from uav_bench.report import figures
from uav_bench.report.page import Report
from uav_bench.report.scores import INTERVALS, return_table, score_figure
from uav_bench.report.tables import Table, estimate, key_table, number
from uav_env.mission.rewards import KJ

_OF_EACH_UAV = ("total_energy_j", "mission_s", "delay_s", "handovers", "finished")


def mission_report(results: Results) -> Report:
    """Return the tables, the scores, and the distribution of the UAVs' energy."""
    evaluation, setup = results.evaluation, results.evaluation.setup
    name = f"{'shifted ' * evaluation.setup.options.shifted}{evaluation.task or 'own missions'}"
    title = f"{name}: {evaluation.networks.description['uavs']} UAVs, {setup.cells} cells"
    title += f", {evaluation.episodes} episodes"
    tables = [return_table(results), _energy_table(results), _time_table(results)]
    tables.append(key_table(results.captions, evaluation.references))
    energy_kj = {
        results.names[policy]: np.concatenate([each.total_energy_j for each in episodes]) / KJ
        for policy, episodes in results.episodes.items()
    }
    drawn = {
        "cdf": figures.cdfs(energy_kj, "Energy of a UAV (kJ)", title=title),
        INTERVALS: score_figure(results, f"Score on {name}"),
    }
    tables = [each for each in tables if each.rows]
    return Report(f"UAV uplink: {title}", tables, drawn, results.notes, results.config)


def write_mission_tables(results: Results, folder: Path) -> None:
    """Write table.csv, with a row for each policy, and samples.csv, with one for each UAV."""
    flat = {}
    for name, entry in results.policies.items():
        flat[name] = {key: value for key, value in entry.items() if isinstance(value, int | float)}
        for key in (key for key in list(flat[name]) if f"{key}_ci95" in entry):
            flat[name][f"{key}_low"], flat[name][f"{key}_high"] = entry[f"{key}_ci95"]
    rows = ([name, *values.values(), *results.captions[name]] for name, values in flat.items())
    write_csv(folder / "table.csv", ["policy", *flat[STRAIGHT], *Caption._fields], rows)
    samples = (
        [name, index, uav, *values, int(finished)]
        for name, episodes in results.episodes.items()
        for index, episode in enumerate(episodes)
        for uav, (*values, finished) in enumerate(
            zip(*(getattr(episode, field).tolist() for field in _OF_EACH_UAV), strict=True)
        )
    )
    header = (
        "policy",
        "episode",
        "uav",
        "energy_j",
        "mission_s",
        "upload_s",
        "handovers",
        "finished",
    )
    write_csv(folder / "samples.csv", header, samples)


def _energy_table(results: Results) -> Table:
    versus, rows = results.evaluation.request.versus, []
    savings = {"saving_vs_straight": STRAIGHT} | ({"saving_vs_reference": versus} if versus else {})
    for name, entry in results.policies.items():
        cells = (estimate(entry[key], entry[f"{key}_ci95"], 1) for key in ("energy_kj", *savings))
        rows.append([results.names[name], *cells])
    header = ["policy", "kJ", *(f"% saved over {results.names[n]}" for n in savings.values())]
    return Table("Mean energy of a UAV [95% interval]", header, rows)


def _time_table(results: Results) -> Table:
    columns = {
        "mission (s)": ("mission_s", ".0f"),
        "its p95": ("mission_s_p95", ".0f"),
        "upload (s)": ("upload_s", ".0f"),
        "handovers": ("handovers", ".1f"),
        "unfinished": ("unfinished", ".1%"),
        "ms": ("decision_ms", ".2f"),
    }
    rows = [
        [results.names[name], *(number(entry[key], style) for key, style in columns.values())]
        for name, entry in results.policies.items()
    ]
    return Table(
        "The mean UAV's mission, and the time to decide a step", ["policy", *columns], rows
    )
