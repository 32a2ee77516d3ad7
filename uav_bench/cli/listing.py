"""--list: the policies and the tasks."""

import baselines
from agents.runs import open_run, pretrained_names
from uav_bench import terminal
from uav_bench.report.tables import Table
from uav_env import TASKS, mission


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
    for name, rule in baselines.MISSION_POLICIES.items():
        summary, options = (rule.__doc__ or "").partition("\n")[0], rule.Options.model_fields
        rows.append([name, f"--task mission: {summary}", ", ".join(options)])
    rows += [
        ["tuned_olpc", "olpc:tune=true, which scores 0 on a task.", ""],
        ["expert", "A task's expert, which scores 100.", ""],
        ["paper", "The paper's algorithm for a task.", ""],
    ]
    for spec in (f"pretrained:{name}" for name in pretrained_names()):
        training = open_run(spec).training
        track = f"--track {training.track}: " * training.per_cell
        aim = training.objective or "--task mission"
        rows.append([spec, f"{track}Trained by {training.algo} for {aim}.", ""])
    return Table("Policies", ["name", "what it does", "options"], rows, text=True)


def _tasks() -> Table:
    rows = [
        [name, task.id, task.options["objective"], str(task.episodes), task.expert, task.paper]
        for name, task in TASKS.items()
    ]
    own = mission.TASK
    rows.append([mission.MISSION, own.id, "energy", str(own.episodes), own.expert, own.paper])
    return Table("Tasks", ["name", "id", "objective", "episodes", "expert", "paper"], rows, True)
