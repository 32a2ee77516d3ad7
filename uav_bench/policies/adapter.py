"""Calling any kind of user's policy in the way of Stable-Baselines3's `predict`."""

import inspect
from collections.abc import Callable
from typing import Any

from uav_bench.core.user_code import parameters
from uav_bench.policies.sb3_models import as_model
from uav_bench.policies.wrappers import layers
from uav_env import InputError


def instance(target: Any, env: Any) -> Any:
    """Return the policy that a class, or a function of `env`, makes; or else the target itself."""
    if inspect.isclass(target):
        target = target(*[env] if parameters(target) else [])
    elif not hasattr(target, "predict") and "env" in parameters(target):
        target = target(env)
    if not (callable(target) or hasattr(target, "predict")):
        raise InputError(f"it made a {type(target).__name__}, which has no predict method")
    return target


def reset_method(policy: Any) -> Callable[[], Any] | None:
    """Return the policy's `reset`, if it has one that needs no argument."""
    reset = getattr(policy.__self__ if inspect.ismethod(policy) else policy, "reset", None)
    if not inspect.isroutine(reset):
        return None
    named = [
        p for p in parameters(reset).values() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]
    return reset if all(p.default is not p.empty for p in named) else None


class Adapter:
    """Calls `act`, a policy's function, with those of `predict`'s keywords that it takes."""

    def __init__(self, policy: Any, act: Callable[..., Any], env: Any) -> None:
        self._policy, self._act, self._parameters = policy, act, parameters(act)
        self._returns_state = hasattr(policy, "predict") or "state" in self._parameters
        self._takes_all = any(p.kind is p.VAR_KEYWORD for p in self._parameters.values())
        masks = filter(None, (getattr(layer, "action_masks", None) for layer in layers(env)))
        self._masks = next(masks, None) if "action_masks" in self._parameters else None

    @property
    def statuses(self) -> dict[str, int]:
        return getattr(self._policy, "statuses", {})

    @property
    def spared_s(self) -> float:
        return getattr(self._policy, "spared_s", 0.0)

    def set_random_seed(self, seed: int) -> None:
        # A model's method of this name would also seed the env that it trains on.
        if hasattr(self._policy, "set_random_seed") and as_model(self._policy) is None:
            self._policy.set_random_seed(seed)

    def predict(self, observation: Any, state: Any, episode_start: Any, deterministic: bool) -> Any:
        given = {"state": state, "episode_start": episode_start, "deterministic": deterministic}
        taken = {key: v for key, v in given.items() if self._takes_all or key in self._parameters}
        if self._masks is not None:
            taken["action_masks"] = self._masks()
        result = self._act(observation, **taken)
        pair = isinstance(result, tuple) and len(result) == 2
        has_state = pair and (self._returns_state or result[1] is None)
        action, state = result if has_state else (result, None)
        return action.detach().cpu().numpy() if hasattr(action, "detach") else action, state
