"""What a spec or an object stands for, settled before any episode is played."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import baselines
from agents.runs import RUN, WEIGHTS, open_run
from baselines.registry import parse_spec
from uav_bench.contenders import user_code
from uav_bench.contenders.entry import MODES, Entry
from uav_bench.contenders.models import Model, as_model, load_zip
from uav_bench.contenders.modes import modes_of
from uav_bench.contenders.randomness import seeded
from uav_bench.digests import file_digest, is_our_own
from uav_bench.networks import Networks
from uav_env.errors import InputError
from uav_env.files.stored import plain

Kind = Literal["baseline", "agent", "zip", "name", "object"]


@dataclass(frozen=True)
class Contender:
    """An entry with its modes filled in, and its paths absolute."""

    kind: Kind
    entry: Entry
    files: dict[str, str] = field(default_factory=dict)  # digests by path; the model's comes first
    notes: tuple[str, ...] = ()
    live: bool = False  # it holds objects of this process, so no other can play or vouch for it
    trained_on_drops: bool = False  # on those of a user's gains that are not kept for the test

    @property
    def foreign(self) -> bool:
        """Whether it runs code that is not ours, which may depend on anything."""
        ours = self.kind in ("baseline", "agent")
        return not ours or self.entry.wrap is not None or self.entry.vecnormalize is not None

    @property
    def fingerprint(self) -> str:
        return next(iter(self.files.values()), "")

    @property
    def description(self) -> list[Any]:
        """All that is known to decide how it plays, as JSON values."""
        return plain([list(vars(self.entry).values()), self.files])


def resolve(entry: Entry, networks: Networks, defaults: dict[str, Any]) -> Contender:
    """Return the contender of an entry. `defaults` are the modes of a user's that states none."""
    kind = _kind(entry.model)
    if kind == "baseline":
        modes = _checked(parse_spec(entry.model)[0].env_options())
        added = not is_our_own(parse_spec(entry.model)[0])  # to the registry, in this process
        found = Contender(kind, replace(entry, **modes | entry.modes), live=added)
    elif kind == "agent":
        found = _agent(entry, networks)
    else:
        with user_code.watched(), seeded(0):
            found = _users(kind, entry, networks, defaults)
    return _with_wrappers(found)


def named(value: Any) -> Any:
    """Return the object itself, or the one that "module:object" names."""
    return user_code.load(value) if isinstance(value, str) else value


def _kind(model: Any) -> Kind:
    if not isinstance(model, str):
        return "object"
    head = model.partition(":")[0].lower().strip()
    if head in baselines.POLICIES:
        return "baseline"
    if head == "pretrained" or Path(model).is_dir():
        return "agent"
    if model.lower().endswith(".zip"):
        return "zip"
    if user_code.is_name(model):
        return "name"
    if "/" in model or "\\" in model:
        raise InputError(f"there is no run folder {model}")
    return "baseline"


def _agent(entry: Entry, networks: Networks) -> Contender:
    run, notes = open_run(entry.model), []
    modes = {key: value for key, value in run.training.env_options.items() if key in MODES}
    trained, now = run.env.get("traffic", "full_buffer"), networks.setup.options.traffic
    if trained != now and "task" not in run.env:
        notes.append(f"trained with traffic={trained!r}, not {now!r}")
    on_gains = run.env.get("gains") is not None and networks.setup.gains is not None
    kept = json.loads((run.folder / RUN).read_bytes()).get("drops") == "training"
    if on_gains and not kept:
        notes.append("trained on every drop of its gains, so it may have met the test's")
    shipped = entry.model.lower().startswith("pretrained:")
    return Contender(
        "agent",
        replace(
            entry, model=entry.model if shipped else _absolute(run.folder), **modes | entry.modes
        ),
        _digests(run.folder / WEIGHTS, run.folder / RUN),
        tuple(notes),
        trained_on_drops=on_gains and kept,
    )


def _users(kind: Kind, entry: Entry, networks: Networks, defaults: dict[str, Any]) -> Contender:
    model: Model | None
    if kind == "zip":
        entry = replace(entry, model=_absolute(entry.model))
        model, stated, live = load_zip(Path(entry.model)), {}, False
        files = _digests(entry.model)
    else:
        target = named(entry.model)
        if not (callable(target) or hasattr(target, "predict")):
            raise InputError(f"a {type(target).__name__} is no function, and has no predict method")
        model, stated = as_model(target), _stated_modes(target)
        live = kind == "object" or user_code.was_imported_by_user(entry.model)
        files = {} if kind == "object" else _digests(user_code.source_of(entry.model))
    modes, assumed = defaults | stated | entry.modes, ""
    if model is not None:
        modes, assumed = modes_of(model, modes, named(entry.wrap), networks)
    elif modes.get("action") == "schedule":
        modes = {"step": "interval"} | modes
    return Contender(kind, replace(entry, **modes), files, (assumed,) * bool(assumed), live)


def _stated_modes(target: Any) -> dict[str, Any]:
    if isinstance(target, baselines.Policy):  # it acts in the modes of the env that it was made on
        return target.setup.options.model_dump(include=set(MODES))
    options = getattr(target, "env_options", {})
    return _checked(options() if callable(options) else options)


def _checked(options: Any) -> dict[str, Any]:
    if not isinstance(options, Mapping):
        raise InputError(f"its env_options are {options!r}; they must be a dict")
    if others := [key for key in options if key not in MODES]:
        raise InputError(
            f"its env_options set {', '.join(map(str, others))}. Every policy plays the same "
            f"network, and chooses only {', '.join(MODES)}: set the rest for the whole evaluation"
        )
    return dict(options)


def _with_wrappers(found: Contender) -> Contender:
    entry, files, live = found.entry, found.files, found.live
    if isinstance(entry.wrap, str):
        user_code.load(entry.wrap)
        live = live or user_code.was_imported_by_user(entry.wrap)
    if isinstance(entry.vecnormalize, str):
        if not Path(path := _absolute(entry.vecnormalize)).is_file():
            raise InputError(f"there is no file vecnormalize={entry.vecnormalize}")
        entry, files = replace(entry, vecnormalize=path), files | _digests(path)
    objects = [
        each for each in (entry.wrap, entry.vecnormalize) if not isinstance(each, str | None)
    ]
    return replace(found, entry=entry, files=files, live=live or bool(objects))


def _absolute(path: str | Path) -> str:
    return str(Path(path).expanduser().resolve())


def _digests(*paths: str | Path | None) -> dict[str, str]:
    return {_absolute(path): file_digest(path) for path in paths if path is not None}
