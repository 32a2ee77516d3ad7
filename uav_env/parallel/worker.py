"""A process that holds an env, and applies to it the functions that it is sent."""

import multiprocessing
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
    """`send` a request, do something else, and `receive` its answer."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self._make = CloudpickleWrapper(make)  # plain pickle cannot send a notebook's classes
        self._start()

    def _start(self) -> None:
        self._pipe, theirs = multiprocessing.Pipe()
        process = multiprocessing.Process(
            target=_serve, args=(self._make, theirs, self._pipe), daemon=True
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
            answer = self._pipe.recv()
        except (EOFError, OSError):
            return InputError("a worker process of the env died; reset() starts another")
        self._owes_answer = False
        return answer


def _stop(process: BaseProcess, pipe: Connection) -> None:
    if process in multiprocessing.active_children():  # a forked copy of it is not ours to end
        process.kill()
        process.join()
    pipe.close()


def _serve(make: Callable[[], Any], pipe: Connection, parents_end: Connection) -> None:
    parents_end.close()  # so that the parent's death ends the pipe
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")  # the parent's own envs give the same ones
    env = cache(make)
    with suppress(EOFError, OSError):
        while True:
            request = pipe.recv()
            try:
                pipe.send(request(env()))
            except Exception as error:
                pipe.send(error)
