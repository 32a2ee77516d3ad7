"""The many shapes of a user's policy, brought to Stable-Baselines3's `predict`."""

import inspect
import sys
from collections.abc import Callable
from typing import Any

from uav_bench.contenders.models import as_model
from uav_bench.contenders.wrapping import layers
from uav_env.errors import InputError


def instance(target: Any, env: Any) -> Any:
    """Return the policy that a class, or a function of `env`, makes; or else the target itself."""
    if inspect.isclass(target) or not hasattr(target, "predict"):
        parameters = inspect.signature(target).parameters
        if "env" in parameters or (inspect.isclass(target) and parameters):
            target = target(env)
        elif inspect.isclass(target):
            target = target()
    if not (callable(target) or hasattr(target, "predict")):
        raise InputError(f"it made a {type(target).__name__}, which has no predict method")
    return target


class Adapted:
    """Calls a user's policy with those of `predict`'s keywords that it takes."""

    def __init__(self, policy: Any, face: Any) -> None:
        self._policy, self._returns_state = policy, hasattr(policy, "predict")
        self._function: Callable[..., Any] = getattr(policy, "predict", policy)
        torch = sys.modules.get("torch")
        if torch and isinstance(self._function, torch.nn.Module):
            self._function = _on_tensors(self._function, torch)
        self._parameters = inspect.signature(self._function).parameters
        self._takes_all = any(p.kind is p.VAR_KEYWORD for p in self._parameters.values())
        masks = (getattr(layer, "action_masks", None) for layer in layers(face))
        self._masks = (
            next(filter(None, masks), None) if "action_masks" in self._parameters else None
        )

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
        result = self._function(observation, **taken)
        pair = isinstance(result, tuple) and len(result) == 2
        has_state = pair and (self._returns_state or result[1] is None)
        action, state = result if has_state else (result, None)
        return action.detach().cpu().numpy() if hasattr(action, "detach") else action, state


def _on_tensors(network: Any, torch: Any) -> Callable[[Any], Any]:
    def act(seen: Any) -> Any:
        with torch.no_grad():
            if isinstance(seen, dict):
                return network({key: torch.tensor(value) for key, value in seen.items()})
            return network(torch.tensor(seen))

    return act
