"""One evaluation's results as files, tables and a figure."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from baselines.rollout import STATISTICS
from uav_bench import terminal
from uav_bench.core.captions import Caption
from uav_bench.core.csv_files import write_csv
from uav_bench.core.evaluation import BASELINE
from uav_bench.core.missions import MissionEvaluation
from uav_bench.core.results import Results
from uav_bench.report import figures
from uav_bench.report.missions import mission_report, write_mission_tables
from uav_bench.report.page import Report
from uav_bench.report.scores import INTERVALS, return_table, score_figure
from uav_bench.report.tables import Table, estimate, key_table, number, with_interval
from uav_env.files.stored import plain, versions, write_record

FORMAT = 1
SE_LABEL = "Spectral efficiency (bit/s/Hz)"
_SHOWN = {"p10": "p10", "p20": "p20", "p50": "p50", "mean": "mean", "geometric_mean": "geo. mean"}


def write_report(
    results: Results, folder: Path | None, show: bool = False, said: Sequence[str] = ()
) -> None:
    """Write all the files of an evaluation, if it has a folder. With `show`, print its tables."""
    if not (show or folder):
        return
    on_mission = isinstance(results.evaluation, MissionEvaluation)
    report = mission_report(results) if on_mission else _report_of(results)
    if show:
        report.show(said)
    if folder:
        write_data(results, folder)
        report.write(folder)
    if show and folder:
        terminal.say(f"Wrote results.json, cdf.png, report.html and more to {folder}")


def record_of(results: Results) -> dict[str, Any]:
    """Return the content of results.json."""
    facts = {"config": results.config, "versions": versions(), "command": terminal.typed_command()}
    policies = results.policies | results.groups
    return plain({"format": FORMAT, **facts, "notes": results.notes, "policies": policies})


def write_data(results: Results, folder: Path) -> None:
    """Write results.json, table.csv and samples.csv."""
    write_record(folder / "results.json", FORMAT, record_of(results))
    if isinstance(results.evaluation, MissionEvaluation):
        write_mission_tables(results, folder)
        return
    flat = {name: _flattened(entry) for name, entry in results.policies.items()}
    rows = ([name, *values.values(), *results.captions[name]] for name, values in flat.items())
    write_csv(folder / "table.csv", ["policy", *flat[BASELINE], *Caption._fields], rows)
    tracks = results.evaluation.track_column
    samples = (
        [name, index, se, int(finished), *tracks.get(name, ())]
        for name, episodes in results.episodes.items()
        for index, episode in enumerate(episodes)
        for se, finished in zip(episode.se.tolist(), episode.finished.tolist(), strict=True)
    )
    header = ["policy", "episode", "se", "finished", *["track"] * bool(tracks)]
    write_csv(folder / "samples.csv", header, samples)


def _report_of(results: Results) -> Report:
    """Return the tables and the distribution of spectral efficiency (SE)."""
    evaluation, setup = results.evaluation, results.evaluation.setup
    title = f"{setup.cells} cells, {setup.options.traffic}, {evaluation.episodes} episodes"
    has_ground = "ground_se" in results.policies[BASELINE]
    tables = [_rate_table(results), _gain_table(results, "gain_vs_olpc", BASELINE)]
    tables.append(_operator_table(results))
    if versus := evaluation.request.versus:
        tables.append(_gain_table(results, "gain_vs_reference", versus))
    if has_ground:
        tables.append(_ground_table(results))
    if evaluation.task is None:
        tables.append(return_table(results))
    else:
        tables.insert(0, return_table(results))
        title = f"{'shifted ' * setup.options.shifted}{evaluation.task}: {title}"
    title += f", track {evaluation.track['track']}" if evaluation.track else ""
    tables = [
        each for each in (*tables, key_table(results.captions, evaluation.references)) if each.rows
    ]
    drawn = {"cdf": _cdfs(results, title, has_ground)}
    if evaluation.task is not None:
        drawn[INTERVALS] = score_figure(results, f"Score on {evaluation.task}")
    return Report(f"UAV uplink: {title}", tables, drawn, results.notes, results.config)


def _cdfs(results: Results, title: str, has_ground: bool) -> Figure:
    uavs = {results.names[name]: results.se(name) for name in results.episodes}
    if not has_ground:
        return figures.cdfs(uavs, SE_LABEL, title=title, xlim=(0, None))
    by_policy = ((results.names[name], played) for name, played in results.episodes.items())
    ground = {name: np.concatenate([e.ground_se for e in played]) for name, played in by_policy}
    figure, panels = figures.panels(2)
    for axes, samples, users in zip(panels, (uavs, ground), ("UAVs", "Ground users"), strict=True):
        figures.draw_cdfs(axes, samples, SE_LABEL)
        axes.set(title=users, xlim=(0, None))
    figure.suptitle(title)
    figures.add_legend(figure, panels[0])
    return figure


def _rate_table(results: Results) -> Table:
    bursty, rows = results.evaluation.setup.bursty, []
    for name, entry in results.policies.items():
        last = entry["unfinished"] if bursty else entry["qos_met"]
        row = [
            results.names[name],
            *(number(entry["se"][key]) for key in _SHOWN),
            number(entry["min_se"]),
        ]
        rows.append([*row, number(last, ".1%"), number(entry["decision_ms"])])
    header = ["policy", *_SHOWN.values(), "min", "unfinished" if bursty else "QoS met", "ms"]
    return Table(f"{SE_LABEL}, and time to decide an interval", header, rows)


def _operator_table(results: Results) -> Table:
    bursty, rows = results.evaluation.setup.bursty, []
    for name, entry in results.policies.items():
        delays = [number(1000 * each, ".0f") for each in entry.get("delay_s", {}).values()]
        rows.append([results.names[name], *delays, number(entry["bits_per_joule"] / 1e6, ".1f")])
    title = "Delay of an upload (ms), and bits" if bursty else "Bits"
    header = ["policy", *["median delay", "p95 delay"] * bursty, "Mbit/J"]
    return Table(f"{title} per joule of transmit energy", header, rows)


def _ground_table(results: Results) -> Table:
    keys, rows = ("p10", "p50", "mean"), []
    for name, entry in results.policies.items():
        rows.append(
            [
                results.names[name],
                *(number(entry["ground_se"][key]) for key in keys),
                cost_cell(entry),
            ]
        )
    title = "Ground users' SE, and percent of their rate lost [95% interval]"
    return Table(title, ["policy", *keys, "cost"], rows)


def cost_cell(entry: dict[str, Any]) -> str:
    """Return the percent of the ground users' rate that a policy costs them, with its interval."""
    return estimate(100 * entry["cost"], [100 * bound for bound in entry["cost_ci95"]], 1)


def gain_cell(
    entry: dict[str, Any], key: str, gain: str = "gain_vs_olpc", decimals: int = 0
) -> str:
    """Return one of a policy's gains in one statistic, such as "p10", with its interval."""
    if key == "min_se":
        return with_interval(entry[f"min_se_{gain}"], entry[f"min_se_{gain}_ci95"], decimals)
    return with_interval(entry[gain][key], entry[f"{gain}_ci95"][key], decimals)


def _gain_table(results: Results, gain: str, reference: str) -> Table:
    keys = ("p10", "p50", "mean", "geometric_mean")
    names = results.names
    others = {names[name]: entry for name, entry in results.policies.items() if name != reference}
    rows = [[name, *(gain_cell(entry, k, gain) for k in keys)] for name, entry in others.items()]
    header = ["policy", *(_SHOWN[key] for key in keys)]
    return Table(f"Gain over {names[reference]} in percent [95% interval]", header, rows)


def _flattened(entry: dict[str, Any]) -> dict[str, Any]:
    flat = {f"se_{key}": entry["se"][key] for key in STATISTICS}
    for key in STATISTICS:
        flat[f"gain_{key}"] = entry["gain_vs_olpc"][key]
        flat[f"gain_{key}_low"], flat[f"gain_{key}_high"] = entry["gain_vs_olpc_ci95"][key]
    flat |= {key: v for key, v in entry.items() if isinstance(v, int | float)}
    for key in ("return", "score", "cost"):
        if key in entry:
            flat[f"{key}_low"], flat[f"{key}_high"] = entry[f"{key}_ci95"]
    flat |= {f"delay_s_{key}": value for key, value in entry.get("delay_s", {}).items()}
    return flat | {f"ground_se_{key}": value for key, value in entry.get("ground_se", {}).items()}
