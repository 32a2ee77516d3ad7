"""The paper's Section IV-A: full-buffer traffic, with one and with two UAVs per cell."""

from collections.abc import Callable
from functools import partial

import numpy as np

from baselines.rollout import Played, worst_se
from uav_bench.core.results import Results, samples_of
from uav_bench.report import figures
from uav_bench.report.results import SE_LABEL
from uav_bench.report.tables import Table, number, with_interval
from uav_bench.stats.summary import gains
from uav_bench.studies import published
from uav_bench.studies.study import Claim, Findings, StudyRun
from uav_env.arrays import Array

MAX_MIN = ("maxmin", "fd_maxmin", "fd_sc_maxmin", "td_maxmin")
PANELS: dict[str, Callable[[list[Played]], Array]] = {
    "Minimum SE of a drop": worst_se,
    "Mean SE of a drop": lambda played: np.array([each.se.mean() for each in played]),
    "SE of all UAVs": lambda played: np.concatenate(samples_of(played)),
}


def full_buffer(study: StudyRun) -> Findings:
    specs = list(published.GAINS["full_buffer"])
    results = study.evaluate("full buffer", specs, study.count(300, 20))
    figure, panels = figures.panels(3)
    for axes, (label, values_of) in zip(panels, PANELS.items(), strict=True):
        samples = {spec: values_of(played) for spec, played in results.episodes.items()}
        figures.draw_cdfs(axes, samples, f"{label} (bit/s/Hz)")
    panels[2].set_xlim(0, 6)
    figures.add_legend(figure, panels[0])
    return published.findings("Full buffer", results, figure, _claims(results))


def _claims(results: Results) -> list[Claim]:
    worst = {spec: entry["min_se"] for spec, entry in results.policies.items()}
    mean = {spec: entry["se"]["mean"] for spec, entry in results.policies.items()}
    best = results.policies["td_maxsum_qos"]["gain_vs_olpc"]

    def listed(values: dict[str, float], *specs: str) -> str:
        return ", ".join(f"{spec} {values[spec]:.2f}" for spec in specs)

    return [
        Claim(
            "Every max-min algorithm has a better minimum SE than OLPC and max-sum",
            min(worst[spec] for spec in MAX_MIN) > max(worst["olpc"], worst["maxsum"]),
            listed(worst, "maxmin", "olpc"),
        ),
        Claim(
            "Max-sum without QoS silences some UAV",
            worst["maxsum"] < 0.01,
            f"minimum SE {worst['maxsum']:.3f}",
        ),
        Claim(
            "In minimum SE, Algorithm 1 > Algorithm 2 > one slot",
            worst["fd_maxmin"] > worst["fd_sc_maxmin"] > worst["maxmin"],
            listed(worst, "fd_maxmin", "fd_sc_maxmin", "maxmin"),
        ),
        Claim(
            "Time-domain max-min is slightly below frequency-domain (within 15%)",
            0.85 < worst["td_maxmin"] / worst["fd_maxmin"] < 1,
            listed(worst, "td_maxmin", "fd_maxmin"),
        ),
        Claim(
            "Max-min has a lower mean SE than OLPC, and max-sum the highest",
            max(mean[spec] for spec in MAX_MIN) < mean["olpc"]
            and mean["maxsum"] == max(mean.values()),
            listed(mean, "fd_maxmin", "olpc", "maxsum"),
        ),
        Claim(
            "Max-sum with QoS has a higher mean SE than its max-min",
            all(mean[f"{kind}_maxsum_qos"] > mean[f"{kind}_maxmin"] for kind in ("td", "fd_sc")),
            listed(mean, "td_maxsum_qos", "td_maxmin", "fd_sc_maxsum_qos", "fd_sc_maxmin"),
        ),
        Claim(
            "Time-domain max-sum with QoS beats OLPC at p10, p20 and p50",
            min(best[key] for key in ("p10", "p20", "p50")) > 0,
            ", ".join(f"{best[key]:+.0f}%" for key in ("p10", "p20", "p50")),
        ),
    ]


def two_uavs(study: StudyRun) -> Findings:
    """Algorithm 1 with all cells active. A UAV's SE is scaled by the UAVs in its cell."""
    play = partial(study.evaluate, policies=["fd_maxmin"], episodes=study.count(60, 6))
    names = enumerate(["one UAV per cell", "two UAVs per cell"], start=1)
    runs = {name: play(name, active_fraction=1.0, uavs_per_cell=count) for count, name in names}
    samples = {name: run.se("fd_maxmin") for name, run in runs.items()}
    drawn = {"two_uavs": figures.cdfs(samples, SE_LABEL, title="fd_maxmin, all 48 cells active")}
    keys = ("p10", "p50", "mean")
    rows = [
        [name, *(number(run.policies["fd_maxmin"]["se"][key]) for key in keys)]
        for name, run in runs.items()
    ]
    one, two = (samples_of(run.episodes["fd_maxmin"]) for run in runs.values())
    gain, interval = gains(two, one)
    rows.append(["gain in percent", *(with_interval(gain[key], interval[key]) for key in keys)])
    claim = Claim("Two UAVs per cell beat one", interval["mean"][0] > 0, f"mean SE {rows[-1][-1]}%")
    table = Table(f"{SE_LABEL} (the paper gives a figure only)", ["", *keys], rows)
    results = dict(zip(("one", "two"), runs.values(), strict=True))
    title, values = "Two UAVs per cell", {"gain": gain}
    return Findings(title, [table], drawn, claims=[claim], values=values, results=results)
