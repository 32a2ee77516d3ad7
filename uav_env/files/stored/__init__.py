"""The files that we write: replaced atomically, and marked with a format version."""

from uav_env.files.stored.atomic import atomic_write
from uav_env.files.stored.records import (
    first_difference,
    plain,
    read_record,
    versions,
    write_record,
)

__all__ = ["atomic_write", "first_difference", "plain", "read_record", "versions", "write_record"]
