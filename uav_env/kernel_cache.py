"""Somewhere for Numba to keep compiled kernels when the install is read-only."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

import numba


def ensure_writable() -> None:
    """Numba tries beside the source, then the home folder, and then fails. Add a last resort."""
    places = (Path(__file__).parent, Path(os.environ.get("HOME", "~")).expanduser())
    if not os.environ.get("NUMBA_CACHE_DIR") and not any(os.access(p, os.W_OK) for p in places):
        folder = os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="uav-uplink-")
        numba.core.config.reload_config()
        atexit.register(shutil.rmtree, folder, ignore_errors=True)


ensure_writable()
