"""The paper's Section IV-A: full-buffer traffic, with one and with two UAVs per cell."""

import numpy as np

from baselines.rollout import worst_se
from uav_bench.core.results import Results, samples_of
from uav_bench.report import figures
from uav_bench.report.page import Report
from uav_bench.report.results import SE_LABEL
from uav_bench.report.tables import Table, number, with_interval
from uav_bench.stats.summary import gains
from uav_bench.studies import published
from uav_bench.studies.study import Claim, Findings, StudyRun

MAX_MIN = ("maxmin", "fd_maxmin", "fd_sc_maxmin", "td_maxmin")


def full_buffer(study: StudyRun) -> Findings:
    results = study.full_buffer(list(published.GAINS["full_buffer"]))
    figure, axes = figures.panels(3)
    by_drop = results.episodes.items()
    figures.draw_cdfs(
        axes[0], {spec: worst_se(each) for spec, each in by_drop}, "Minimum SE of a drop (bit/s/Hz)"
    )
    means = {spec: np.array([episode.se.mean() for episode in each]) for spec, each in by_drop}
    figures.draw_cdfs(axes[1], means, "Mean SE of a drop (bit/s/Hz)")
    figures.draw_cdfs(
        axes[2], {spec: results.se(spec) for spec in results.episodes}, "SE of all UAVs (bit/s/Hz)"
    )
    axes[2].set_xlim(0, 6)
    figures.add_legend(figure, axes[0])
    report = Report(
        "Full buffer", [published.side_by_side(results)], {"full_buffer": figure}, results.notes
    )
    return Findings(
        report, _claims(results), {"mean_error": published.mean_error(results)}, {"": results}
    )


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
    runs = {
        name: study.evaluate(
            name, ["fd_maxmin"], study.count(60, 6), active_fraction=1.0, uavs_per_cell=count
        )
        for count, name in enumerate(["one UAV per cell", "two UAVs per cell"], start=1)
    }
    figure, (axes,) = figures.panels()
    figures.draw_cdfs(axes, {name: run.se("fd_maxmin") for name, run in runs.items()}, SE_LABEL)
    axes.set_title("fd_maxmin, all 48 cells active")
    figures.add_legend(figure, axes)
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
    return Findings(
        Report("Two UAVs per cell", [table], {"two_uavs": figure}), [claim], {"gain": gain}, results
    )
