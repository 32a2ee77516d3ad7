"""Files of gains and sites."""

from uav_env.files.atomic import atomic_write

__all__ = ["atomic_write"]
