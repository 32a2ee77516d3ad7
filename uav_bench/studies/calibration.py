"""The ground users of our drops against the large-scale calibration of TR 36.873 and TR 38.901."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from uav_bench.report import figures
from uav_bench.report.tables import Table
from uav_bench.studies.study import Findings, StudyRun
from uav_env import InputError, Setup
from uav_env.arrays import Array, to_db
from uav_env.radio.ground import draw_ground
from uav_env.seeds import episode_seed

REFERENCE = Path("shared", "reference", "tr38901_calibration.json")
"""Beside the project, not in it: its licence is not ours."""

_MIXED = {"ground": {"building_loss": "mixed"}}
CASES: dict[str, dict[str, Any]] = {  # as changes to `3gpp_uma`
    "UMa-2GHz": {},
    "UMa-6GHz": _MIXED | {"propagation": {"carrier_ghz": 6}},
    "UMi-6GHz": {
        **_MIXED,
        "propagation": {"model": "umi_av", "carrier_ghz": 6},
        "layout": {"inter_site_distance_m": 200, "mast_height_m": 10},
    },
}
CURVES = {"coupling_loss_db": "Coupling loss", "sir_db": "Geometry"}
PERCENTILES = (5, 50, 95)

Reference = dict[str, dict[str, dict[int, float]]]  # by case, curve and percentile


def calibration(study: StudyRun) -> Findings:
    drops, reference = study.count(1000, 100), read_reference()
    ours = {case: sample(changes, drops, study.seed) for case, changes in CASES.items()}
    levels = {
        case: {curve: np.percentile(each, PERCENTILES) for curve, each in curves.items()}
        for case, curves in ours.items()
    }
    values: dict[str, Any] = {"percentiles": PERCENTILES, "ours": levels}
    tables = [_table(f"Ground users of {drops:,} drops, in dB", levels, ".1f")]
    notes = ["Nothing is fitted. There are no public calibration curves for aerial users."]
    if reference:
        values["error_db"] = {
            case: {
                curve: each - [reference[case][curve][percent] for percent in PERCENTILES]
                for curve, each in curves.items()
            }
            for case, curves in levels.items()
        }
        tables.append(_table("Ours less the reference, in dB", values["error_db"], "+z.1f"))
    else:
        notes.append(f"../{REFERENCE.as_posix()} is not here, so only our curves are drawn.")
    drawn = {"calibration": _figure(ours, reference)}
    return Findings("Calibration", tables, drawn, notes, values=values)


def sample(changes: dict[str, Any], drops: int, seed: int) -> dict[str, Array]:
    """Return each user's loss to its cell, and that cell's gain over the sum of the others'."""
    network = Setup.from_options(scenario={"preset": "3gpp_uma", **changes}).network
    assert network is not None
    serving, total = [], []
    for drop in range(drops):
        rng = np.random.default_rng(episode_seed("test", seed, drop))
        gain = draw_ground(network, rng).mean_gain.astype(float)
        serving.append(gain.diagonal().copy())
        total.append(gain.sum(axis=1))
    own = np.concatenate(serving)
    return {"coupling_loss_db": -to_db(own), "sir_db": to_db(own / (np.concatenate(total) - own))}


def read_reference() -> Reference:
    """Return the curves from beside the working folder or the project, if they are there."""
    places = (folder.parent / REFERENCE for folder in (Path.cwd(), Path(__file__).parents[2]))
    if (path := next(filter(Path.is_file, places), None)) is None:
        return {}
    try:
        stored = json.loads(path.read_bytes())
        return {case: {curve: _levels(stored, case, curve) for curve in CURVES} for case in CASES}
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} does not hold the calibration curves: {error!r}") from None


def _levels(stored: dict[str, Any], case: str, curve: str) -> dict[int, float]:
    values = map(float, stored["cases"][case]["curves"][curve])
    levels = dict(zip(stored["percentiles"], values, strict=True))
    if not levels.keys() >= set(PERCENTILES):
        raise ValueError(f"it lacks one of the percentiles {PERCENTILES}")
    return levels


def _table(title: str, levels: dict[str, dict[str, Array]], style: str) -> Table:
    rows = [
        [f"{case}, {name.lower()}", *(format(level, style) for level in curves[curve])]
        for curve, name in CURVES.items()
        for case, curves in levels.items()
    ]
    return Table(title, ["curve", *(f"{percent}%" for percent in PERCENTILES)], rows)


def _figure(ours: dict[str, dict[str, Array]], reference: Reference) -> Figure:
    figure, panels = figures.panels(2)
    for axes, (curve, name) in zip(panels, CURVES.items(), strict=True):
        figures.draw_cdfs(axes, {case: each[curve] for case, each in ours.items()}, f"{name} (dB)")
        for index, (case, curves) in enumerate(reference.items()):
            percents, levels = np.array(list(curves[curve].items())).T
            colour, label = figures.COLOURS[index], f"{case}, reference"
            axes.plot(levels, percents / 100, "o", color=colour, label=label, ms=4, mfc="none")
    panels[0].set(xlim=(60, 165), title="Loss to the serving cell")
    panels[1].set(xlim=(-6, 30), title="Serving cell over all the others")
    figures.add_legend(figure, panels[0])
    return figure
