"""Stage 1: find what each spec or object stands for, and the env options that it plays with."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import baselines
from agents import mission_settings
from agents.runs import RUN, WEIGHTS, open_run
from baselines.mission import MissionPolicy
from baselines.registry import check_kind_of_task, parse_spec
from uav_bench.core import user_code
from uav_bench.core.captions import CENTRAL
from uav_bench.core.digests import digest, file_digest, is_our_own, running_source
from uav_bench.core.entry import MODES, Entry
from uav_bench.core.evaluation import (
    BASELINE,
    EXPERT,
    PAPER,
    TUNED,
    Evaluation,
    Kind,
    LoadedPolicy,
    Request,
)
from uav_bench.core.missions import MissionEvaluation, MissionNetworks
from uav_bench.core.networks import Networks
from uav_bench.policies.captioning import approach_of_object, caption_groups, caption_of
from uav_bench.policies.cell_runner import CellRunner
from uav_bench.policies.isolation import seeded
from uav_bench.policies.mission_runner import MissionRunner, is_flat
from uav_bench.policies.modes import modes_of
from uav_bench.policies.names import as_entry, name_entries
from uav_bench.policies.runner import CentralRunner
from uav_bench.policies.sb3_models import Model, as_model, load_zip
from uav_bench.policies.tracks import (
    TRACK_OPTIONS,
    check_entry,
    own_sub_bands,
    track_options,
    users_sub_bands,
)
from uav_env import mission
from uav_env.cells.track import Track
from uav_env.errors import InputError, check_choice
from uav_env.files.stored import versions


def load_policies(request: Request) -> Evaluation:
    """Return the request with its networks, its policies and the references loaded."""
    evaluation = _with_networks(request)
    name_entries(evaluation)
    trained_on_gains = []
    for name, entry in evaluation.entries.items():
        with evaluation.naming_failures(name):
            cautions: list[str] = []
            track = {} if _stays_central(name, evaluation) else evaluation.track
            policy, kept_test_drops = _load(entry, track, evaluation, cautions)
            evaluation.captions[name] = caption_of(name, policy)
            evaluation.policies[name] = _with_usual_sub_bands(policy) if track else policy
            trained_on_gains += [name] if kept_test_drops else []
            for caution in dict.fromkeys(cautions):
                evaluation.warn(f"{name}: {caution}.")
    caption_groups(evaluation)
    _choose_drops(evaluation, trained_on_gains)
    _set_keys(evaluation)
    return evaluation


def _with_networks(request: Request) -> Evaluation:
    env, not_of_networks = request.env, (*MODES, *TRACK_OPTIONS, "sub_bands")
    if mission.is_asked_for(env, env.get("track", CENTRAL)):
        if request.drops is not None:
            raise InputError("drops are those of a file of gains, which a mission does not take")
        options = {k: v for k, v in env.items() if k not in ("flat", "track") and v is not None}
        return MissionEvaluation(request, MissionNetworks.of(options))
    networks = Networks.of({k: v for k, v in env.items() if k not in not_of_networks})
    return Evaluation(request, networks, track_options(env, networks.setup))


def _stays_central(name: str, evaluation: Evaluation) -> bool:
    """The references play centrally on every track. Any other central spec is refused there."""
    by_role = name in (BASELINE, *((TUNED, EXPERT, PAPER) if evaluation.task else ()))
    return by_role or (name in evaluation.references and name not in evaluation.asked)


def _load(
    entry: Entry, track: dict[str, Any], evaluation: Evaluation, cautions: list[str]
) -> tuple[LoadedPolicy, bool]:
    """Load one policy. Also return whether it trained on gains, and left the test's drops out."""
    env, on_mission = evaluation.request.env, isinstance(evaluation, MissionEvaluation)
    runner = MissionRunner if on_mission else CellRunner if track else CentralRunner
    policy = LoadedPolicy(_kind(entry.model), entry, evaluation.networks, runner, track=track)
    check_entry(policy, _modes_in(env) | entry.modes)
    if isinstance(entry.model, list | tuple):
        return _team(policy, evaluation, cautions)
    kept_test_drops = False
    if policy.kind in ("baseline", "agent"):
        _check_kind_of_task(policy, on_mission)
        policy = _with_sub_bands(policy, own_sub_bands(policy))
    if policy.kind == "baseline":
        policy = policy if track else _baseline(policy)
    elif policy.kind == "agent":
        policy, kept_test_drops = _agent(policy, cautions)
    else:
        with user_code.watched(), seeded(0):
            policy = _users_policy(policy, env, cautions)
    return _with_wrappers(policy), kept_test_drops


def _check_kind_of_task(policy: LoadedPolicy, on_mission: bool) -> None:
    if policy.kind == "agent":
        mission_settings.check_kind_of_task(open_run(policy.entry.model).training, on_mission)
    else:
        check_kind_of_task(parse_spec(policy.entry.model)[0], on_mission)


def _team(
    policy: LoadedPolicy, evaluation: Evaluation, cautions: list[str]
) -> tuple[LoadedPolicy, bool]:
    """Load a list that gives one policy to each cell."""
    team, cells = policy.entry, evaluation.setup.cells
    if len(team.model) != cells:
        raise InputError(f"it gives {len(team.model)} policies to the network's {cells} cells")
    loaded = {}
    for key, member in {id(member): member for member in team.model}.items():
        entry = as_entry(member, evaluation.task)
        of_all = {k: getattr(team, k) for k in ("vecnormalize", "sub_bands")}
        entry = replace(entry, **{k: v for k, v in of_all.items() if getattr(entry, k) is None})
        loaded[key] = _load(entry, policy.track, evaluation, cautions)
    by_cell = tuple(loaded[id(member)][0] for member in team.model)
    if len(choices := {each.entry.sub_bands or 0 for each in by_cell} - {0}) > 1:
        raise InputError(f"its cells choose {sorted(choices)} sub-bands; they must all agree")
    files = {path: found for each in by_cell for path, found in each.files.items()}
    policy = replace(policy, by_cell=by_cell, files=files, local=True)
    return _with_sub_bands(policy, max(choices, default=None)), any(k for _, k in loaded.values())


def _with_sub_bands(policy: LoadedPolicy, own: int | None) -> LoadedPolicy:
    """Fill in the policy's own choice, unless its entry states one."""
    return replace(policy, entry=replace(policy.entry, sub_bands=policy.entry.sub_bands or own))


def _with_usual_sub_bands(policy: LoadedPolicy) -> LoadedPolicy:
    """Check the number of sub-bands. If nobody has chosen one, fill in the track's default."""
    track = Track.of(policy.networks.setup, **policy.track, sub_bands=policy.entry.sub_bands)
    return _with_sub_bands(policy, track.sub_bands)


def _kind(model: Any) -> Kind:
    if not isinstance(model, str):
        return "object"
    head = model.partition(":")[0].lower().strip()
    if head in (*baselines.POLICIES, *baselines.CELL_POLICIES, *baselines.MISSION_POLICIES):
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


def _baseline(policy: LoadedPolicy) -> LoadedPolicy:
    entry, kind = policy.entry, parse_spec(policy.entry.model)[0]
    modes = _checked(kind.env_options()) | entry.modes
    return replace(policy, entry=replace(entry, **modes), local=not is_our_own(kind))


def _agent(policy: LoadedPolicy, cautions: list[str]) -> tuple[LoadedPolicy, bool]:
    """Load a run folder. Also return whether it trained on gains, and left the test's drops out."""
    entry, setup, run = policy.entry, policy.networks.setup, open_run(policy.entry.model)
    trained, now = run.env.get("traffic", "full_buffer"), dict(setup.options).get("traffic")
    if now not in (trained, None) and "task" not in run.env:
        cautions.append(f"trained with traffic={trained!r}, not {now!r}")
    on_gains = run.env.get("gains") is not None and setup.gains is not None
    kept = json.loads((run.folder / RUN).read_bytes()).get("drops") == "training"
    if on_gains and not kept:
        cautions.append("trained on every drop of its gains, so it may have met the test's")
    model = entry.model if entry.model.lower().startswith("pretrained:") else _absolute(run.folder)
    entry = replace(entry, model=model, **_modes_in(run.training.env_options) | entry.modes)
    files = _digests(run.folder / WEIGHTS, run.folder / RUN)
    return replace(policy, entry=entry, files=files), on_gains and kept


def _users_policy(policy: LoadedPolicy, env: dict[str, Any], cautions: list[str]) -> LoadedPolicy:
    """Load a zip, a module:object or an object. Modes that it does not state come from `env`."""
    entry = policy.entry
    model: Model | None
    if policy.kind == "zip":
        entry = replace(entry, model=_absolute(entry.model))
        model, local = load_zip(Path(entry.model)), False
        target, files = model.actor, _digests(entry.model)
    else:
        target = user_code.named(entry.model)
        if not (callable(target) or hasattr(target, "predict")):
            raise InputError(f"a {type(target).__name__} is no function, and has no predict method")
        model = as_model(target)
        local = policy.kind == "object" or user_code.was_imported_by_user(entry.model)
        files = {} if policy.kind == "object" else _digests(user_code.source_of(entry.model))
    policy = replace(policy, entry=entry, files=files, local=local)
    policy = replace(policy, approach=approach_of_object(target))
    if isinstance(setup := policy.networks.setup, mission.MissionSetup):
        own = {"flat": is_flat(model, setup)} if model else _stated_modes(target)
        return replace(policy, entry=replace(entry, **_modes_in(env) | own | entry.modes))
    sub_bands = users_sub_bands(policy, target)
    if policy.track:
        return _with_sub_bands(policy, sub_bands or env.get("sub_bands"))
    modes = _modes_in(env) | _stated_modes(target) | entry.modes
    if model is not None:
        modes = modes_of(model, modes, user_code.named(entry.wrap), policy.networks, cautions)
    elif modes.get("action") == "schedule":
        modes = {"step": "interval"} | modes
    return replace(policy, entry=replace(entry, **modes))


def _stated_modes(target: Any) -> dict[str, Any]:
    if isinstance(target, baselines.Policy | MissionPolicy):  # it acts in the modes of its own env
        return _modes_in(dict(target.setup.options))
    options = getattr(target, "env_options", {})
    return _checked(options() if callable(options) else options)


def _modes_in(options: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if key in MODES}


def _checked(options: Any) -> dict[str, Any]:
    if not isinstance(options, Mapping):
        raise InputError(f"its env_options are {options!r}; they must be a dict")
    if "sub_bands" in options:
        raise InputError("it decides for one cell: add --track local or --track neighbours")
    if others := [key for key in options if key not in MODES]:
        raise InputError(
            f"its env_options set {', '.join(map(str, others))}. Every policy plays the same "
            f"network, and chooses only {', '.join(MODES)}: set the rest for the whole evaluation"
        )
    return dict(options)


def _with_wrappers(policy: LoadedPolicy) -> LoadedPolicy:
    entry, files = policy.entry, policy.files
    by_name = all(isinstance(each, str | None) for each in (entry.wrap, entry.vecnormalize))
    local = policy.local or not by_name
    if isinstance(entry.wrap, str):
        user_code.load(entry.wrap)
        local = local or user_code.was_imported_by_user(entry.wrap)
    if isinstance(entry.vecnormalize, str):
        if not Path(path := _absolute(entry.vecnormalize)).is_file():
            raise InputError(f"there is no file vecnormalize={entry.vecnormalize}")
        entry, files = replace(entry, vecnormalize=path), files | _digests(path)
    return replace(policy, entry=entry, files=files, local=local)


def _choose_drops(evaluation: Evaluation, trained: list[str]) -> None:
    """Play only the test's drops of a user's gains, if asked to or if an agent saw the others."""
    drops, networks = evaluation.request.drops, evaluation.networks
    if drops is not None:
        check_choice("choice of drops", drops, ("all", "test"))
        if networks.setup.gains is None:
            raise InputError(f"--drops {drops} chooses among a file's drops: add --gains FILE")
    if drops == "test" or (trained and drops is None):
        evaluation.networks = replace(networks, test_drops=True)
        evaluation.notes.append(
            f"Played the {evaluation.networks.distinct_drops:,} drop(s) that are kept from "
            "training; --drops all plays every one."
        )
    if trained and (drops == "all" or networks.distinct_drops == 1):
        evaluation.warn(f"{trained[0]}: if it was trained on this file, it has met these drops.")


def _set_keys(evaluation: Evaluation) -> None:
    """Policies that must play alike, as `expert` and its own spec do, get the same key."""
    shared = [evaluation.identity[key] for key in ("env", "drops", "files", "seed")]
    shared += [running_source(), versions()]
    for name, policy in evaluation.policies.items():
        entry = policy.entry.without_caption()
        own = name if policy.local else [list(vars(entry).values()), policy.files]
        key = digest([own, policy.track, shared])
        evaluation.policies[name] = replace(policy, networks=evaluation.networks, key=key)


def _absolute(path: str | Path) -> str:
    return str(Path(path).expanduser().resolve())


def _digests(*paths: str | Path | None) -> dict[str, str]:
    return {_absolute(path): file_digest(path) for path in paths if path is not None}
