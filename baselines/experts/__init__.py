"""Our strongest policies: the ones that an agent must beat. See docs/experts.md."""

from baselines.experts.allocators import FrequencyDelay, FrequencyFair, Protect
from baselines.experts.tracking import Tracking
from baselines.policies.base import Policy

EXPERTS: dict[str, type[Policy]] = {
    "fd_fair": FrequencyFair,
    "fd_delay": FrequencyDelay,
    "tracking": Tracking,
    "protect": Protect,
}

__all__ = ["EXPERTS"]
