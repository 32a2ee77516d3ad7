"""Channel gains: one reader and writer for each type of file, and what settles unit and axes."""

from uav_env.files.gains.export import check_export, save_gains
from uav_env.files.gains.reading import GainFile, as_drops, is_exported, load_gains, read_gains

__all__ = [
    "GainFile",
    "as_drops",
    "check_export",
    "is_exported",
    "load_gains",
    "read_gains",
    "save_gains",
]
