"""How the baselines' kernels are compiled. A kernel fills given arrays, and allocates none."""

from numba import njit

# Counting references to arrays (`_nrt`) would cost more than the kernels' short loops.
_OPTIONS = {"fastmath": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

kernel = njit(cache=True, nogil=True, **_OPTIONS)
inner = njit(no_cpython_wrapper=True, **_OPTIONS)  # only kernels can call it; it compiles sooner
