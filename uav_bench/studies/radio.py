"""The paper's Section II: the channel, the antennas, and the tuning of open-loop control."""

from functools import partial

import numpy as np

from baselines.model.rates import equivalent_sinr
from baselines.policies.paper_tuning import open_loop_se, tune_open_loop
from baselines.rollout import geometric_mean
from uav_bench.report import figures
from uav_bench.report.tables import Table
from uav_bench.studies.study import Claim, Findings, StudyRun
from uav_env import Scenario, Setup
from uav_env.arrays import Array, to_db
from uav_env.radio.fading import DelayLine, delay_profile, segment_centres_hz

BEAMS = {"omni": 360, "60°": 60, "30°": 30}


def antennas(study: StudyRun) -> Findings:
    """SINR under OLPC with each UAV antenna, all 48 cells active."""
    play = partial(study.evaluate, policies=[], episodes=study.count(500, 50), active_fraction=1.0)
    runs = {name: play(name, scenario={"uav": {"beamwidth_deg": BEAMS[name]}}) for name in BEAMS}
    sinr_db = {name: to_db(equivalent_sinr(run.se("olpc"))) for name, run in runs.items()}
    title = "SINR under OLPC, by UAV antenna"
    drawn = {"antennas": figures.cdfs(sinr_db, "SINR (dB)", xlim=(-25, 25), title=title)}
    levels = {name: np.percentile(values, [10, 50, 90]) for name, values in sinr_db.items()}
    rows = [[name, *(f"{level:.1f}" for level in row)] for name, row in levels.items()]
    header = ["antenna", "p10", "p50", "p90"]
    table = Table("SINR in dB (the paper gives a figure only)", header, rows)

    first, second = np.diff([row[1] for row in levels.values()])
    setup = Setup.from_options(active_fraction=1.0)
    p0, alpha = tune_open_loop(setup)
    both = open_loop_se(setup, [(p0, alpha), (-81, 0.9)])
    ours, theirs = geometric_mean(np.concatenate(both, axis=1))
    claims = [
        Claim(
            "60° beams are far better than omni (by over 3 dB)",
            first > 3,
            f"median SINR {first:+.1f} dB",
        ),
        Claim(
            "30° beams add much less (under half as much)",
            0 <= second < first / 2,
            f"median SINR {second:+.1f} dB",
        ),
        Claim(
            "The search lands at P0 = -81 dBm, α = 0.9 (within 2 dB and 0.05)",
            abs(p0 + 81) <= 2 and abs(alpha - 0.9) < 0.051,
            f"P0 = {p0:g} dBm, α = {alpha:g}; "
            f"geometric-mean SE {ours / theirs - 1:+.1%} over the paper's pair",
        ),
    ]
    values = {"sinr_db": levels, "tuned_p0_dbm": p0, "tuned_alpha": alpha}
    results = {f"beam-{BEAMS[name]}": run for name, run in runs.items()}
    return Findings("UAV antennas", [table], drawn, claims=claims, values=values, results=results)


def channel(study: StudyRun) -> Findings:
    """The tapped delay line: its profile, one draw, and that draw over 1 GHz and over the band."""
    scenario, rng = Scenario(), np.random.default_rng(study.seed)
    delay_s, power = delay_profile(scenario.fading)
    taps = np.sqrt(power / 2) * (rng.standard_normal((len(power), 2)) @ [1, 1j])
    taps[0] = np.sqrt(power[0])

    def gain_db(frequency_hz: Array) -> Array:
        return to_db(np.abs(np.exp(-2j * np.pi * np.outer(frequency_hz, delay_s)) @ taps) ** 2)

    wide_hz, band_hz = np.linspace(-5e8, 5e8, 1001), segment_centres_hz(scenario.radio)
    figure, axes = figures.panels(2, 2, height=3)
    profiles = {"Power delay profile": power, "One draw": np.abs(taps) ** 2}
    for each, (title, level) in zip(axes[:2], profiles.items(), strict=True):
        each.stem(1e9 * delay_s, to_db(level), bottom=-60, basefmt=" ")
        each.set(xlabel="Delay (ns)", ylabel="Tap power (dB)", ylim=(-60, 5), title=title)
    labels = {"xlabel": "Offset from the carrier (MHz)", "ylabel": "Gain (dB)", "ylim": (-5, 4)}
    axes[2].plot(wide_hz / 1e6, gain_db(wide_hz))
    axes[2].set(title="That draw over 1 GHz", **labels)
    axes[3].step(band_hz / 1e6, gain_db(band_hz), where="mid")
    axes[3].set(title="Over the band, in 20 blocks", **labels)

    line, draws = DelayLine(scenario.fading, band_hz), 2000
    blocks_db = to_db(line.gains(np.ones((1, draws), np.float32), line.draw(1, draws, rng))[0])
    ripple = np.percentile(np.ptp(blocks_db, axis=0), [50, 99])
    spread_ns = 1e9 * np.sqrt(power @ delay_s**2 - (power @ delay_s) ** 2)
    correlation = float(abs(power @ np.exp(-2j * np.pi * 1e8 * delay_s)))
    rows = [
        ["RMS delay spread", f"{spread_ns:.1f} ns"],
        ["Ripple over the band, median", f"{ripple[0]:.2f} dB"],
    ]
    claims = [
        Claim(
            "The gain is nearly flat over the band (99% of links within 1 dB)",
            ripple[1] < 1,
            f"ripple {ripple[0]:.2f} dB at the median, {ripple[1]:.2f} dB at p99",
        ),
        Claim(
            "The coherence bandwidth is at least 100 MHz",
            correlation > 0.9,
            f"correlation {correlation:.2f} at 100 MHz",
        ),
    ]
    table = Table("The channel (the paper gives a figure only)", ["quantity", "value"], rows)
    values = {"ripple_db": ripple}
    return Findings("The channel", [table], {"channel": figure}, claims=claims, values=values)
