"""The shipped agents, trained at 48 cells, on a smaller and a larger network."""

from typing import NamedTuple

from uav_bench.core.results import Results
from uav_bench.report.page import Report
from uav_bench.report.tables import Table, with_interval
from uav_bench.studies.study import Findings, StudyRun

DROPS = {4: 300, 16: 300, 64: 20}  # by the number of sites


class Match(NamedTuple):
    agent: str
    expert: str
    statistic: str
    bursty: bool = False


MATCHES = (
    Match("pretrained:ppo", "td_fair", "geometric_mean"),
    Match("pretrained:maxmin", "td_maxmin", "min_se"),
    Match("pretrained:maxsum_qos", "td_maxsum_qos", "mean"),
    # A bursty episode of 192 cells would take `gp` hours.
    Match("pretrained:bursty", "td_maxsum_qos:solver=fast", "p10", bursty=True),
    Match("pretrained:bursty", "td_fair", "p10", bursty=True),
)


def transfer(study: StudyRun) -> Findings:
    rows = [
        [*match[:3], *(_gain(_played(study, match, sites), match) for sites in DROPS)]
        for match in MATCHES
    ]
    header = ["agent", "against", "in", *(f"{3 * sites} cells" for sites in DROPS)]
    table = Table("Gain over the optimizer in percent [95% interval]", header, rows)
    return Findings(Report("The same weights at other sizes", [table]))


def _played(study: StudyRun, match: Match, sites: int) -> Results:
    size = {} if sites == 16 else {"sites": sites}  # the default shares the leaderboard's episodes
    if match.bursty:
        return study.bursty([match.agent], match.expert, **size)
    episodes = study.count(DROPS[sites], 2)
    return study.evaluate(f"{3 * sites} cells", [match.agent], episodes, match.expert, **size)


def _gain(results: Results, match: Match) -> str:
    entry, key = results.policies[match.agent], match.statistic
    if key == "min_se":
        gain, interval = entry["min_se_gain_vs_reference"], entry["min_se_gain_vs_reference_ci95"]
    else:
        gain, interval = entry["gain_vs_reference"][key], entry["gain_vs_reference_ci95"][key]
    return with_interval(gain, interval, decimals=1)
