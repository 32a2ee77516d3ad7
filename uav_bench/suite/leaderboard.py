"""The standings as tables and figures."""

from pathlib import Path

from uav_bench.core.csv_files import write_csv
from uav_bench.core.evaluation import BASELINE, EXPERT, TUNED
from uav_bench.report.page import Report
from uav_bench.report.tables import Table, estimate, number
from uav_bench.suite import charts
from uav_bench.suite.standings import Standing, complete, ranked

FIGURES = ("scores", "time", "profiles")
FILES = tuple(f"{name}.{suffix}" for name in FIGURES for suffix in ("png", "pdf"))
MOST_COMPARED = 5  # policies in the profiles, and in the table of chances


def report(standings: dict[str, Standing], tasks: list[str], shifted: bool) -> Report:
    standings = ranked(standings)
    whole = complete(standings)
    leaders = [name for name in whole if name not in (EXPERT, TUNED, BASELINE)][:MOST_COMPARED]
    compared = {name: whole[name] for name in leaders}
    drawn = (
        charts.heat_map(standings, tasks),
        charts.score_against_time(whole),
        charts.profiles(compared),
    )
    tables = [_score_table(standings, tasks), *[_chance_table(compared)] * (len(compared) > 1)]
    title = f"UAV uplink: scores on the {'shifted ' * shifted}tasks"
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
            rows.append([name, task, score, *(bounds or (None, None))])
    write_csv(folder / "table.csv", ["policy", "task", "score", "low", "high"], rows)


def _score_table(standings: dict[str, Standing], tasks: list[str]) -> Table:
    rows = []
    for name, each in standings.items():
        cells = [
            number(each.tasks[task].values.mean(), "z.0f") if task in each.tasks else "missing"
            for task in tasks
        ]
        overall = estimate(each.overall["iqm"], each.overall["iqm_ci95"], 1)
        rows.append([name, overall, *cells, number(each.decision_ms)])
    title = (
        "Score (tuned OLPC 0, expert 100), its interquartile mean [95% interval], and ms to decide"
    )
    return Table(title, ["policy", "IQM", *tasks, "ms"], rows)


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
