"""A policy together with how it saw and acted in training, and the specs that name one."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from uav_env.actions import ActionMode
from uav_env.errors import InputError, check_choice

MODES: dict[str, tuple[Any, ...]] = {
    "action": get_args(ActionMode),
    "step": ("tti", "interval"),
    "observe": ("wideband", "segments"),
    "flat": (False, True),
}
"""All that a policy may choose about its env. The first value of each is the env's default."""

_WITH_OPTIONS = re.compile(r"(.+?\.zip|[\w.]+:[\w.]+):(.*)", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Entry:
    """A policy, and what must stand between it and the env for it to play as it was trained.

    model: a spec, the path of a zip, an object with `predict`, or a function.
    wrap: takes the env and returns it wrapped as in training. It may return a `VecEnv` of that one
        env, as `VecFrameStack(DummyVecEnv([lambda: env]), 4)`. Or its name, "module:function".
    vecnormalize: the `VecNormalize` of training, or the file that its `save` wrote.
    action, step, observe, flat: the env's options in training. By default they are the model's
        `env_options`, or are read from its spaces.
    """

    model: Any
    wrap: Callable[[Any], Any] | str | None = None
    vecnormalize: Any = None
    action: str | None = None
    step: str | None = None
    observe: str | None = None
    flat: bool | None = None

    def __post_init__(self) -> None:
        for name, value in self.modes.items():
            if name != "flat":
                check_choice(name, value, MODES[name])
            elif not isinstance(value, bool):
                raise InputError(f"flat={value!r} must be true or false")
        if not (self.wrap is None or isinstance(self.wrap, str) or callable(self.wrap)):
            raise InputError(f"wrap={self.wrap!r} must be a function from env to wrapped env")

    @property
    def modes(self) -> dict[str, Any]:
        return {name: value for name in MODES if (value := getattr(self, name)) is not None}


def as_entry(policy: Any) -> Entry:
    """Return any policy as an entry, with the options of a spec such as "model.zip:step=tti"."""
    entry = policy if isinstance(policy, Entry) else Entry(policy)
    paths: dict[str, Any] = {
        name: str(Path(value))
        for name in ("model", "vecnormalize")
        if isinstance(value := getattr(entry, name), PathLike)
    }
    entry = replace(entry, **paths)
    if inspect.ismethod(entry.model) and entry.model.__name__ == "predict":
        return replace(entry, model=entry.model.__self__)
    if isinstance(entry.model, str) and (found := _WITH_OPTIONS.fullmatch(entry.model)):
        return replace(entry, model=found[1], **_options(found[2]))
    return entry


def with_texts(entry: Entry, change: Callable[[str], str]) -> Entry:
    """Return the entry with the names of its model, its wrappers and its statistics changed."""
    texts = {name: getattr(entry, name) for name in ("model", "wrap", "vecnormalize")}
    changed: dict[str, Any] = {k: change(v) for k, v in texts.items() if isinstance(v, str)}
    return replace(entry, **changed)


def _options(listed: str) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for item in filter(None, re.split(r",(?=\s*\w+\s*=)", listed)):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (equals and value) or (key := key.lower()) in options:
            raise InputError(f"write each option once, as name=value; got {item!r}")
        check_choice("option", key, [field.name for field in fields(Entry)[1:]])
        if key in MODES:
            options[key] = {"true": True, "false": False}.get(value.lower(), value.lower())
        else:
            options[key] = value
    return options
