"""Spreading a batch of networks over the cores. The kernels release Python's lock."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise
from typing import Any

import numba

LINKS_A_THREAD = 3_000_000
"""Less work than this, in links × segments, does not pay for waking a thread: about 0.3 ms."""


def shares(networks: int, links: int) -> list[slice]:
    """Cut a batch, with this many links × segments a network, into a part for each thread.

    `NUMBA_NUM_THREADS` sets the most threads; by default there is one for each core.
    """
    threads = min(numba.config.NUMBA_NUM_THREADS, networks, networks * links // LINKS_A_THREAD) or 1
    return even_parts(networks, threads)


def even_parts(size: int, parts: int) -> list[slice]:
    return [slice(*ends) for ends in pairwise(size * k // parts for k in range(parts + 1))]


def spread(kernel: Callable[..., None], calls: list[tuple[Any, ...]]) -> None:
    """Call the kernel with each tuple of arguments at once, the first in this thread."""
    others = [_pool(os.getpid()).submit(kernel, *arguments) for arguments in calls[1:]]
    try:
        kernel(*calls[0])
        for arguments, other in zip(calls[1:], others, strict=True):
            # On a busy machine a thread may not have started yet: then do its part here.
            kernel(*arguments) if other.cancel() else other.result()
    except BaseException:
        wait(others)  # no thread may still be writing when the caller hears of it
        raise


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads, so each process has its own."""
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, "uav-uplink")
