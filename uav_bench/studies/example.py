"""The paper's worked example of Algorithm 2, on a drop of 24 UAVs."""

import numpy as np

import baselines
from baselines.model import rates
from baselines.rollout import worst_se
from baselines.solvers.single_carrier.blocks import KEPT_RATE_SHARE, contiguous_blocks
from uav_bench.report import figures
from uav_bench.report.tables import Table, estimate
from uav_bench.studies.study import Claim, Findings, StudyRun
from uav_env import UAVUplinkEnv
from uav_env.arrays import Array, to_db
from uav_env.seeds import episode_seed

PAPER_DB = {"fd_maxmin": 4.9, "fd_sc_maxmin": 3.2, "maxmin": -3.6}


def example(study: StudyRun) -> Findings:
    """The six maps of the first drop. One drop is an anecdote, so the table gives many."""
    results = study.evaluate("24 UAVs", list(PAPER_DB), study.count(100, 10), active_fraction=0.5)
    worst = {spec: worst_se(results.episodes[spec]) for spec in PAPER_DB}
    worst_db = {spec: to_db(rates.equivalent_sinr(se)) for spec, se in worst.items()}
    rows = []
    for spec, db in worst_db.items():
        median, *spread = np.percentile(db, [50, 5, 95])
        rows.append([spec, f"{db[0]:.1f}", estimate(median, spread, 1), f"{PAPER_DB[spec]}"])
    header = ["policy", "drop shown", "median drop [p5, p95]", "paper's drop"]
    free, blocks, flat = (float(np.median(db)) for db in worst_db.values())
    gain_db = float(np.median(worst_db["fd_sc_maxmin"] - worst_db["maxmin"]))
    claims = [
        Claim(
            "Algorithm 1 > Algorithm 2 > one slot",
            free > blocks > flat,
            f"median {free:.1f}, {blocks:.1f}, {flat:.1f} dB",
        ),
        Claim(
            "Algorithm 2 gains about 7 dB over one slot (within 2 dB)",
            abs(gain_db - 7) <= 2,
            f"median {gain_db:.1f} dB",
        ),
    ]
    table = Table("Worst equivalent SINR, 2^SE - 1, in dB", header, rows)
    title, drawn = "Algorithm 2 at work", {"example": _maps(study.seed)}
    values = {"worst_sinr_db": worst_db}
    return Findings(title, [table], drawn, claims=claims, values=values, results={"": results})


def _maps(seed: int) -> figures.Figure:
    env = UAVUplinkEnv(active_fraction=0.5)
    active = env.reset(seed=episode_seed("test", seed, 0))[1]["active"]
    gain, scenario = env.true_gains()[np.ix_(active, active)].astype(float), env.setup.scenario
    noise, p_max = scenario.radio.noise_mw, scenario.p_max_mw
    serving, cross = rates.split(np.moveaxis(gain, 2, 0) / (noise / gain.shape[2]))

    def sinr(power: Array) -> Array:
        return rates.sinr(serving, cross, power.T).T

    free, final = (
        baselines.solve(gain, noise, p_max, domain="frequency", single_carrier=cut).power
        for cut in (False, True)
    )
    order, _ = contiguous_blocks(sinr(free).T, KEPT_RATE_SHARE)
    stages = {
        "Algorithm 1": (free, sinr(free)),
        "Reordered by Algorithm 3": (free[:, order], sinr(free)[:, order]),
        "Single-carrier": (final, sinr(final)),
    }
    figure, axes = figures.panels(3, 2, height=3.4)
    for row, (label, low, high) in enumerate([("Power (dBm)", -20, 20), ("SINR (dB)", -10, 30)]):
        for each, (title, maps) in zip(axes[3 * row :], stages.items(), strict=False):
            image = each.imshow(
                to_db(maps[row]), "cividis", vmin=low, vmax=high, aspect="auto", origin="lower"
            )
            each.set(xlabel="Segment", ylabel="UAV", title=title, xticks=range(0, 20, 5))
            each.grid(False)
        figure.colorbar(image, ax=axes[3 * row : 3 * row + 3], label=label, extend="both")
    return figure
