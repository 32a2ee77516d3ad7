"""Users' files: channel gains in and out, and tables of sites."""

from uav_env.files.atomic import atomic_write
from uav_env.files.export import check_export, save_gains
from uav_env.files.gains import GainFile, as_drops, load_gains, read_gains
from uav_env.files.limits import MAX_LINKS
from uav_env.files.sites import SiteTable, load_sites

__all__ = [
    "MAX_LINKS",
    "GainFile",
    "SiteTable",
    "as_drops",
    "atomic_write",
    "check_export",
    "load_gains",
    "load_sites",
    "read_gains",
    "save_gains",
]
