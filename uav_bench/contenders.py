"""Anything that `--policy` can name, with the env options that suit it."""

import importlib
import inspect
import sys
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import Any

import agents
import baselines
from agents.runs import WEIGHTS, open_run
from baselines.policies.registry import parse_spec
from baselines.rollout import Predictor
from uav_bench.folders import file_digest
from uav_env.env import UAVUplinkEnv
from uav_env.errors import InputError, import_extra


@dataclass(frozen=True)
class Contender:
    env_options: dict[str, Any]
    make: Callable[[UAVUplinkEnv], Predictor]
    fingerprint: str = ""  # changes when the files behind the spec do
    note: str = ""
    adapts: bool = False  # whether it also plays in other action and step modes


def resolve(spec: str, env: dict[str, Any]) -> Contender:
    """Return what a spec names, to be run in the env with these options."""
    head, colon, tail = spec.partition(":")
    if head.lower().strip() not in baselines.POLICIES:
        if head.lower() == "pretrained" or Path(spec).is_dir():
            return _trained_agent(spec, env)
        if spec.lower().endswith(".zip"):
            return _stable_baselines_zip(Path(spec))
        if colon and all(part.isidentifier() for part in f"{head}.{tail}".split(".")):
            return _users_object(head, tail)
        if "/" in spec or "\\" in spec:
            raise InputError(f"there is no run folder {spec}")
    return Contender(
        parse_spec(spec)[0].env_options(), partial(baselines.make_policy, spec), adapts=True
    )


def _trained_agent(spec: str, env: dict[str, Any]) -> Contender:
    run = open_run(spec)
    options = {key: run.training.env_options[key] for key in ("action", "step")}
    trained, now = run.env.get("traffic", "full_buffer"), env.get("traffic", "full_buffer")
    note = f"{spec} was trained with traffic={trained!r}, not {now!r}" if trained != now else ""
    return Contender(
        options,
        partial(agents.load_agent, spec),
        file_digest(run.folder / WEIGHTS),
        note,
        adapts=True,
    )


def _stable_baselines_zip(path: Path) -> Contender:
    """Loading such a file unpickles it, and so can run its author's code."""
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path} is missing, or is not a zip file")
    library = import_extra("stable_baselines3", "train")
    data = library.common.save_util.load_from_zip_file(path, device="cpu")[0] or {}
    if "policy_class" not in data:
        raise InputError(f"{path} is not a model saved by Stable-Baselines3")
    family = data["policy_class"].__module__
    algorithm = (
        library.SAC if ".sac." in family else library.TD3 if ".td3." in family else library.PPO
    )
    seen, acts = data["observation_space"], data["action_space"]
    if "gain" not in getattr(seen, "spaces", {}):
        raise InputError(f"{path} observes {seen}, not UAVUplink-v0's dict")
    options = {
        "observe": "segments" if len(seen["gain"].shape) == 3 else "wideband",
        "action": {(): "wideband", (3,): "block"}.get(acts.shape[1:], "segments"),
    }

    def make(env: UAVUplinkEnv) -> Predictor:
        theirs = {"gain": seen["gain"].shape, "action": acts.shape}
        ours = {"gain": env.observation_space["gain"].shape, "action": env.action_space.shape}
        if theirs != ours:
            raise InputError(f"{path} was trained on shapes {theirs}, but this env has {ours}")
        return algorithm.load(path, device="cpu")

    return Contender(options, make, file_digest(path))


def _users_object(module_name: str, name: str) -> Contender:
    """An object with `predict`, a class or function of `env` that makes one, or a plain function
    from observation to action. Its `env_options`, if any, choose the action and step."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        module = importlib.import_module(module_name)
        target: Any = reduce(getattr, name.split("."), module)
    except (ImportError, AttributeError, SyntaxError) as error:
        taken = module_name.partition(".")[0] in ("agents", "baselines")
        hint = ". That name is one of uav-uplink's packages: rename your folder" * taken
        raise InputError(f"cannot load {module_name}:{name}: {error}{hint}") from None

    def make(env: UAVUplinkEnv) -> Predictor:
        policy = target
        if inspect.isclass(target) or (callable(target) and not hasattr(target, "predict")):
            parameters = inspect.signature(target).parameters
            if "env" in parameters or (inspect.isclass(target) and parameters):
                policy = target(env)
            elif inspect.isclass(target):
                policy = target()
        if hasattr(policy, "predict"):
            return _Adapted(policy, policy.predict, returns_state=True)
        if not callable(policy):
            raise InputError(f"{module_name}:{name} is no function, and has no predict method")
        return _Adapted(policy, policy, returns_state=False)

    options = getattr(target, "env_options", {})
    fingerprint = file_digest(module.__file__) if getattr(module, "__file__", None) else ""  # type: ignore[arg-type]
    return Contender(options() if callable(options) else dict(options), make, fingerprint)


class _Adapted:
    """Calls a user's function with those of `predict`'s keywords that it takes."""

    def __init__(self, policy: Any, function: Callable[..., Any], returns_state: bool) -> None:
        self._policy, self._function, self._returns_state = policy, function, returns_state
        self._parameters = inspect.signature(function).parameters
        self._takes_all = any(p.kind is p.VAR_KEYWORD for p in self._parameters.values())

    @property
    def statuses(self) -> dict[str, int]:
        return getattr(self._policy, "statuses", {})

    def predict(self, observation: Any, state: Any, episode_start: Any, deterministic: bool) -> Any:
        given = {"state": state, "episode_start": episode_start, "deterministic": deterministic}
        taken = {key: v for key, v in given.items() if self._takes_all or key in self._parameters}
        result = self._function(observation, **taken)
        return result if self._returns_state and isinstance(result, tuple) else (result, None)
