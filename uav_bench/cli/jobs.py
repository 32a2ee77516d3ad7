"""What evaluate.py's flags ask for."""

import glob
from dataclasses import fields
from pathlib import Path
from typing import Any

from uav_bench import terminal
from uav_bench.cli import compiling
from uav_bench.cli.evaluate_flags import Flags
from uav_bench.core import user_code
from uav_bench.core.evaluation import MAX_EPISODES, Request
from uav_bench.exports import Exports
from uav_bench.report import curves
from uav_bench.run.workers import Workers
from uav_bench.scoring import Output, score
from uav_bench.storage.folders import held, named_for
from uav_bench.suite import leaderboard
from uav_bench.suite.checking import checked
from uav_bench.suite.playing import OUTPUTS, RECORD, Suite
from uav_env import InputError

DEFAULT_POLICY = {"central": "td_maxsum_qos", "neighbours": "cell_pricing", "local": "cell_local"}
_OF_REPORTS = ("neighbours", "delay_ttis")
_OF_ONE_EVALUATION = ("objective", "drops", "versus", "trace", "record", "video", "export_gains")


def carry_out(flags: Flags) -> None:
    workers = Workers(flags.jobs, flags.cluster)
    with compiling.announced(), user_code.afresh():
        if flags.curves:
            _draw_curves(flags)
        elif flags.reproduce or flags.study:
            _run_studies(flags, workers)
        elif flags.quick:
            raise InputError("--quick goes with --reproduce or --study; otherwise use --episodes")
        elif flags.check:
            _check(flags, workers)
        elif flags.suite:
            _run_suite(flags, workers)
        else:
            _evaluate(flags, workers)


def _evaluate(flags: Flags, workers: Workers) -> None:
    env, notes = _env(flags)
    for note in notes:
        terminal.say(note)
    has_expert = flags.task or flags.network.mission
    policies = flags.policy or (() if has_expert else (DEFAULT_POLICY[flags.track],))
    env |= {name: getattr(flags, name) for name in ("track", *_OF_REPORTS)}
    request = Request(policies, env, flags.episodes, flags.seed, flags.versus, flags.drops)
    exports = Exports(flags.export_gains, flags.trace, flags.video, flags.record)
    name = env.get("task") or env.get("traffic", "missions")
    score(request, workers, Output(flags.out, name, exports, notes))


def _env(flags: Flags) -> tuple[dict[str, Any], list[str]]:
    if len(flags.task) > 1:
        raise InputError(f"--task names {len(flags.task)} tasks: add --suite to play them together")
    if flags.task:
        flags.network.refuse_beside_task()
        _refuse(flags, ["objective"], "--task fixes the objective")
        return {"task": flags.task[0], "shifted": flags.shifted}, []
    _refuse(flags, ["shifted"], "without --task or --suite there is no variant to play")
    if flags.network.mission:
        _refuse(flags, ["objective"], "a mission's objective is its energy")
    env, notes = flags.network.resolve()
    return env | ({"objective": flags.objective} if flags.objective else {}), notes


def _run_suite(flags: Flags, workers: Workers) -> None:
    flags.network.refuse_beside_task("--suite")
    _refuse(flags, [*_OF_REPORTS, *_OF_ONE_EVALUATION], "--suite plays every task as it is")
    options = {"shifted": flags.shifted, "track": flags.track, "task": flags.task or None}
    suite = Suite(flags.policy, options, flags.episodes, flags.seed)
    folder = flags.out or named_for("suite", suite.identity)
    suite.run(folder, workers)
    terminal.say(f"Wrote suite.json, scores.png, report.html and each task's results to {folder}")


def _check(flags: Flags, workers: Workers) -> None:
    own = ["network", "task", "suite", "shifted", "episodes", "seed", *_OF_ONE_EVALUATION]
    own += ["track", *_OF_REPORTS]
    _refuse(flags, own, "--check takes the tasks, tracks and episodes from its files")
    if flags.out and (flags.out / RECORD).resolve() in [path.resolve() for path in flags.check]:
        raise InputError(f"{flags.out / RECORD} is an input of this run: choose another --out")
    merged = checked(flags.check, flags.policy, workers)
    report = leaderboard.report(merged.standings, list(merged.tasks), merged.shifted)
    report.show()
    if flags.out is not None:
        with held(flags.out, {"check": True}, OUTPUTS):
            merged.write(flags.out / RECORD)
            leaderboard.write_table(flags.out, merged.standings, list(merged.tasks))
            report.write(flags.out)
    replayed = ", ".join(["the references", *flags.policy])
    terminal.say(
        f"Checked: the scores and intervals follow from the returns, and {replayed} play as stated."
    )


def _draw_curves(flags: Flags) -> None:
    others = [each.name for each in fields(flags) if each.name not in ("curves", "out")]
    _refuse(flags, others, "--curves only reads run folders")
    sources = []
    for typed in flags.curves:  # the shell has left a pattern in quotes as it is
        pattern = "*".join(map(glob.escape, typed.replace("{task}", "*").split("*")))
        sources += sorted(glob.glob(pattern)) or [typed]  # noqa: PTH207
    found = curves.read_curves(sources)
    folder = flags.out or Path("results", "curves")
    with held(folder, {"curves": True}, curves.FILES):
        curves.write_curves(found, folder)
    terminal.say(f"Wrote {', '.join(curves.FILES)} to {folder}")


def _run_studies(flags: Flags, workers: Workers) -> None:
    from uav_bench import studies

    own = ["policy", "network", "task", "suite", "shifted", "check", *_OF_ONE_EVALUATION]
    by_track = flags.study == "leaderboard" and not flags.reproduce
    own += [*_OF_REPORTS, *(() if by_track else ["track"])]
    _refuse(flags, own, "--reproduce and --study choose their own policies and networks")
    if flags.episodes is not None and not 1 <= flags.episodes <= MAX_EPISODES:
        raise InputError(f"--episodes {flags.episodes} must be from 1 to {MAX_EPISODES:,}")
    folder = flags.out or Path("results") / ("paper-quick" if flags.quick else "paper")
    study = studies.StudyRun(folder, workers, flags.seed, flags.quick, flags.episodes, flags.track)
    studies.run(studies.chosen(flags.reproduce, flags.study, flags.track), study)


def _refuse(flags: Flags, names: list[str], reason: str) -> None:
    for name in names:
        if getattr(flags, name) != getattr(Flags, name):
            flag = flags.network.as_flags()[0] if name == "network" else f"--{name}"
            raise InputError(f"{reason}: leave out {flag.replace('_', '-')}")
