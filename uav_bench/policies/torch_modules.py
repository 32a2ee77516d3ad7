"""A bare torch module as a policy. It is called on tensors, with or without a batch axis."""

import sys
from collections.abc import Callable
from typing import Any

from uav_bench.policies.isolation import in_eval_mode, seeded
from uav_bench.policies.spaces import ONE_AGENT
from uav_env import InputError

ROUNDING = 1e-4  # actions that differ by less count as the same


def on_tensors(module: Any, batched: bool) -> Callable[[Any], Any]:
    """Return a function from a NumPy observation to the module's action."""
    torch = sys.modules["torch"]
    weights = next((each for each in module.parameters() if each.is_floating_point()), None)
    like = {} if weights is None else {"dtype": weights.dtype, "device": weights.device}

    def tensor(array: Any) -> Any:
        return torch.tensor(array[None] if batched else array, **like)

    def act(seen: Any) -> Any:
        inputs = {k: tensor(v) for k, v in seen.items()} if isinstance(seen, dict) else tensor(seen)
        with torch.no_grad():
            result = module(inputs)
        action = result[0] if isinstance(result, tuple) and result[1:] == (None,) else result
        return torch.as_tensor(action).squeeze(0) if batched else action

    return act


def needs_batch_axis(
    fresh_module: Callable[[], Any], observation: Any, shape: tuple[int, ...], cautions: list[str]
) -> bool:
    """Try the module both ways, and return whether it gives an action only with a batch axis."""
    torch, actions, failures = sys.modules["torch"], {}, []
    for batched in (False, True):
        module, way = fresh_module(), "with a batch axis" if batched else "without a batch axis"
        try:
            with seeded(0), in_eval_mode([module]):
                action = torch.as_tensor(on_tensors(module, batched)(observation))
        except Exception as error:  # the wrong number of axes can raise anything
            failures.append(f"{way} it raises {type(error).__name__}: {error}")
            continue
        if action.shape == shape:
            actions[batched] = action.double()
        failures.append(f"{way} it gives shape {tuple(action.shape)}")
    if not actions:
        raise InputError(
            f"the torch module must give an action of shape {shape}, but {'; '.join(failures)}. "
            f"Give the options of training, as in Entry(module, flat=True). Or it is {ONE_AGENT}"
        )
    if len(actions) == 2 and not torch.allclose(*actions.values(), atol=ROUNDING):
        cautions.append(
            "it gives other actions with a batch axis than without, and was scored without. To "
            "choose, give a function that calls the module"
        )
    return False not in actions
