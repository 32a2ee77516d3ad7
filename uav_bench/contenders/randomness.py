"""A policy's random draws, seeded by episode so that no order of episodes changes them."""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from types import FunctionType, MethodType, ModuleType
from typing import Any

import gymnasium as gym
import numpy as np

from uav_env.engine.setup import Setup
from uav_env.env import UAVUplinkEnv

_DEPTH, _WIDTH = 5, 200  # of the search for generators
_CHOSEN_SEEDS = 2**64  # a seed from the system's entropy is larger


@contextmanager
def seeded(seed: int, *holders: Any) -> Iterator[None]:
    """Seed the global generators, and those that these objects hold. Put them back afterwards."""
    generators: list[Any] = [random, np.random]
    if torch := sys.modules.get("torch"):
        generators += [torch.default_generator, *torch.cuda.default_generators]
    held = _held(holders)
    with ExitStack() as stack:
        for kind, found in enumerate((held, generators)):
            for index, generator in enumerate(found):
                state = np.random.SeedSequence([seed, kind, index]).generate_state(1)
                _seed(generator, int(state[0]), stack)
        yield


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


def _held(holders: tuple[Any, ...]) -> list[Any]:
    kinds: tuple[type, ...] = (np.random.Generator, np.random.RandomState, random.Random, gym.Space)
    if torch := sys.modules.get("torch"):
        kinds += (torch.Generator,)
    found, seen = [], set()
    level = [vars(each) if isinstance(each, ModuleType) else each for each in holders]
    for _ in range(_DEPTH):
        below = []
        for each in level:
            if id(each) in seen or isinstance(each, random.SystemRandom):
                continue
            seen.add(id(each))
            if isinstance(each, kinds):
                found.append(each)
            else:
                below += _parts(each)
        level = below
    return found


def _parts(holder: Any) -> list[Any]:
    if isinstance(holder, UAVUplinkEnv):
        return [holder.action_space]  # its own generator draws the network
    if isinstance(holder, ModuleType | Setup):
        return []
    if isinstance(holder, dict):
        return [v for k, v in islice(holder.items(), _WIDTH) if not str(k).startswith("__")]
    if isinstance(holder, list | tuple):
        return list(holder[:_WIDTH])
    if isinstance(holder, MethodType):
        return [holder.__self__]
    if isinstance(holder, partial):
        return [holder.func, *holder.args, *holder.keywords.values()]
    if isinstance(holder, FunctionType):
        cells = [cell for cell in holder.__closure__ or () if "empty" not in repr(cell)]
        used = [holder.__globals__.get(name) for name in holder.__code__.co_names]
        return [*(cell.cell_contents for cell in cells), *(holder.__defaults__ or ()), *used]
    return _parts(dict(getattr(holder, "__dict__", {})))
