"""Between the env's actions and the network's levels, (action + 1) / 2, as [batch, slot, UAV]."""

from torch import Tensor


def as_levels(action: Tensor, rows: int) -> Tensor:
    """Return the levels of actions, flat or shaped."""
    return (action.reshape(len(action), rows, -1).transpose(1, 2).clamp(-1, 1) + 1) / 2


def as_actions(values: Tensor, mode: str) -> Tensor:
    """Lay out [batch, slot, UAV] values as the env's actions are."""
    return values[:, 0] if mode == "wideband" else values.transpose(1, 2)
