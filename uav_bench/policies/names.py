"""From what the user typed to named entries: options in specs, `{task}`, and `*` for seeds."""

import glob
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import partial
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from uav_bench.core.entry import MODES, Entry
from uav_bench.core.evaluation import EXPERT, PAPER, TUNED, TUNED_SPEC, Evaluation
from uav_env import TASKS, mission
from uav_env.errors import InputError, check_choice

_WITH_OPTIONS = re.compile(r"(.+?\.zip|[\w.]+:[\w.]+):(.*)", re.IGNORECASE | re.DOTALL)
_OF_ANY_SPEC = re.compile(
    r"([:,])\s*((?:label|approach|sub_bands)\s*=.*?)(?:,(?=\s*\w+\s*=)|$)",
    re.IGNORECASE | re.DOTALL,
)
_TEXTS = ("model", "wrap", "vecnormalize")


def name_entries(evaluation: Evaluation) -> None:
    """Fill in the evaluation's entries and groups: first the references, then the user's."""
    policies, versus = evaluation.request.policies, evaluation.request.versus
    cells = [evaluation.setup.cells] if evaluation.track else []
    asked = with_teams(policies, cells)
    evaluation.asked = list(asked)
    _refuse_reserved_names(asked, evaluation)
    if versus:
        asked.setdefault(versus, versus)
    for name, policy in (evaluation.references | asked).items():
        members: dict[str, Entry] = {}
        with evaluation.naming_failures(name):
            members = _members(name, policy, evaluation.task)
        if members and name not in members:
            evaluation.groups[name] = list(members)
            if cells and isinstance(policy, list | tuple):
                evaluation.notes.append(
                    f"{name}: its {len(members)} policies count as training seeds. A list that "
                    f"gives one policy to each cell has {cells[0]}."
                )
        for member, entry in members.items():
            _add(evaluation.entries, member, entry)
    if versus in evaluation.groups:
        raise InputError(f"versus takes one policy, and {versus} stands for several")


def with_teams(policies: Any, cells: list[int]) -> dict[str, Any]:
    """Return the policies by name. A list as long as any of `cells` gives one to each cell."""

    def is_team(policy: Any) -> bool:
        return isinstance(policy, list | tuple) and len(policy) in cells

    if is_team(policies) and not any(isinstance(p, str | PathLike | Entry) for p in policies):
        policies = {"team": policies}
    return {name: Entry(p) if is_team(p) else p for name, p in _by_name(policies).items()}


def _by_name(policies: Any) -> dict[str, Any]:
    """Return a mapping, a list of specs or one policy as a mapping."""
    if isinstance(policies, Mapping):
        return {str(name): policy for name, policy in policies.items()}
    named: dict[str, Any] = {}
    for policy in policies if isinstance(policies, list | tuple) else [policies]:
        model = policy.model if isinstance(policy, Entry) else policy
        is_text = isinstance(model, str | PathLike)
        name = str(model) if is_text else getattr(model, "__name__", type(model).__name__)
        label = policy.label if isinstance(policy, Entry) and not is_text else None
        _add(named, label or name, policy)
    return named


def _add(named: dict[str, Any], name: str, policy: Any) -> None:
    if (known := named.setdefault(name, policy)) is not policy and known != policy:
        raise InputError(f"two policies are called {name}: give them other names, in a dict")


def _refuse_reserved_names(asked: dict[str, Any], evaluation: Evaluation) -> None:
    """A reader takes a row called `expert` or `paper` for ours, so it must be ours."""
    task = evaluation.task
    reserved = [*evaluation.references, *([EXPERT, PAPER] if task else [])]
    for name, policy in asked.items():
        own = name.strip().lower()
        if own not in reserved:
            continue
        if as_entry(policy, task).without_caption() not in (as_entry(own, task), Entry(name)):
            raise InputError(
                f"{name}: that name is taken by a policy that always plays: choose another"
            )


def _members(name: str, policy: Any, task: str | None) -> dict[str, Entry]:
    """Return one entry, or one for each training seed of a list or of a spec with `*`."""
    if isinstance(policy, list | tuple):
        members = {f"{name}[{index}]": as_entry(each, task) for index, each in enumerate(policy)}
    elif isinstance((entry := as_entry(policy, task)).model, str) and "*" in entry.model:
        members = _matches(entry, name)
    else:
        members = {name: entry}
    if not members:
        raise InputError("it matches no run folder or zip, or holds no policy")
    return members


def as_entry(policy: Any, task: str | None) -> Entry:
    """Return any policy as an entry, with the options of a spec such as "model.zip:step=tti"."""
    entry = _with_texts(policy if isinstance(policy, Entry) else Entry(policy), partial(_for, task))
    model = entry.model
    if inspect.ismethod(model) and model.__name__ == "predict":
        return replace(entry, model=model.__self__)
    if not isinstance(model, str):
        return entry
    listed = []
    while found := _OF_ANY_SPEC.search(model):
        listed.append(found[2])
        rest = model[found.end() :]
        model = model[: found.start()] + (rest and found[1] + rest)
    entry = replace(entry, model=model, **_options(",".join(listed)))
    if found := _WITH_OPTIONS.fullmatch(model):
        return replace(entry, model=found[1], **_options(found[2]))
    if (alias := model.lower()) == TUNED:
        return replace(entry, model=TUNED_SPEC)
    if (alias, task) == (PAPER, mission.MISSION):
        raise InputError("the paper has no algorithm for a mission")
    if (alias, task) == (EXPERT, mission.MISSION):
        return replace(entry, model=mission.TASK.expert)
    if alias in (EXPERT, PAPER) and task is not None:
        return replace(entry, model=getattr(TASKS[task], alias))
    if alias in (EXPERT, PAPER) and not Path(model).is_dir():
        raise InputError("it stands for a task's own policy: add --task NAME")
    return entry


def _options(listed: str) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for item in filter(None, re.split(r",(?=\s*\w+\s*=)", listed)):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (equals and value) or (key := key.lower()) in options:
            raise InputError(f"write each option once, as name=value; got {item!r}")
        check_choice("option", key, [field.name for field in fields(Entry)[1:]])
        mode = {"true": True, "false": False}.get(value.lower(), value.lower())
        whole = key == "sub_bands" and value.isdecimal()
        options[key] = mode if key in MODES else int(value) if whole else value
    return options


def _with_texts(entry: Entry, change: Callable[[str], str]) -> Entry:
    """Apply `change` to each spec, name and path in the entry."""
    texts = {k: v for k in _TEXTS if isinstance(v := getattr(entry, k), str | PathLike)}
    changed: dict[str, Any] = {key: change(fspath(text)) for key, text in texts.items()}
    return replace(entry, **changed)


def _for(task: str | None, text: str) -> str:
    if task is None and "{task}" in text:
        raise InputError("{task} stands for a task's name: add --task NAME or --suite")
    return text.replace("{task}", task or "")


def _matches(entry: Entry, name: str) -> dict[str, Entry]:
    """Return an entry for each path. What `*` matched also stands for any `*` in the options."""
    pieces = str(Path(entry.model).expanduser()).split("*")
    pattern = re.compile("(.*)".join(map(re.escape, pieces)))
    members = {}
    for path in sorted(glob.glob("*".join(map(glob.escape, pieces)))):  # noqa: PTH207
        found = pattern.fullmatch(path)
        if found and (Path(path).is_dir() or path.lower().endswith(".zip")):
            fill = partial(_filled, found.groups())
            label = fill(name) if "*" in name else f"{name}[{found[1]}]"
            members[label] = replace(_with_texts(entry, fill), model=path)
    return members


def _filled(matched: tuple[str, ...], text: str) -> str:
    for part in matched:
        text = text.replace("*", part, 1)
    return text
