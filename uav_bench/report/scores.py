"""The table and the figure of an evaluation's scores, whatever its task."""

from matplotlib.figure import Figure

from uav_bench.core.results import Results
from uav_bench.report import figures
from uav_bench.report.tables import Table, estimate

INTERVALS = "intervals"


def return_table(results: Results) -> Table:
    evaluation, rows = results.evaluation, []
    decimals = {"return": 2} if evaluation.definition is None else {"score": 1, "return": 2}
    for name, entry in (results.policies | results.groups).items():
        shown = results.names[name] + (f" ({len(entry['runs'])} runs)" if "runs" in entry else "")
        rows.append(
            [shown, *(estimate(entry[k], entry[f"{k}_ci95"], d) for k, d in decimals.items())]
        )
    title = f"Mean return for {evaluation.problem['objective']} [95% interval]"
    return Table(title, ["policy", *decimals], rows)


def score_figure(results: Results, label: str) -> Figure:
    """Several training seeds of one policy are drawn as one."""
    runs = [run for group in results.groups.values() for run in group["runs"]]
    scores = {
        results.names[name]: (each["score"], each["score_ci95"])
        for name, each in (results.policies | results.groups).items()
        if name not in runs
    }
    return figures.scores_with_intervals(scores, label)
