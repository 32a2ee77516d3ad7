"""How the kernels of a step are compiled.

At 48 cells a kernel works for about a microsecond. Returning a new array costs as much again, and
so does counting references to the views in a loop. So a `stage` fills arrays that it is given.
"""

from typing import Any

from numba import njit


def _if_known(**options: bool) -> dict[str, Any]:
    """Return those of Numba's undocumented options that this version of it has."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


LEAN = _if_known(_nrt=False, no_cfunc_wrapper=True)
"""Options that leave out reference counts and an unused wrapper. They change only the speed."""

SAME_ROUNDING = {"nnan", "nsz"}
"""The `fastmath` flags for a loop that runs across several networks.

They let it use SIMD instructions, but keep every rounding. Otherwise the last few values of a loop
are rounded differently, and a network's results would depend on its place in the batch.
"""

stage = njit(cache=True, error_model="numpy", nogil=True, **LEAN)
# This one may reorder sums, to use SIMD instructions.
vector_stage = njit(cache=True, error_model="numpy", nogil=True, fastmath=True, **LEAN)
