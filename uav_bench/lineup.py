"""Who plays: the user's policies by name, a task's references, and groups of training seeds."""

import glob
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from uav_bench.contenders.entry import Entry, as_entry, with_texts
from uav_env.errors import InputError
from uav_env.tasks import TASKS

BASELINE, TUNED, EXPERT, PAPER = "olpc", "tuned_olpc", "expert", "paper"
TUNED_SPEC = "olpc:tune=true"


def by_name(policies: Any) -> dict[str, Any]:
    """Return a mapping, a list of specs or one policy as a mapping."""
    if isinstance(policies, Mapping):
        return {str(name): policy for name, policy in policies.items()}
    listed = policies if isinstance(policies, list | tuple) else [policies]
    named: dict[str, Any] = {}
    for policy in listed:
        name = _name_of(policy)
        if name in named and named[name] is not policy and named[name] != policy:
            raise InputError(f"two policies are called {name}: name them in a dict")
        named[name] = policy
    return named


def references_of(task: str | None) -> dict[str, str]:
    """Return the specs that always play, by name."""
    if task is None:
        return {BASELINE: BASELINE}
    expert, paper = TASKS[task].expert, TASKS[task].paper
    return {BASELINE: BASELINE, TUNED: TUNED_SPEC, EXPERT: expert, paper: paper}


@dataclass
class Lineup:
    task: str | None
    entries: dict[str, Entry] = field(default_factory=dict)
    groups: dict[str, list[str]] = field(default_factory=dict)  # the entries of several seeds

    def add(self, name: str, policy: Any) -> None:
        """Add a policy, a list of one policy's training seeds, or a spec with `*` for them."""
        if isinstance(policy, list | tuple):
            members = {f"{name}[{i}]": self._entry(each) for i, each in enumerate(policy)}
        elif isinstance((entry := self._entry(policy)).model, str) and "*" in entry.model:
            members = _matches(entry, name)
        else:
            self._put(name, entry)
            return
        if not members:
            raise InputError("it matches no run folder or zip, or holds no policy")
        for member, entry in members.items():
            self._put(member, entry)
        self.groups[name] = list(members)

    def _put(self, name: str, entry: Entry) -> None:
        if self.entries.setdefault(name, entry) is not entry and self.entries[name] != entry:
            raise InputError("that name is taken by a policy that always plays: choose another")

    def _entry(self, policy: Any) -> Entry:
        task = self.task
        if isinstance(policy, str):  # first, since braces are no part of a module's name
            policy = _for_task(policy, task)
        entry = with_texts(as_entry(policy), lambda text: _for_task(text, task))
        alias = entry.model.lower() if isinstance(entry.model, str) else None
        if alias == TUNED:
            return replace(entry, model=TUNED_SPEC)
        if alias in (EXPERT, PAPER) and not (task is None and Path(entry.model).is_dir()):
            if task is None:
                raise InputError("it stands for a task's own policy: add --task NAME")
            return replace(entry, model=getattr(TASKS[task], alias))
        return entry


def _for_task(text: str, task: str | None) -> str:
    if task is None and "{task}" in text:
        raise InputError("{task} stands for a task's name: add --task NAME or --suite")
    return text.replace("{task}", task or "")


def _matches(entry: Entry, name: str) -> dict[str, Entry]:
    """Return an entry for each path. What `*` matched also stands for any `*` in the options."""
    pieces = str(Path(entry.model).expanduser()).split("*")
    pattern = re.compile("(.*)".join(map(re.escape, pieces)))
    members = {}
    for path in sorted(glob.glob("*".join(map(glob.escape, pieces)))):  # noqa: PTH207
        if (Path(path).is_dir() or path.lower().endswith(".zip")) and (
            found := pattern.fullmatch(path)
        ):
            label = _filled(found.groups(), name) if "*" in name else f"{name}[{found[1]}]"
            members[label] = replace(
                with_texts(entry, partial(_filled, found.groups())), model=path
            )
    return members


def _filled(matched: tuple[str, ...], text: str) -> str:
    for part in matched:
        text = text.replace("*", part, 1)
    return text


def _name_of(policy: Any) -> str:
    model = policy.model if isinstance(policy, Entry) else policy
    if isinstance(model, str | PathLike):
        return str(model)
    return getattr(model, "__name__", type(model).__name__)
