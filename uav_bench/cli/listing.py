"""--list: the policies and the tasks."""

import baselines
from agents.runs import open_run, pretrained_names
from uav_bench import terminal
from uav_bench.report.tables import Table
from uav_env import TASKS


def show_lists() -> None:
    for table in (_policies(), _tasks()):
        terminal.console().print(table.for_terminal())


def _policies() -> Table:
    rows = [
        [name, (policy.__doc__ or "").partition("\n")[0], ", ".join(policy.Options.model_fields)]
        for name, policy in baselines.POLICIES.items()
    ]
    for name, kind in baselines.CELL_POLICIES.items():
        track = "neighbours" if kind.needs_reports else "local"
        summary = (kind.__doc__ or "").partition("\n")[0]
        rows.append([name, f"--track {track}: {summary}", "sub_bands"])
    rows += [
        ["tuned_olpc", "olpc:tune=true, which scores 0 on a task.", ""],
        ["expert", "A task's expert, which scores 100.", ""],
        ["paper", "The paper's algorithm for a task.", ""],
    ]
    for spec in (f"pretrained:{name}" for name in pretrained_names()):
        training = open_run(spec).training
        track = f"--track {training.track}: " * training.per_cell
        rows.append([spec, f"{track}Trained by {training.algo} for {training.objective}.", ""])
    return Table("Policies", ["name", "what it does", "options"], rows, text=True)


def _tasks() -> Table:
    rows = [
        [name, task.id, task.options["objective"], str(task.episodes), task.expert, task.paper]
        for name, task in TASKS.items()
    ]
    return Table("Tasks", ["name", "id", "objective", "episodes", "expert", "paper"], rows, True)
