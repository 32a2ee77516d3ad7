"""A process that plays some of a batch's envs, and answers through shared memory."""

import multiprocessing
import signal
import warnings
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, cast

import numpy as np
from gymnasium.vector.utils import CloudpickleWrapper

from uav_env.arrays import Array
from uav_env.errors import InputError
from uav_env.vector import UAVUplinkVectorEnv

Fields = dict[str, Array]
"""All that a reset or a step returns, as [env, ...], by names such as "info/se"."""

Layout = dict[str, tuple[tuple[int, ...], np.dtype]]


def reset_fields(env: UAVUplinkVectorEnv, **arguments: Any) -> Fields:
    return fields_of(*env.reset(**arguments))


def step_fields(env: UAVUplinkVectorEnv, actions: Array) -> Fields:
    observation, reward, terminated, truncated, info = env.step(actions)
    return fields_of(observation, info, reward=reward, terminated=terminated, truncated=truncated)


def fields_of(observation: Any, info: dict[str, Any], **others: Array) -> Fields:
    """Gymnasium's "_key" flags are left out, and so is "final_info": they follow from the rest."""
    seen = observation if isinstance(observation, dict) else {"": observation}
    fields = others | {f"observation/{key}": value for key, value in seen.items()}
    for group, values in (("info", info), ("final", info.get("final_info", {}))):
        kept = (key for key in values if not key.startswith(("_", "final_")))
        fields |= {f"{group}/{key}": values[key] for key in kept}
    return fields | ({"final_obs": info["final_obs"]} if "final_obs" in info else {})


class Worker:
    """`send` a request, do something else, and `receive` its answer."""

    def __init__(self, make: Callable[[], UAVUplinkVectorEnv], layout: Layout) -> None:
        memory = {
            name: multiprocessing.RawArray("b", int(np.prod(shape)) * dtype.itemsize)
            for name, (shape, dtype) in layout.items()
        }
        self.shared = _arrays(memory, layout)
        self._pipe, theirs = multiprocessing.Pipe()
        process = multiprocessing.Process(
            target=_serve,
            args=(CloudpickleWrapper(cast(Any, make)), memory, layout, theirs, self._pipe),
            daemon=True,
        )
        process.start()
        theirs.close()
        self.close = weakref.finalize(self, _stop, process, self._pipe)
        self._owes_answer = False

    def settle(self) -> None:
        """Wait for the end of a request that an error or an interrupt left unanswered."""
        if self._owes_answer:
            self._read()

    def send(self, request: str, argument: Any) -> None:
        if not self.close.alive:
            raise InputError("the env is closed")
        with suppress(BrokenPipeError):  # `receive` says why
            self._pipe.send((request, argument))
        self._owes_answer = True

    def receive(self) -> Any:
        if isinstance(answer := self._read(), Exception):
            raise answer
        return answer

    def _read(self) -> Any:
        try:
            answer = self._pipe.recv()
        except (EOFError, OSError):
            raise InputError("a worker process of the env died: make the env again") from None
        self._owes_answer = False
        return answer


def _arrays(memory: dict[str, Any], layout: Layout) -> Fields:
    return {name: np.ndarray(shape, dtype, memory[name]) for name, (shape, dtype) in layout.items()}


def _stop(process: BaseProcess, pipe: Connection) -> None:
    if process in multiprocessing.active_children():  # a forked copy of it is not ours to end
        process.kill()
        process.join()
    pipe.close()


def _serve(
    make: Callable[[], UAVUplinkVectorEnv],
    memory: dict[str, Any],
    layout: Layout,
    pipe: Connection,
    parents_end: Connection,
) -> None:
    parents_end.close()  # so that the parent's death ends the pipe
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")  # the parent's own envs give the same ones
    env, shared = cache(make), _arrays(memory, layout)
    with suppress(EOFError, OSError):
        while True:
            request = pipe.recv()
            try:
                answer = _answer(env(), shared, *request)
            except Exception as error:
                answer = error
            pipe.send(answer)


def _answer(env: UAVUplinkVectorEnv, shared: Fields, request: str, argument: Any) -> Any:
    """Do what is asked. Fields go into `shared`; those that have no place there are returned."""
    if request == "outcome":
        return env.outcome(argument)
    fields = (
        step_fields(env, shared[argument]) if request == "step" else reset_fields(env, **argument)
    )
    for name in shared.keys() & fields.keys():
        value = fields.pop(name)
        # Gains hold for an interval. Left unwritten, they stay in the parent's cache.
        if name != "observation/gain" or not np.array_equal(value, shared[name]):
            shared[name][:] = value
    return fields
