"""Making each episode of a user's policy independent of the caller and of the other episodes.

Random generators are seeded by episode, and torch modules are put in evaluation mode. Both are
put back afterwards.
"""

import random
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from types import FunctionType, MethodType, ModuleType
from typing import Any

import gymnasium as gym
import numpy as np

from uav_env import Setup
from uav_env.base_env import BaseEnv
from uav_env.mission import MissionSetup

_DEPTH, _WIDTH = 5, 200  # how far we look into an object: levels, and items in each container
_CHOSEN_SEEDS = 2**64  # a seed from the system's entropy is larger


@contextmanager
def seeded(seed: int, held: Sequence[Any] = ()) -> Iterator[None]:
    """Seed the global generators, and any among `held`. Put them back afterwards."""
    generators: list[Any] = [random, np.random]
    if torch := sys.modules.get("torch"):
        generators += [torch.default_generator, *torch.cuda.default_generators]
    kinds = _generator_kinds()
    with ExitStack() as stack:
        for group, found in enumerate(([x for x in held if isinstance(x, kinds)], generators)):
            for index, generator in enumerate(found):
                state = np.random.SeedSequence([seed, group, index]).generate_state(1)
                _seed(generator, int(state[0]), stack)
        yield


@contextmanager
def in_eval_mode(held: Sequence[Any]) -> Iterator[None]:
    """Switch off dropout and the learning of batch statistics in the torch modules of `held`."""
    parts = [part for module in filter(is_torch_module, held) for part in module.modules()]
    before = {part: part.training for part in parts if hasattr(part, "training")}
    try:
        for part in before:
            if part.training:
                part.eval()
        yield
    finally:
        for part, training in before.items():  # a module comes before its parts
            if part.training != training:
                part.train(training)


def is_torch_module(value: Any) -> bool:
    return "torch" in sys.modules and isinstance(value, sys.modules["torch"].nn.Module)


def reachable(*holders: Any) -> list[Any]:
    """Return these objects and what they hold: attributes, items and variables of functions."""
    found: dict[int, Any] = {}
    kinds = _generator_kinds()
    level = [vars(each) if isinstance(each, ModuleType) else each for each in holders]
    for _ in range(_DEPTH):
        below = []
        for each in level:
            if id(each) not in found and not isinstance(each, random.SystemRandom):
                found[id(each)] = each
                below += [] if isinstance(each, kinds) else _parts(each)
        level = below
    return list(found.values())


def _generator_kinds() -> tuple[type, ...]:
    kinds = (np.random.Generator, np.random.RandomState, random.Random, gym.Space)
    return (*kinds, sys.modules["torch"].Generator) if "torch" in sys.modules else kinds


def _seed(generator: Any, seed: int, stack: ExitStack) -> None:
    if isinstance(generator, gym.Space):
        generator.seed(seed)
    elif isinstance(generator, np.random.Generator):
        bits: Any = generator.bit_generator
        stack.callback(setattr, bits, "state", bits.state)
        own = getattr(bits.seed_seq, "entropy", None)  # a seed that its author chose still counts
        chosen = own if isinstance(own, int) and own < _CHOSEN_SEEDS else 0
        bits.state = type(bits)([seed, chosen]).state
    elif hasattr(generator, "getstate"):
        stack.callback(generator.setstate, generator.getstate())
        generator.seed(seed)
    else:
        stack.callback(generator.set_state, generator.get_state())
        getattr(generator, "manual_seed", generator.seed)(seed)


def _parts(holder: Any) -> list[Any]:
    if isinstance(holder, BaseEnv):
        return [holder.action_space]  # its own generator draws the network
    if isinstance(holder, ModuleType | Setup | MissionSetup):
        return []
    if isinstance(holder, dict):
        return [v for k, v in islice(holder.items(), _WIDTH) if not str(k).startswith("__")]
    if isinstance(holder, list | tuple):
        return list(holder[:_WIDTH])
    if isinstance(holder, MethodType):
        return [holder.__self__, holder.__func__]
    if isinstance(holder, partial):
        return [holder.func, *holder.args, *holder.keywords.values()]
    if isinstance(holder, FunctionType):
        cells = [cell for cell in holder.__closure__ or () if "empty" not in repr(cell)]
        used = [holder.__globals__.get(name) for name in holder.__code__.co_names]
        return [*(cell.cell_contents for cell in cells), *(holder.__defaults__ or ()), *used]
    return _parts(dict(getattr(holder, "__dict__", {})))
