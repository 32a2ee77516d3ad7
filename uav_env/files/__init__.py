"""Users' files: channel gains in and out, and tables of sites."""

from uav_env.files.gains.export import check_export, save_gains
from uav_env.files.gains.reading import GainFile, as_drops, is_exported, load_gains, read_gains
from uav_env.files.limits import MAX_LINKS
from uav_env.files.remarks import FileWarning
from uav_env.files.sites.reading import SiteTable, load_sites
from uav_env.files.stored import atomic_write

__all__ = [
    "MAX_LINKS",
    "FileWarning",
    "GainFile",
    "SiteTable",
    "as_drops",
    "atomic_write",
    "check_export",
    "is_exported",
    "load_gains",
    "load_sites",
    "read_gains",
    "save_gains",
]
