"""A process that holds an env, and applies to it the functions that it is sent."""

import multiprocessing
import pickle
import signal
import warnings
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any

from gymnasium.vector.utils import CloudpickleWrapper

from uav_env.errors import InputError


class Worker:
    """`send` a request, do something else, and `receive` its answer.

    An answer's arrays come through shared memory, as far as `shared_bytes` has room for them.
    The next answer overwrites them, so copy those that you keep.
    """

    def __init__(self, make: Callable[[], Any], shared_bytes: int) -> None:
        self._memory = multiprocessing.RawArray("B", shared_bytes)
        self._make = CloudpickleWrapper(make)  # plain pickle cannot send a notebook's classes
        self._start()

    def _start(self) -> None:
        self._pipe, theirs = multiprocessing.Pipe()
        process = multiprocessing.Process(
            target=_serve, args=(self._make, self._memory, theirs, self._pipe), daemon=True
        )
        process.start()
        theirs.close()
        self.close = weakref.finalize(self, _stop, process, self._pipe)
        self._owes_answer = False

    def send(self, request: Callable[[Any], Any]) -> None:
        if self._owes_answer:  # Ctrl-C may have left half a message in the pipe: start afresh
            self.close()
            self._start()
        self._owes_answer = True
        with suppress(OSError):  # `receive` says why
            self._pipe.send(request)

    def receive(self) -> Any:
        """Return what the request returned, or the error that it raised."""
        try:
            pickled, places = self._pipe.recv()
        except (EOFError, OSError):
            return InputError("a worker process of the env died; reset() starts another")
        self._owes_answer = False
        return pickle.loads(pickled, buffers=[memoryview(self._memory)[each] for each in places])


def _stop(process: BaseProcess, pipe: Connection) -> None:
    if process in multiprocessing.active_children():  # a forked copy of it is not ours to end
        process.kill()
        process.join()
    pipe.close()


def _serve(make: Callable[[], Any], memory: Any, pipe: Connection, parents_end: Connection) -> None:
    parents_end.close()  # so that the parent's death ends the pipe
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")  # the parent's own envs give the same ones
    env, shared = cache(make), memoryview(memory).cast("B")
    with suppress(EOFError, OSError):
        while True:
            request = pipe.recv()
            try:
                answer = _packed(request(env()), shared)
            except Exception as error:
                answer = _packed(error, shared)
            pipe.send(answer)


def _packed(answer: Any, shared: memoryview) -> tuple[bytes, list[slice]]:
    """Return the pickled answer without its arrays, and the places in `shared` that hold those."""
    places: list[slice] = []

    def keep_in_pickle(array: pickle.PickleBuffer) -> bool:
        data, start = array.raw(), places[-1].stop if places else 0
        if start + len(data) > len(shared):
            return True
        places.append(slice(start, start + len(data)))
        shared[places[-1]] = data
        return False

    return pickle.dumps(answer, protocol=5, buffer_callback=keep_in_pickle), places
