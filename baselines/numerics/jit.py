"""How the baselines' kernels are compiled. A kernel fills given arrays, and allocates none."""

from numba import njit
from numba.extending import register_jitable

from uav_env.kernels import LEAN

_OPTIONS = {"fastmath": True, "error_model": "numpy", **LEAN}

kernel = njit(cache=True, nogil=True, **_OPTIONS)
inner = njit(no_cpython_wrapper=True, **_OPTIONS)  # only kernels can call it; it compiles sooner
formula = register_jitable(**_OPTIONS)  # plain Python on NumPy arrays, and compiled inside kernels
