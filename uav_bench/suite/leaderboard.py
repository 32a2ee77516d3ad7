"""The standings as tables and figures."""

from pathlib import Path

from uav_bench.core.captions import NOT_STATED, Caption, shown_names
from uav_bench.core.csv_files import write_csv
from uav_bench.core.evaluation import BASELINE, EXPERT, TUNED
from uav_bench.report.figures import scores_with_intervals
from uav_bench.report.page import Report
from uav_bench.report.tables import Table, estimate, key_table, number
from uav_bench.suite import charts
from uav_bench.suite.standings import Standing, complete, ranked

FIGURES = ("scores", "time", "profiles", "intervals")
FILES = tuple(f"{name}.{suffix}" for name in FIGURES for suffix in ("png", "pdf"))
MOST_COMPARED = 5  # policies in the profiles, and in the table of chances


def report(
    by_key: dict[str, Standing], tasks: list[str], shifted: bool, is_subset: bool = False
) -> Report:
    captions = {key: each.caption for key, each in ranked(by_key).items()}
    names = shown_names(captions)
    standings = {name: by_key[key] for key, name in names.items()}
    whole, scale = complete(standings), [names.get(key) for key in (EXPERT, TUNED, BASELINE)]
    leaders = [name for name in whole if name not in scale][:MOST_COMPARED]
    overall = f"IQM of {len(tasks)}" if is_subset else "IQM"
    scores = {name: (each.overall["iqm"], each.overall["iqm_ci95"]) for name, each in whole.items()}
    axis = f"Score, {overall}" + f" task{'s' * (len(tasks) > 1)}" * is_subset
    compared = {name: whole[name] for name in leaders}
    drawn = (
        charts.heat_map(standings, tasks, overall),
        charts.score_against_time(whole, axis),
        charts.profiles(compared),
        scores_with_intervals(scores, axis),
    )
    tables = [_score_table(standings, tasks, overall)]
    tables += [*[_chance_table(compared)] * (len(compared) > 1), key_table(captions)]
    title = f"UAV uplink: scores on {'a subset of ' * is_subset}the {'shifted ' * shifted}tasks"
    figures = dict(zip(FIGURES, drawn, strict=True))
    return Report(title, tables, figures, _notes_on_the_missing(standings), figures_first=True)


def write_table(folder: Path, standings: dict[str, Standing], tasks: list[str]) -> None:
    """Write table.csv: a row for each policy and task, and one for its interquartile mean."""
    rows: list[list[object]] = []
    for name, each in ranked(standings).items():
        found = {task: runs.mean() for task, runs in each.tasks.items()}
        found["iqm"] = each.overall["iqm"], each.overall["iqm_ci95"]
        for task in (*tasks, "iqm"):
            score, bounds = found.get(task, (None, None))
            rows.append([name, task, score, *(bounds or (None, None)), *each.caption])
    header = ["policy", "task", "score", "low", "high", *Caption._fields]
    write_csv(folder / "table.csv", header, rows)


def _score_table(standings: dict[str, Standing], tasks: list[str], heading: str) -> Table:
    rows = []
    for name, each in standings.items():
        cells = [
            number(each.tasks[task].values.mean(), "z.0f") if task in each.tasks else "missing"
            for task in tasks
        ]
        overall = estimate(each.overall["iqm"], each.overall["iqm_ci95"], 1)
        rows.append(
            [name, each.caption.approach or NOT_STATED, overall, *cells, number(each.decision_ms)]
        )
    title = (
        "Score (tuned OLPC 0, expert 100), its interquartile mean [95% interval], and ms to decide"
    )
    return Table(title, ["policy", "approach", heading, *tasks, "ms"], rows)


def _chance_table(standings: dict[str, Standing]) -> Table:
    def cell(one: Standing, other: Standing) -> str:
        chance = one.chance_to_beat(other)
        return "" if one is other else estimate(chance["probability"], chance["ci95"], 2)

    rows = [
        [n, *(cell(one, other) for other in standings.values())] for n, one in standings.items()
    ]
    title = "Probability that the row beats the column on a task [95% interval]"
    return Table(title, ["policy", *standings], rows)


def _notes_on_the_missing(standings: dict[str, Standing]) -> list[str]:
    notes = []
    for name, each in standings.items():
        if each.missing:
            task, reason = next(iter(each.missing.items()))
            notes.append(f"{name} is missing from {', '.join(each.missing)}. On {task}: {reason}")
    return notes
