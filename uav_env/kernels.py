"""How the kernels of a step are compiled.

At 48 cells a kernel works for about a microsecond. Returning a new array costs as much again, and
so does counting references to the views in a loop. So a `stage` fills arrays that it is given.
"""

from numba import njit

_OPTIONS = {"error_model": "numpy", "nogil": True, "_nrt": False, "no_cfunc_wrapper": True}

stage = njit(cache=True, **_OPTIONS)
vector_stage = njit(cache=True, fastmath=True, **_OPTIONS)  # may reorder sums, to fill vectors
