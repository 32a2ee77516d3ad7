"""The shipped agents, trained at 48 cells, on a smaller and a larger network."""

from typing import NamedTuple

from uav_bench.report.results import gain_cell
from uav_bench.report.tables import Table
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
    rows = [[*match[:3], *(_gain(study, match, sites) for sites in DROPS)] for match in MATCHES]
    header = ["agent", "against", "in", *(f"{3 * sites} cells" for sites in DROPS)]
    table = Table("Gain over the optimizer in percent [95% interval]", header, rows)
    return Findings("The same weights at other sizes", [table])


def _gain(study: StudyRun, match: Match, sites: int) -> str:
    size = {} if sites == 16 else {"sites": sites}  # the default shares other studies' episodes
    if match.bursty:
        results = study.bursty([match.agent], match.expert, **size)
    else:
        label, drops = f"{3 * sites} cells", study.count(DROPS[sites], 2)
        results = study.evaluate(label, [match.agent], drops, match.expert, **size)
    return gain_cell(results.policies[match.agent], match.statistic, "gain_vs_reference", 1)
